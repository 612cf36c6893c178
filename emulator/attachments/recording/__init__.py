"""Samples that leave and enter a run: SigMF recordings, and streams for GNU Radio."""
