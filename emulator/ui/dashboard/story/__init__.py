"""The story of one slot: its facts, its bits, the reason for the choice, and the picture."""
