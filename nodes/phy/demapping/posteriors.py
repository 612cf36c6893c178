"""The posterior probability that each view of a frame is detected without an error.

This is plain NumPy, so a relay can change to `hdmf-e2e` during a run without compiling anything.
"""

import numpy as np

from twrc.channel.kernels.arrays import ByteCube, FloatRows
from twrc.nodes.phy.demapping.views import Signal

# This many likelihoods are computed at once, so that they fit in the processor's cache.
_CHUNK = 2**16
# Exponents are held above this, because arithmetic on subnormal numbers is slow.
_LEAST_EXPONENT = -60
# N0 counts as at least this fraction of the signal's power, which keeps the exponents finite.
_NOISE_FLOOR = 1e-9


def likeliest_frames(signal: Signal) -> tuple[FloatRows, ByteCube]:
    """Return the log-probability that each view's likeliest frame is right, and its labels.

    That is the sum over the frame's symbols of log max P(label | y), where the maximum is over the
    view's labels. The results are (view, slot) and (view, slot, symbol), for the views A, B and
    XOR.
    """
    y, h_a, h_b, n0, points, exact = signal
    log_chances, labels = np.empty((3, len(y)), np.float32), np.empty((3, *y.shape), np.uint8)
    step = max(_CHUNK // (len(points) ** 2 * y.shape[1]), 1)
    for start in range(0, len(y), step):
        rows = slice(start, start + step)
        part = Signal(y[rows], h_a[rows], h_b[rows], n0[rows], points, exact)
        log_chances[:, rows], labels[:, rows] = _likeliest_chunk(part)
    return log_chances, labels


def _likeliest_chunk(signal: Signal) -> tuple[FloatRows, ByteCube]:
    pairs, labels = _likelihoods(signal), np.arange(len(signal.points), dtype=np.uint8)
    join = np.add if signal.exact else np.maximum
    by_view = pairs.swapaxes(0, 1), pairs, pairs[labels[:, None], labels[:, None] ^ labels]
    groups = np.stack([join.reduce(members) for members in by_view], axis=1)
    best = groups.max(axis=0)
    likeliest = ((groups == best) * labels[:, None, None, None]).max(axis=0)
    return np.log(best / groups.sum(axis=0)).sum(axis=-1), likeliest


def _likelihoods(signal: Signal) -> np.ndarray:
    """Return exp(-|y - h_a·s_a - h_b·s_b|²/N0) over its largest, as (s_a, s_b, slot, symbol)."""
    y, h_a, h_b, n0, points, _ = signal
    h_a, h_b, n0 = h_a.reshape(len(y), -1), h_b.reshape(len(y), -1), n0[:, None]
    sums = h_a * points[:, None, None, None] + h_b * points[:, None, None]
    i, q = y.real.copy() - sums.real, y.imag.copy() - sums.imag
    distances = np.add(np.square(i, out=i), np.square(q, out=q), out=i)
    exponents = np.subtract(distances.min(axis=(0, 1)), distances, out=distances)
    exponents /= np.maximum(n0, _NOISE_FLOOR * (abs(h_a) ** 2 + abs(h_b) ** 2) + 1e-25)
    likelihoods: np.ndarray = np.exp(np.maximum(exponents, _LEAST_EXPONENT, out=i), out=i)
    return likelihoods
