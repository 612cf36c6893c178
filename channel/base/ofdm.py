"""The sizes of an OFDM frame, as in IEEE 802.11a. The air and the radios both go by them."""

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
    """Return the OFDM symbols in a frame that carries so many of the constellation's."""
    return -(-symbols // len(DATA_SUBCARRIERS)) + trained * TRAINING_TURNS * TRAINING_SYMBOLS
