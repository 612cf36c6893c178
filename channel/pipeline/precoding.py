"""The channel's part in precoding: ideal feedback to the sources, and their gains in the CSI.

A source applies its gains to its own samples, and names them in its reply. The channel needs them
only to give receivers the product of gain and channel as the coefficient.
"""

from collections.abc import Sequence

import numpy as np

from twrc.channel.pipeline.medium import Medium, Reception
from twrc.channel.settings.channel import ChannelSettings
from twrc.channel.wire.encoding import MAX_HEADER_BYTES
from twrc.channel.wire.messages import Tick

Gains = tuple[bytes, bytes]
"""The `gains` and the `symbol_gains` of a source's reply."""

_OTHER_HEADER_BYTES = 2**15


def feed_back(medium: Medium, settings: ChannelSettings, tick: Tick) -> None:
    """Tell a source both uplinks, and the relay's N0, in the slots that a tick asks for."""
    taps, n0 = medium.uplinks(tick.send_slot, tick.send_count)
    tick.precode, tick.uplinks, tick.uplink_n0 = settings.user_scheme, taps.tobytes(), n0.tobytes()


def most_slots(medium: Medium, settings: ChannelSettings) -> int:
    """Return the longest batch whose feedback, CSI and gains fit in the header of a tick."""
    taps: int = medium.uplinks(0, 1)[0].shape[2]
    values = 2 * settings.symbols + max(2 + 3, 2 * settings.relay_antennas) * taps + 2
    return (MAX_HEADER_BYTES - _OTHER_HEADER_BYTES) // (8 * values)


def include_gains(heard: Reception, sources: Sequence[Gains]) -> None:
    """Multiply the relay's coefficients by the sources' gains, and keep those of the symbols."""
    count = len(heard.samples)
    by_slot, by_symbol = (
        [np.frombuffer(part, np.complex64) if part else np.ones(count) for part in parts]
        for parts in zip(*sources, strict=True)
    )
    gains = np.column_stack(by_slot).astype(np.complex64)
    for antenna in (heard, *heard.further_antennas):
        antenna.coefficients = antenna.coefficients * gains
        if antenna.taps is not None:
            antenna.taps = antenna.taps * gains[:, :, None]
    if any(symbol_gains for _, symbol_gains in sources):
        rows = np.broadcast_arrays(*(each.reshape(count, -1) for each in by_symbol))
        heard.symbol_gains = np.stack(rows, axis=1).astype(np.complex64)
