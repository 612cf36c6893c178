"""The scenario keys that the channel needs, and how a key is declared and checked."""
