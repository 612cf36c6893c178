"""What a run tells its user about the channel before it starts.

Each notice is one line. It says how twrc understood a delay profile, or that a setting is outside
what the model can show.
"""

import contextlib
import contextvars
import logging
from collections.abc import Iterable, Iterator

from twrc.channel.air.multipath.profile import Paths
from twrc.channel.settings.channel import ChannelSettings

log = logging.getLogger(__name__)

_announcing = contextvars.ContextVar("announcing", default=True)

# Beyond this many Doppler periods, holding a fade still leaves an error above about −24 dB.
_LONGEST_HOLD_PERIODS = 0.05
_LARGEST_OFFSET_OF_RATE = 0.1


def announce(lines: Iterable[str]) -> None:
    """Log notices as warnings, which reach the user even where logging was never set up."""
    for line in lines if _announcing.get() else ():
        log.warning("%s", line)


@contextlib.contextmanager
def unannounced() -> Iterator[None]:
    """Build channels without notices, for a caller that has given them once already."""
    token = _announcing.set(False)
    try:
        yield
    finally:
        _announcing.reset(token)


def notices(settings: ChannelSettings, paths: Paths) -> Iterator[str]:
    """Yield the lines that a user should see about these settings."""
    if settings.multipath != "flat":
        yield describe_profile(settings.multipath, paths, settings.samples_per_s)
    if settings.multipath != "flat" and settings.sample_rate_hz is None:
        yield (
            f"the sample rate was not given, so it is {settings.samples_per_s:,.0f} Hz: "
            f"{settings.frame_samples} samples in a slot of {settings.slot_ms:g} ms; a longer "
            "frame then meets more multipath, so set sample_rate_hz to compare codes or lengths"
        )
    held_ms = settings.slot_ms * settings.fade_slots
    if settings.doppler_hz * held_ms / 1000 > _LONGEST_HOLD_PERIODS:
        held_for = "a slot" if settings.fade_slots == 1 else "a period of the schedule"
        yield (
            f"doppler_hz = {settings.doppler_hz:g}: a real fade would change much within "
            f"{held_for} of {held_ms:.3g} ms, but this channel holds it still, so the loss will be "
            f"too low; the model holds up to {_LONGEST_HOLD_PERIODS * 1000 / held_ms:.3g} Hz"
        )
    for end, offset_hz in ("A", settings.cfo_a_hz), ("B", settings.cfo_b_hz):
        if remark := wrapping(offset_hz, settings.samples_per_s):
            yield f"between {end} and its relay, {remark}"


def wrapping(offset_hz: float, rate_hz: float) -> str:
    """Return a warning if a carrier offset pushes much of a signal out of the band, or else ""."""
    if abs(offset_hz) <= _LARGEST_OFFSET_OF_RATE * rate_hz:
        return ""
    return (
        f"cfo_hz puts the carriers {abs(offset_hz):,.0f} Hz apart, which is more than a tenth of "
        "the sample rate, so the signal wraps around the band; a real receiver would filter out "
        "the part that leaves it"
    )


def describe_profile(name: str, paths: Paths, rate_hz: float) -> str:
    """Say in one line what paths a delay profile gave."""
    count, spread = len(paths.delays), paths.rms_delay_spread
    return (
        f"{name}: {count} path{'s' * (count != 1)}"
        + (f" ({paths.understood})" if paths.understood else "")
        + f", the last at {paths.delays[-1] / rate_hz * 1e9:,.5g} ns; the RMS delay spread is "
        f"{spread / rate_hz * 1e9:,.4g} ns, or {spread:.3g} samples at {rate_hz:,.0f} Hz"
    )
