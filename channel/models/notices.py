"""What a run tells its user about the channel before it starts.

Each notice is one line. It says how twrc understood a delay profile, or that a setting is outside
what the model can show.
"""

import contextlib
import contextvars
import logging
from collections.abc import Iterable, Iterator

from twrc.channel.models.paths import Paths

log = logging.getLogger(__name__)

_announcing = contextvars.ContextVar("announcing", default=True)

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
