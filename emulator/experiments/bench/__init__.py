"""The benchmark, and the baselines that it compares the emulator's speed with."""
