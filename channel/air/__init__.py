"""The physics: fading, superposition and noise."""
