"""`python -m twrc`."""

from twrc.emulator.ui.cli.main import main

main()
