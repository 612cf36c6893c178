"""A reliable link between A and B, made of frames that may be lost."""
