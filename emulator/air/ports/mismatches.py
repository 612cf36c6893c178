"""What is said of a file whose name or metadata does not fit the air."""

import contextlib
import itertools
import math
import re
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from twrc.channel.air.description import AirDescription
from twrc.channel.base.errors import InputError
from twrc.emulator.attachments.recording.sigmf_reader import Fields, SigmfMetadata

RATE_TOLERANCE = 1e-6
"""Rates this close are the same. An RTL-SDR reports 1 MHz as 1,000,000.026 Hz."""

# Each pattern gives a number and its prefix. They are tried in this order.
_RATES = (
    r"^gqrx_\d+_\d+_\d+_(\d+)()_fc",  # gqrx_DATE_TIME_FREQUENCY_RATE_fc.raw
    r"^sigdigger_(?:\d+_\d+z_)?(\d+)()_\d+_float32",  # sigdigger_DATE_TIME_RATE_FREQUENCY_float32
    r"-s(\d\.\d+e\+\d\d)()-t\d",  # osmocom_fft writes NAME-fFREQUENCY-sRATE-tTIME.cfile.
    r"hz-(\d+_\d+)([km])sps",  # Universal Radio Hacker writes 2.4 as 2_4.
    r"(?<![a-z\d.,])(\d+(?:[.,]\d+)?)([kmg]?)sps(?![a-z\d])",
    r"(?<![a-z\d.,])(\d+(?:[.,]\d+)?)(k)(?![a-z\d])",  # rtl_433 writes g001_433.92M_250k.cu8.
)
_PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}
# A capture's time may be rounded to the second, and comes from another clock than its samples.
_CLOCK_ERROR_S, _CLOCK_DRIFT = 1.0, 1e-3


def check_rate(recorded_hz: float, air: AirDescription, node: str) -> None:
    """Refuse a file that states another sample rate than its node's."""
    if not math.isclose(recorded_hz, rate_hz := air.node_rate_hz(node), rel_tol=RATE_TOLERANCE):
        advice = f"set sample_rate_hz = {recorded_hz:.12g} under [nodes.{node}]"
        if recorded_hz > air.sample_rate_hz:
            advice += ", and give the air at least that rate"
        raise InputError(
            f"it was recorded at {recorded_hz:.12g} samples a second, but the node has "
            f"sample_rate_hz = {rate_hz:.12g}; {advice}"
        )


def misleading_name(path: Path, sample_rate_hz: float) -> str | None:
    """Return a warning if a file's name states another sample rate than its node's."""
    for pattern in _RATES:
        found = re.findall(pattern, path.name.lower())
        rates = [float(re.sub("[,_]", ".", number)) * _PREFIXES[prefix] for number, prefix in found]
        # A name such as qpsk_4sps counts samples per symbol.
        if rates := [rate for rate in rates if rate >= 1000]:
            if any(math.isclose(rate, sample_rate_hz, rel_tol=RATE_TOLERANCE) for rate in rates):
                return None
            return (
                f"its name suggests {rates[-1]:.12g} samples a second, but the node has "
                f"sample_rate_hz = {sample_rate_hz:.12g}"
            )
    return None


def sigmf_warnings(metadata: SigmfMetadata, air: AirDescription, node: str) -> Iterator[str]:
    """Yield a warning for each way in which a recording is not one stream of this node."""
    rate_hz, carrier_hz = air.node_rate_hz(node), air.node_carrier_hz(node)
    if not metadata.sample_rate_hz():
        yield f"it has no core:sample_rate, so it is played at the node's {rate_hz:.12g}"
    captures = [(metadata.count(one, "core:sample_start"), one) for one in metadata.captures]
    tunings = [
        (start, hz)
        for start, one in captures
        if isinstance(hz := one.get("core:frequency"), int | float) and abs(hz) < 1e30
    ]
    if tunings and carrier_hz and not math.isclose(tunings[0][1], carrier_hz):
        yield (
            f"its core:frequency is {tunings[0][1]:.12g} Hz, but it is played at the node's "
            f"carrier_hz = {carrier_hz:.12g}"
        )
    for (_, before_hz), (start, hz) in itertools.pairwise(tunings):
        if not math.isclose(before_hz, hz):
            yield (
                f"it was retuned at sample {start:,}, from a core:frequency of {before_hz:.12g} "
                f"to {hz:.12g} Hz, but it is played at one frequency"
            )
            break
    for (first, before), (start, after) in itertools.pairwise(captures):
        if gap := _gap(before, after, start - first, rate_hz):
            yield f"it has a gap at sample {start:,} ({gap}), but it is played as one piece"
            break


def _gap(before: Fields, after: Fields, samples: int, sample_rate_hz: float) -> str | None:
    """Return what shows that two captures were not recorded so many samples apart."""
    with contextlib.suppress(KeyError, TypeError, OverflowError):
        first = before.get("core:global_index", before.get("core:sample_start", 0))
        if lost := after["core:global_index"] - first - samples:
            return f"core:global_index jumps by {lost:,} samples"
        return None
    with contextlib.suppress(KeyError, TypeError, ValueError):
        began, ended = (datetime.fromisoformat(one["core:datetime"]) for one in (before, after))
        duration_s = samples / sample_rate_hz
        lost_s = (ended - began).total_seconds() - duration_s
        if abs(lost_s) > _CLOCK_ERROR_S + _CLOCK_DRIFT * duration_s:
            return f"core:datetime jumps by {lost_s:.3g} s"
    return None
