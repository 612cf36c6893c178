"""The radio channel and its slot clock. This package handles samples and slots, never bits."""
