"""A baseline for the benchmark: the HDMF link as one would write it in plain vectorised NumPy.

It shares no kernel with the emulator. It leaves out framing, and counts a frame as delivered
when all its symbols are right. The plain form keeps NumPy's default float64 and sums likelihoods
with `logaddexp`. The tuned form uses float32, and takes one exponential per term.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from twrc.nodes.settings.radio import RadioSettings

Array = NDArray[Any]

_CHUNK_SLOTS = 64  # Small enough that the temporaries stay in cache.


def plain_link(settings: RadioSettings, slots: int, tuned: bool) -> float:
    """Run HDMF over Rayleigh fading for about `slots` slots, and return the loss."""
    random = np.random.default_rng(settings.seed)
    chunks = -(-slots // _CHUNK_SLOTS)
    delivered = sum(_chunk(settings, random, tuned) for _ in range(chunks))
    return 1 - delivered / (2 * chunks * _CHUNK_SLOTS)


def _chunk(settings: RadioSettings, random: np.random.Generator, tuned: bool) -> int:
    real, complex_ = (np.float32, np.complex64) if tuned else (np.float64, np.complex128)
    log_sum_exp = _log_sum_exp if tuned else np.logaddexp.reduce

    def gaussian(*shape: int) -> Array:
        pairs = random.standard_normal((*shape, 2), real)
        return np.asarray(pairs.view(complex_)[..., 0] * 0.5**0.5)

    points, bits = (
        settings.constellation.points.astype(complex_),
        settings.bits_per_symbol,
    )
    sigma, shape = settings.n0**0.5, (_CHUNK_SLOTS, settings.symbols)
    sent = random.integers(len(points), size=(2, *shape))
    h_up, h_down = gaussian(2, 2, _CHUNK_SLOTS, 1)
    y = (h_up * points[sent]).sum(axis=0) + sigma * gaussian(*shape)

    a, b = np.divmod(np.arange(len(points) ** 2), len(points))
    sums = h_up[0] * points[a, None, None] + h_up[1] * points[b, None, None]
    metrics = -(np.abs(y - sums) ** 2) / sigma**2
    of_a, of_b, of_xor = (_llrs(metrics, labels, bits, log_sum_exp) for labels in (a, b, a ^ b))
    b_stronger = np.abs(h_up[1]) > np.abs(h_up[0])
    of_stronger = np.where(b_stronger, of_b, of_a)
    direct = (_confidence(of_stronger) > _confidence(of_xor))[:, None]
    weights = 1 << np.arange(bits)[:, None, None]
    forwarded = ((np.where(direct, of_stronger, of_xor) >= 0) * weights).sum(axis=0)

    y_down = h_down * points[forwarded] + sigma * gaussian(2, *shape)
    heard = np.abs(y_down - h_down * points[:, None, None, None]).argmin(axis=0)
    wanted = sent[::-1]
    return int(((heard == wanted).all(axis=2) | (heard ^ sent == wanted).all(axis=2)).sum())


def _llrs(metrics: Array, labels: Array, bits: int, log_sum_exp: Callable[[Array], Array]) -> Array:
    ones = [labels >> bit & 1 == 1 for bit in range(bits)]
    return np.array([log_sum_exp(metrics[one]) - log_sum_exp(metrics[~one]) for one in ones])


def _log_sum_exp(metrics: Array) -> Array:
    top = metrics.max(axis=0)
    return np.asarray(top + np.log(np.exp(metrics - top).sum(axis=0)))


def _confidence(llrs: Array) -> Array:
    """Return each slot's smallest sum of |LLR| in a symbol. `llrs` is (bit, slot, symbol)."""
    return np.asarray(np.abs(llrs).sum(axis=0).min(axis=1))
