"""Files and pipes across the link."""
