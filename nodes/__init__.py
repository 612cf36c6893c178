"""The radios: the relay and the two endpoints."""
