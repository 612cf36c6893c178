"""Echoes: delay profiles, and the tapped delay lines that apply them."""
