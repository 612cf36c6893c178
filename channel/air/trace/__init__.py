"""Reading a channel trace, as other tools write it."""
