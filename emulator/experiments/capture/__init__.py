"""Every stage of a run's slots, as arrays."""
