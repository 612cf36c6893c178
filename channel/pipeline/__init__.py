"""Ticks out, replies in, and the air between them. There is no socket here."""
