"""The layout of the subcarriers. Arrays list the 48 data subcarriers, and then the 4 pilots."""

import numpy as np
from numpy.typing import NDArray

from twrc.channel.kernels.arrays import Complexes
from twrc.channel.settings.ofdm import DATA_SUBCARRIERS, FFT_SIZE, PILOT_SUBCARRIERS, SUBCARRIERS

CARRIERS = (*DATA_SUBCARRIERS, *PILOT_SUBCARRIERS)
DATA = len(DATA_SUBCARRIERS)

# IEEE 802.11a's long training sequence, on subcarriers -26 to 26.
_SIGNS = "++--++-+-++++++--++-+-++++" + "+--++-+-+-----++--+-+-++++"
KNOWN: Complexes = np.array([f"{_SIGNS[SUBCARRIERS.index(k)]}1" for k in CARRIERS], np.complex64)
"""The value of each subcarrier when it carries training, a pilot or padding."""

# These are the pilot subcarriers of each training number. Two senders that are heard together have
# two each. A single relay has all four, because nobody hears it on top of another sender.
_PILOTS = (-21, 7), (-7, 21), PILOT_SUBCARRIERS


def pilots(number: int) -> Complexes:
    """Return a sender's pilots, with 0 on every other subcarrier."""
    return np.where(np.isin(CARRIERS, _PILOTS[number]), KNOWN, np.complex64(0))


def delay_responses(taps: int) -> NDArray[np.complex128]:
    """Return exp(-j2πkl/64), as (tap l, subcarrier k)."""
    return np.exp(-2j * np.pi / FFT_SIZE * np.outer(np.arange(taps), CARRIERS))
