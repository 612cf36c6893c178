"""One run of the channel, and its control."""
