"""Checks that a tick or a reply from the network fits the run, before any kernel sees it."""

from collections.abc import Mapping

import numpy as np

from twrc.channel.base.errors import WireError
from twrc.channel.base.kernels.arrays import Samples
from twrc.channel.base.kernels.compiled import kernel
from twrc.channel.base.settings import MAX_SLOT, MAX_TAPS, ChannelSettings
from twrc.channel.topology import topology_of
from twrc.channel.wire.messages import CONTROL, MAX_AMPLITUDE, Reply, Tick

RecordSizes = Mapping[str, tuple[int, int]]
"""For each role, the bytes per slot of its sent report and of its heard report."""

# Positive floats sort like their bit patterns, with infinity and NaN at the top.
_SENT_LIMIT = int(np.float32(MAX_AMPLITUDE).view(np.int32))
_HEARD_LIMIT = int(np.float32(1e12).view(np.int32))


def check_reply(reply: Reply, tick: Tick, frame_samples: int, records: tuple[int, int]) -> None:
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
    if _peak_bits(reply.samples) > _SENT_LIMIT:
        raise WireError("samples", f"samples must be finite, and at most {MAX_AMPLITUDE:g} in size")


def check_tick(tick: Tick, role: str, settings: ChannelSettings) -> None:
    """Raise WireError unless a node in this role can work on `tick`."""
    count, width = tick.samples.shape
    topology = topology_of(settings)
    senders, beyond = len(topology.hops_to[role]), len(topology.amplified_to(role))
    told = (senders, senders + beyond) if settings.tells_channel else (0,)
    if settings.has_taps and settings.tells_channel and count:
        taps = len(tick.coefficients) // (8 * count * told[-1])
        told = (told[-1] * min(max(taps, 1), MAX_TAPS),)
    if not (
        0 <= tick.heard_slot <= MAX_SLOT
        and 0 <= tick.send_slot <= MAX_SLOT
        and 0 <= tick.send_count <= settings.batch_slots
        and count <= settings.batch_slots
        and (not count or width == settings.frame_samples)
        and (role in topology.endpoints or 0 < count == tick.send_count)
        and len(tick.control) in (0, count * CONTROL.itemsize * senders)
        and len(tick.coefficients) in (8 * count * links for links in told)
    ):
        raise WireError("shape", "a tick's slots do not fit the settings")
    coefficients = np.ndarray((1, len(tick.coefficients) // 8), "<c8", bytearray(tick.coefficients))
    peak = max(_peak_bits(tick.samples), _peak_bits(coefficients))
    if not 0 <= tick.n0 < 1e12 or peak > _HEARD_LIMIT:
        raise WireError("samples", "a tick's samples, coefficients and noise power must be finite")


@kernel
def _peak_bits(samples: Samples) -> int:
    """Return the bit pattern of the largest |I| or |Q|."""
    peak, words = np.int32(0), samples.reshape(-1).view(np.int32)
    for index in range(len(words)):
        peak = max(peak, np.int32(words[index] & 0x7FFFFFFF))
    return int(peak)
