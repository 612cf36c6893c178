"""Multipath: delay profiles, and the filter taps that model their paths."""
