"""Checks that a tick or a reply from the network fits the run, before any kernel sees it."""

from collections.abc import Mapping

import numpy as np

from twrc.channel.base.errors import WireError
from twrc.channel.kernels.peak import MAX_MAGNITUDE, is_within
from twrc.channel.settings.channel import MAX_SLOT, MAX_TAPS, ChannelSettings
from twrc.channel.topology import topology_of
from twrc.channel.wire.messages import CONTROL, MAX_AMPLITUDE, Reply, Tick

RecordSizes = Mapping[str, tuple[int, int]]
"""For each role, the bytes per slot of its sent report and of its heard report."""

_SAMPLE = np.dtype("<c8")


def check_reply(
    reply: Reply, tick: Tick, frame_samples: int, records: tuple[int, int], symbols: int = 0
) -> None:
    """Raise WireError unless `reply` is a usable answer to `tick`. Reports may be left out."""
    count = tick.send_count
    if reply.samples.shape != ((count, frame_samples) if count else (0, 0)):
        raise WireError("shape", f"a reply should hold {count} slots of {frame_samples} samples")
    if (
        len(reply.control) not in (0, count * CONTROL.itemsize)
        or len(reply.sent_report) not in (0, count * records[0])
        or len(reply.heard_report) not in (0, len(tick.samples) * records[1])
    ):
        raise WireError("shape", "a reply's reports do not match its slots")
    if not is_within(reply.samples, MAX_AMPLITUDE):
        raise WireError("samples", f"samples must be finite, and at most {MAX_AMPLITUDE:g} in size")
    if tick.precode or reply.gains or reply.symbol_gains:
        sizes = len(reply.gains), len(reply.symbol_gains)
        if not tick.precode or sizes not in ((8 * count, 0), (8 * count, 8 * count * symbols)):
            raise WireError("shape", "a reply's gains do not match the slots that it must precode")
        if not _is_finite(reply.gains + reply.symbol_gains):
            raise WireError("samples", "a reply's gains must be finite")


def _is_finite(values: bytes) -> bool:
    """Whether the complex64 values in these bytes are small enough for the kernels."""
    return bool(
        is_within(np.ndarray((1, len(values) // 8), _SAMPLE, bytearray(values)), MAX_MAGNITUDE)
    )


class TickCheck:
    """Checks that a tick's sizes and values suit one node's role and the run's settings."""

    def __init__(self, role: str, settings: ChannelSettings) -> None:
        topology = topology_of(settings)
        self._senders, self._relays = len(topology.hops_to[role]), role in topology.relays
        with_uplink = self._senders + len(topology.amplified_to(role))
        self._csi_hops = (self._senders, with_uplink) if settings.tells_channel else (0,)
        self._has_taps = settings.has_taps and settings.tells_channel
        self._most_slots, self._symbols = settings.batch_slots, settings.symbols
        self._most_taps = MAX_TAPS if settings.has_taps else 1
        self._width = settings.relay_samples if self._relays else settings.frame_samples
        self._antennas = settings.relay_antennas if self._relays else 1

    def __call__(self, tick: Tick) -> None:
        """Raise WireError unless the tick fits."""
        (count, width), size = tick.samples.shape, len(tick.coefficients)
        if not (
            0 <= tick.heard_slot <= MAX_SLOT
            and 0 <= tick.send_slot <= MAX_SLOT
            and 0 <= tick.send_count <= self._most_slots
            and count <= self._most_slots
            and (width == self._width and self._fits(size / (8 * count)) if count else not size)
            and (not self._relays or 0 < count == tick.send_count)
            and len(tick.control) in (0, count * CONTROL.itemsize * self._senders)
            and len(tick.noise) in (0, 8 * count)
        ):
            raise WireError("shape", "a tick's slots do not fit the settings")
        if tick.precode or tick.symbol_gains:
            self._check_precoding(tick)
        finite = is_within(tick.samples, MAX_MAGNITUDE) and _is_finite(tick.coefficients)
        if tick.noise:
            noise = np.frombuffer(tick.noise, "<f4")
            finite = finite and bool(((noise >= 0) & (noise < 1e12)).all())
        if not 0 <= tick.n0 < 1e12 or not finite:
            raise WireError(
                "samples", "a tick's samples, coefficients and noise power must be finite"
            )

    def _check_precoding(self, tick: Tick) -> None:
        count = tick.send_count if tick.precode else 0
        taps, odd = divmod(len(tick.uplinks), 2 * 8 * count or 1)
        if not (
            len(tick.symbol_gains) in (0, 2 * 8 * len(tick.samples) * self._symbols)
            and len(tick.uplink_n0) == 4 * count
            and (not count or (not odd and 1 <= taps <= self._most_taps))
        ):
            raise WireError("shape", "a tick's uplinks or gains do not fit the settings")
        if not _is_finite(tick.uplinks) or not _is_finite(tick.symbol_gains):
            raise WireError("samples", "a tick's uplinks and gains must be finite")

    def _fits(self, per_slot: float) -> bool:
        """Return whether this many coefficients per slot match the hops whose CSI the node gets."""
        per_slot /= self._antennas
        if self._has_taps:
            return (
                per_slot % self._csi_hops[-1] == 0
                and 1 <= per_slot / self._csi_hops[-1] <= MAX_TAPS
            )
        return per_slot in self._csi_hops
