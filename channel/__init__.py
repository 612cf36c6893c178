"""The air and the clock. This package knows samples and slots, not bits."""
