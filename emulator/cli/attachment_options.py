"""Options of `run` and `channel` that attach something to the run. Their values are JSON."""

from twrc.emulator.cli.options import Command


def attachment_options(command: Command) -> Command:
    """Add the options that `attached` acts on."""
    return command
