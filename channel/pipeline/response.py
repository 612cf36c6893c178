"""The frequency response of the links that a receiver heard, for showing it."""

import numpy as np
from numpy.typing import NDArray

from twrc.channel.pipeline.medium import Reception
from twrc.channel.settings.ofdm import FFT_SIZE, SUBCARRIERS

FREQUENCIES = np.array(SUBCARRIERS) / FFT_SIZE
"""The subcarriers of OFDM, as fractions of the sample rate."""


def frequency_response(reception: Reception, row: int = -1) -> NDArray[np.complex64]:
    """Return H(f) = Σ h[l]·exp(-j2πfl) at `FREQUENCIES`, as (hop, frequency).

    `row` selects a slot of the reception. H is 0 for a transmitter that is silent in that slot.
    """
    taps = reception.impulse_responses[row]
    turns = np.outer(np.arange(taps.shape[1]), FREQUENCIES)
    response: NDArray[np.complex64] = (taps @ np.exp(-2j * np.pi * turns)).astype(np.complex64)
    return response
