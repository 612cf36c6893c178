"""The frame error rate of a code on one link. It has no closed form, so the decoder is run."""

import functools

import numpy as np

from twrc.channel.kernels.arrays import Flags
from twrc.channel.topology import ENDPOINTS
from twrc.nodes.mac.layout import BODY_END, PACKET_END, STORED_BYTES, frame_layout
from twrc.nodes.phy.mapping.error_rates import Values
from twrc.nodes.settings.radio import RadioSettings
from twrc.nodes.stack import phy_of

_BATCH_SYMBOLS = 2**19
_UNFADED_BATCHES = 32
_RANGE_DB, _HALVINGS = (-25.0, 35.0), 10
_FRAME_KEYS = "modulation", "points", "symbols", "code", "code_rate"


def frame_error_rate(settings: RadioSettings, source: int, esn0: Values) -> Values:
    """Return the fraction of a source's frames that are decoded wrongly, at each linear Es/N0.

    `source` is 0 for A and 1 for B. For a single Es/N0, errors are counted over 2^24 symbols. That
    would be too slow for the many values of a fading link. For those, 2^19 symbols are cut into
    frames, and the rate is the fraction of frames whose decoding threshold lies above the Es/N0.
    """
    keys = {key: getattr(settings, key) for key in _FRAME_KEYS}
    link = RadioSettings(**keys, fill_a=(settings.fill_a, settings.fill_b)[source], seed=0)
    if link.user_classes:  # The caches go by its name, and the class may have been edited.
        _counted.cache_clear()
        _thresholds.cache_clear()
    if len(esn0) == 1:
        return np.array([_counted(link, float(esn0[0]))])
    thresholds = _thresholds(link)
    return 1 - np.searchsorted(thresholds, esn0) / len(thresholds)


@functools.lru_cache(maxsize=256)
def _counted(link: RadioSettings, esn0: float) -> float:
    batches = (_Trials(link, seed) for seed in range(_UNFADED_BATCHES))
    return float(np.mean([trials.fail(np.full(trials.count, esn0)) for trials in batches]))


@functools.lru_cache(maxsize=256)
def _thresholds(link: RadioSettings) -> Values:
    """Return each trial frame's decoding threshold as a linear Es/N0, in rising order.

    A frame keeps its noise samples, and bisection finds how far they can be scaled up before the
    frame fails to decode.
    """
    trials = _Trials(link, seed=0)
    low, high = (np.full(trials.count, end) for end in _RANGE_DB)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        failed = trials.fail(10 ** (middle / 10))
        low, high = np.where(failed, middle, low), np.where(failed, high, middle)
    thresholds: Values = np.sort(10 ** ((low + high) / 20))
    return thresholds


class _Trials:
    """A batch of seeded random frames in A's format, each with its own noise of unit power."""

    def __init__(self, link: RadioSettings, seed: int) -> None:
        random, layout = np.random.default_rng(seed), frame_layout(link)
        self._code, constellation, _, self._demapper = phy_of(link, ENDPOINTS[1])
        self.count, self._points = _BATCH_SYMBOLS // link.symbols, constellation.points
        self._frames = random.integers(0, 256, (self.count, layout[STORED_BYTES]), np.uint8)
        self._frames[:, link.frame_bytes :] = 0
        first, end = int(layout[PACKET_END]), int(layout[BODY_END])
        self._known = (first, end, self._frames) if first < end else None
        self._sent = self._points[self._code.encode(self._frames)]
        parts = random.standard_normal((self.count, 2 * link.symbols), np.float32)
        self._noise = parts.view(np.complex64) * np.float32(0.5**0.5)

    def fail(self, esn0: Values) -> Flags:
        """Return whether each frame is decoded wrongly, given a linear Es/N0 for each."""
        n0 = (1 / np.clip(esn0, 1e-9, 1e9)).astype(np.float32)
        y, h = self._sent + np.sqrt(n0)[:, None] * self._noise, np.ones(self.count, np.complex64)
        decoded = self._code.decode(self._demapper.demap(y, h, n0), self._known)
        return np.asarray((decoded != self._frames).any(axis=1))
