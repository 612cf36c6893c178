"""The sizes of an OFDM frame, as in IEEE 802.11a. The channel and the radios share them."""

import numpy as np
from numpy.typing import NDArray

FFT_SIZE = 64
PREFIX = 16
SYMBOL_SAMPLES = PREFIX + FFT_SIZE
SUBCARRIERS = (*range(-26, 0), *range(1, 27))
PILOT_SUBCARRIERS = (-21, -7, 7, 21)
DATA_SUBCARRIERS = tuple(k for k in SUBCARRIERS if k not in PILOT_SUBCARRIERS)

# With `csi = pilots`, three senders train in turn, each for some OFDM symbols.
TRAINING_TURNS = 3
TRAINING_SYMBOLS = 4

SAMPLE_RATE_HZ = 1_920_000.0


def ofdm_symbols(symbols: int, trained: bool) -> int:
    """Return the number of OFDM symbols in a frame of `symbols` constellation symbols.

    That is ⌈symbols/48⌉ for the data, plus the training symbols if `trained` is set.
    """
    return -(-symbols // len(DATA_SUBCARRIERS)) + trained * TRAINING_TURNS * TRAINING_SYMBOLS


def data_symbols(frame: NDArray[np.complex64], symbols: int) -> NDArray[np.complex64]:
    """Return the values on the data subcarriers of one frame, (symbol), for display.

    `frame` holds the frame's samples in the time domain, (sample). Nothing is equalised.
    """
    windows = frame.reshape(-1, SYMBOL_SAMPLES)[-ofdm_symbols(symbols, False) :, PREFIX:]
    spectra = np.fft.fft(windows, norm="ortho")[:, DATA_SUBCARRIERS]
    return spectra.ravel()[:symbols].astype(np.complex64)
