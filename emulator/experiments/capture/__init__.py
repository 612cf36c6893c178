"""Capturing the bits, samples and LLRs at every stage of a run, as NumPy arrays."""
