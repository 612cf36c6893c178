"""The `twrc` command: its table of subcommands, and how errors reach the user."""

import gc
import importlib
import io
import logging
import sys

import click

from twrc.channel.base.errors import TwrcError
from twrc.channel.base.system import check_system
from twrc.emulator.runtime.tuning import tune_process

# Each command's name maps to its module and its summary. The summaries are kept here so that `twrc
# --help` imports no subcommand.
_COMMANDS = {
    "run": ("run", "Run A, B, the relay and the channel on this machine."),
    "channel": ("roles", "Run the channel: the air, the clock and the score."),
    "relay": ("roles", "Run the relay."),
    "node": ("roles", "Run node A or B."),
    "air": ("air", "Put other programs' radios on one shared, fading channel."),
    "sweep": ("sweep", "Measure error rates over lists and ranges of settings."),
    "reproduce": ("reproduce", "Redraw the paper's figures, and test its claims."),
    "queues": ("queues", "Compute queue lengths from the Markov chain and by simulation."),
    "watch": ("watch", "Open a dashboard of a running channel in the browser."),
    "status": ("status", "Show who holds each role, and whether frames flow."),
    "set": ("set", "Change the settings of a running channel."),
    "keys": ("keys", "Make the keys of a cluster."),
    "replay": ("replay", "Run a relay on a recorded uplink."),
    "bench": ("bench", "Measure the emulator's speed against its yardsticks."),
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module = importlib.import_module(f"{__package__}.{_COMMANDS[cmd_name][0]}")
        command: click.Command = next(
            found
            for found in vars(module).values()
            if isinstance(found, click.Command) and found.name == cmd_name
        )
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary) for name, (_, summary) in _COMMANDS.items()])


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="twrc")
def twrc() -> None:
    """Emulate a two-way relay radio channel, sample by sample."""


class _ToStandardError(logging.Handler):
    """Looks up sys.stderr for each line, since a live view replaces it."""

    def emit(self, record: logging.LogRecord) -> None:
        print(record.getMessage(), file=sys.stderr, flush=True)


def main() -> None:
    """Run the command line. The exit status is 0 (done), 1 (failed) or 2 (bad usage or input)."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # An ASCII terminal has no "×".
    logging.getLogger("twrc").addHandler(_ToStandardError())
    logging.getLogger("twrc").setLevel(logging.INFO)
    try:
        check_system()
        tune_process()
        status = twrc(prog_name="twrc", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        status = error.exit_code
    except click.ClickException as error:
        status = _fail(" ".join(error.format_message().split()), error.exit_code)
    except TwrcError as error:
        status = _fail(str(error), error.exit_status)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        status = _fail(f"{place}{error.strerror or error}", 1)
    except (click.Abort, KeyboardInterrupt):
        status = _fail("interrupted", 1)
    gc.freeze()  # The interpreter would otherwise search all of numba's objects on its way out.
    sys.exit(status)


def _fail(message: str, status: int) -> int:
    click.echo(f"twrc: {message}", err=True)
    return status
