"""Running a relay on a recorded uplink."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from twrc.channel.base.errors import InputError
from twrc.channel.topology import topology_of
from twrc.channel.transport.identity import host_and_version
from twrc.channel.wire.messages import Tick
from twrc.emulator.attachments.recording.layout import ABSENT
from twrc.emulator.attachments.recording.reader import Recording
from twrc.emulator.scenario.scenario import with_own_code
from twrc.nodes.mac.reports.relayed import RELAYED
from twrc.nodes.phy.demapping.views import Choice
from twrc.nodes.radios import build_radio
from twrc.nodes.relay.user_protocol import load_user_protocol
from twrc.nodes.settings.radio import PROTOCOLS

FORMAT = 1

_NAMES = {choice.value: choice.name.lower() for choice in Choice}


def replay(
    recording: Recording, protocol: str | None, llr: str | None, code: str | None = None
) -> dict[str, Any]:
    """Run a relay on a recording, and compare its choices with the recorded ones.

    If `protocol` or `llr` is None, the recorded setting is used. `code` must repeat the name of
    the recording's code if that is a user's class, which is then loaded.
    """
    given: dict[str, Any] = {"protocol": protocol, "llr": llr}
    if protocol not in (None, recording.scenario.protocol):
        given["protocol_options"] = {}  # The recorded options were meant for another class.
    settings = recording.scenario.replace(**{k: v for k, v in given.items() if v is not None})
    if code is not None:
        if (named := settings.replace(code=code).code) != settings.code:
            raise InputError(f"this recording was made with code {settings.code}, not {named}")
        settings = with_own_code(settings)
    if protocol is None:
        _refuse_modules(recording)
    relay = build_radio(
        settings, recording.role, user_protocol=load_user_protocol(settings.protocol)
    )
    pairs = np.zeros((256, len(Choice)), np.int64)
    slots, first_difference = _slots_of_run(recording), None
    for tick in _ticks(recording, slots):
        if protocol is not None:
            tick.changes = tick.changes | {"protocol": settings.protocol}
        chosen = np.frombuffer(relay.step(tick).sent_report, RELAYED)["choice"]
        recorded = recording.choices(tick.heard_slot, tick.heard_slot + tick.send_count)
        np.add.at(pairs, (recorded, chosen), 1)
        differing = np.flatnonzero((chosen != recorded) & (recorded != ABSENT))
        if first_difference is None and len(differing):
            first_difference = tick.heard_slot + int(differing[0])
    compared = pairs[: len(Choice)]
    return {
        "format": FORMAT,
        "version": host_and_version()[1],
        "scenario": settings.as_json(),
        "slots": slots,
        "left_out": recording.left_out,
        "relay": _by_name(pairs.sum(axis=0)),
        "compared": int(compared.sum()),
        "same": int(compared.trace()),
        "first_difference": first_difference,
        "recorded_to_replayed": {name: _by_name(compared[row]) for row, name in _NAMES.items()},
    }


def _refuse_modules(recording: Recording) -> None:
    """Refuse a recording that names a user's protocol, since a data file must not run code."""
    named = [keys.get("protocol") for _, keys in recording.timeline.changes]
    for name in (recording.scenario.protocol, *named):
        if name is not None and name not in PROTOCOLS:
            raise InputError(
                f"this recording was made with protocol {name}, and replay loads no module that a "
                "file names; if you trust it, give it with --protocol"
            )


def _slots_of_run(recording: Recording) -> int:
    """Return how many of the recorded slots belong to the run.

    If the endpoints hear themselves or each other, the relay hears one slot beyond the run's end,
    which is left out. A chain's further slots are kept, because the last frames cross it in them.
    """
    scenario = recording.scenario
    if scenario.chained:
        return recording.slots
    has_extra_slot = recording.timeline.hears_itself and not recording.ends_with_downlink
    has_extra_slot &= not recording.left_out
    return min(recording.slots - has_extra_slot, scenario.slots or recording.slots)


def _ticks(recording: Recording, slots: int) -> Iterator[Tick]:
    """Yield the ticks that the relay got in its first slots.

    As in a live run, a tick never spans a change of settings or the end of a schedule's period. In
    a chain it is no longer than the delay of one hop.
    """
    timeline, scenario, first = recording.timeline, recording.scenario, 0
    delay = topology_of(scenario).delay
    sample_files = recording.samples, *recording.further_samples
    csi_files = recording.coefficients, *recording.further_coefficients
    while first < slots:
        end = min(first + scenario.batch_slots, timeline.next_change(first), slots)
        if scenario.has_queues:
            end = min(end, (first // scenario.period_slots + 1) * scenario.period_slots)
        if scenario.chained:
            end = min(end, first + delay)
        settings, words = timeline.at(first), recording.control.read(first, end)
        samples = np.hstack([file.read(first, end) for file in sample_files])
        h = np.hstack([file.read(first, end) for file in csi_files])
        tick = Tick(0, first, first + delay, end - first, samples=samples)
        tick.changes = timeline.overrides(first)
        if settings.tells_channel:
            tick.coefficients, tick.n0 = h.tobytes(), float(np.float32(settings.n0))
            if recording.noise:
                tick.noise = recording.noise.read(first, end).repeat(2, axis=1).tobytes()
        if recording.symbol_gains and (gains := recording.symbol_gains.read(first, end)).any():
            gains[~gains.any(axis=1)], tick.by_symbol = 1, True
            tick.symbol_gains = gains.tobytes() if settings.tells_channel else b""
        if settings.has_queues or words.any():
            tick.control = words.T.tobytes()
        yield tick
        first = end


def _by_name(counts: Any) -> dict[str, int]:
    return {name: int(counts[value]) for value, name in _NAMES.items()}
