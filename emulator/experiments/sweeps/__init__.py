"""Measuring error rates over many scenarios."""
