"""The benchmark, and the yardsticks that it measures the emulator against."""
