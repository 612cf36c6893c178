"""A user's own relay protocol."""
