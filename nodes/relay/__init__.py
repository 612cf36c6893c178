"""The relay and its protocols."""
