"""The story of a slot: the panel that follows one slot's frames through the relay."""
