"""The emulator in users' tests."""
