"""Reading and describing the channels of a sweep once, before any of its points runs."""

import logging
from collections.abc import Sequence
from pathlib import Path

from twrc.emulator.experiments.sweeps.point import FEWEST_SLOTS, channel_digest
from twrc.emulator.scenario.scenario import Scenario
from twrc.nodes.settings.notices import protocol_notices

log = logging.getLogger(__name__)

_MOST_NOTICES = 12


def read_channel_files(
    scenarios: Sequence[Scenario], errors: int | None
) -> dict[str, tuple[str, list[str]]]:
    """Return each trace or delay profile's digest, and extra strings for the names of its points.

    A file that an earlier release misread gets such a string, so that its points are measured
    again.
    """
    named = {each.channel_file: each for each in reversed(scenarios) if each.channel_file}
    return {path: _read(Path(path), scenario, errors) for path, scenario in named.items()}


def describe_channels(scenarios: Sequence[Scenario]) -> None:
    """Log the warnings about the scenarios' channels, once for the sweep and not once a point."""
    from twrc.channel.block.notices import notices
    from twrc.channel.models.paths import paths_of

    lines = list(dict.fromkeys(n for each in scenarios for n in notices(each, paths_of(each))))
    lines += dict.fromkeys(n for s in scenarios for n in protocol_notices(s.protocol, s.schedule))
    for line in lines[:_MOST_NOTICES]:
        log.warning("%s", line)
    if len(lines) > _MOST_NOTICES:
        log.warning("other points have %s more such notices", len(lines) - _MOST_NOTICES)
    rates_hz = {
        round(each.samples_per_s)
        for each in scenarios
        if each.multipath != "flat" and "sample_rate_hz" not in each.model_fields_set
    }
    if len(rates_hz) > 1:
        log.warning(
            "the points differ in their sample rate, from %s to %s Hz, so they meet different "
            "multipath and cannot be compared; set sample_rate_hz, and leave slot_ms unset",
            f"{min(rates_hz):,}",
            f"{max(rates_hz):,}",
        )


def _frozen_links(path: str) -> list[str]:
    """Return the names of an air file's links whose fade is drawn once and never changes."""
    from twrc.channel.air.description import describe_air
    from twrc.channel.air.movement import slowest_fade_hz

    air = describe_air(path, {})
    fading = (link for link in air.links if link.keys.fading != "none")
    return [link.name for link in fading if not slowest_fade_hz(air._replace(links=[link]))]


def _read(path: Path, scenario: Scenario, errors: int | None) -> tuple[str, list[str]]:
    from twrc.channel.block.fading.traced import describe_trace
    from twrc.channel.files.slot_trace.reading import open_trace

    if scenario.air:
        from twrc.channel.pipeline.open_medium import OpenMedium

        OpenMedium(scenario.timeline())  # This refuses a wrong file, and describes a right one.
        if frozen := _frozen_links(scenario.air):
            log.warning(
                "%s: %s keeps one fade for the whole run, so the intervals hold for that fade "
                "alone; give it doppler_hz, or sweep the seed",
                *(path, frozen[0]),
            )
    if not scenario.channel_trace:
        return channel_digest(scenario), []
    digest, table = channel_digest(scenario), open_trace(path)
    log.warning("%s", describe_trace(path, table, scenario))
    if errors and len(table.rows) * scenario.fade_slots > FEWEST_SLOTS:
        log.warning(
            "%s: a point that stops at its errors may meet only the start of this trace, "
            "and its rates and intervals then hold for that part alone",
            path,
        )
    return digest, ["numbered columns"] if table.once_misread else []
