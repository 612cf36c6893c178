"""What all else builds on: errors, settings, files, the kernel compiler and random streams."""
