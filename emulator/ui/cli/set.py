"""`twrc set`."""

from pathlib import Path

import click

from twrc.channel.base.errors import InputError
from twrc.channel.settings.declaration import strict_json
from twrc.emulator.scenario.changes import check_change, check_step
from twrc.emulator.scoring.result import describe_change
from twrc.emulator.session.remote import Remote, describe_air_change, is_air_change
from twrc.emulator.ui.cli.options.network import connect_options


@click.command("set")
@click.argument("assignments", metavar="[KEY=VALUE]...", nargs=-1)
@click.option("--pause", is_flag=True, help="Stop the clock.")
@click.option("--step", type=int, metavar="N", help="Let N slots pass, and then pause.")
@click.option("--resume", is_flag=True, help="End a pause.")
@connect_options
def set_keys(
    assignments: tuple[str, ...],
    pause: bool,
    step: int | None,
    resume: bool,
    connect: str,
    keys: Path | None,
) -> None:
    """Change the settings of a running channel.

    The keys are ebn0_db, gain_a_db, gain_b_db, link_gains_db, protocol, speed, delay_ms and
    self_interference_db. All change in one slot, which is printed.
    Example: twrc set ebn0_db=12 protocol=pnc

    For `twrc air`, the keys are FROM.TO.gain_db for a link and NODE.noise_db for a node.
    Example: twrc set enb.ue.gain_db=-20 ue.noise_db=-30
    """
    actions = pause + resume + (step is not None)
    if actions > 1:
        raise InputError("give only one of --pause, --step and --resume")
    if not actions and not assignments:
        raise InputError("nothing to set; give KEY=VALUE, --pause, --step or --resume")
    given = _read(assignments)
    for_air = is_air_change(given)
    change = strict_json(check_change(given)) if given and not for_air else {}
    slots = None if step is None else check_step(step)
    with Remote(connect, keys) as remote:
        if for_air:
            click.echo(describe_air_change(remote.set(**given), given))
        if change:
            click.echo(f"from slot {remote.set(**change)}: {describe_change(change)}")
        if pause or slots:
            click.echo(f"paused before slot {remote.step(slots) if slots else remote.pause()}")
        if resume:
            click.echo(f"resumed at slot {remote.resume()}")


def _read(assignments: tuple[str, ...]) -> dict[str, str]:
    keys: dict[str, str] = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"{assignment[:60]!r} should be KEY=VALUE, as in ebn0_db=12")
        if key in keys:
            raise InputError(f"the key {key[:60]!r} is given twice")
        keys[key] = value
    return keys
