"""The scenario keys that the radios need, on top of those of the channel."""
