"""A chain of relays: what each link lost of late, and its picture."""
