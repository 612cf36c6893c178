"""The compiler for kernels, which are functions compiled by numba, and their building blocks."""
