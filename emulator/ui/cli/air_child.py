"""The program of a `twrc.LiveAir`: `twrc air`, as a child that reports to its parent."""

import contextlib
import gc
import io
import json
import signal
import sys

import click

from twrc.channel.base.errors import InputError, TwrcError
from twrc.emulator.runtime.launching.child import Parent, main
from twrc.emulator.ui.cli.air import air


class _ViewAsLog(io.TextIOBase):
    """Takes the place of standard error, so that the lines of the command's view join the log."""

    def __init__(self, parent: Parent) -> None:
        self._parent = parent

    def write(self, text: str) -> int:
        for line in filter(None, text.splitlines()):
            self._parent.tell(wait=False, log=line)
        return len(text)


def _run_command(parent: Parent) -> None:
    # The command handles SIGTERM while it runs. One that comes as it ends is no failure.
    signal.signal(signal.SIGTERM, lambda *_: None)
    printed = io.StringIO()
    try:
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(_ViewAsLog(parent)):
            air(parent.order["arguments"], standalone_mode=False)
    except click.ClickException as error:
        raise InputError(" ".join(error.format_message().split())) from None
    except OSError as error:
        raise TwrcError(str(error)) from None
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        gc.freeze()  # This skips a slow garbage collection at exit.
        if printed.getvalue():  # An air that has lost samples still has a result.
            parent.tell(result=json.loads(printed.getvalue()))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], int(sys.argv[2]), _run_command))
