"""Sweeps, theory, queue analysis, the reproduction and benchmarks."""
