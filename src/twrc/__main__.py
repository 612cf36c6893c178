"""`python -m twrc`."""

from twrc.emulator.cli.main import main

main()
