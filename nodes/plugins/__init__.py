"""Loading, copying and fingerprinting a class that a user wrote, such as a relay protocol."""
