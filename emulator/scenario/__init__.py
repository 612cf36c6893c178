"""Scenarios: their keys, their files, and changes during a run."""
