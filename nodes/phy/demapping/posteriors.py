"""The posterior probability that each view of a frame is detected without an error.

This is plain NumPy, so a relay can change to `hdmf-e2e` during a run without compiling anything.
"""

import numpy as np

from twrc.channel.kernels.arrays import ByteCube, Complexes, FloatRows, Samples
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
    slots, symbols = len(y), y.shape[-1]
    log_chances, labels = np.empty((3, slots), np.float32), np.empty((3, slots, symbols), np.uint8)
    step = max(_CHUNK // (len(points) ** 2 * symbols), 1)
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
    """Return exp(-Σ|y - h_a·s_a - h_b·s_b|²/N0) over its largest, as (s_a, s_b, slot, symbol).

    The sum is over the relay's antennas.
    """
    y, h_a, h_b, n0, points, _ = signal
    shape = len(y), y.shape[1] if y.ndim == 3 else 1, -1
    y, h_a, h_b = (each.reshape(shape).swapaxes(0, 1) for each in (y, h_a, h_b))
    distances = _distances(y[0], h_a[0], h_b[0], points)
    for antenna in range(1, len(y)):
        distances += _distances(y[antenna], h_a[antenna], h_b[antenna], points)
    exponents = np.subtract(distances.min(axis=(0, 1)), distances, out=distances)
    power = (abs(h_a) ** 2 + abs(h_b) ** 2).max(axis=0)
    exponents /= np.maximum(n0[:, None], _NOISE_FLOOR * power + 1e-25)
    np.maximum(exponents, _LEAST_EXPONENT, out=exponents)
    likelihoods: np.ndarray = np.exp(exponents, out=exponents)
    return likelihoods


def _distances(y: Samples, h_a: Samples, h_b: Samples, points: Complexes) -> np.ndarray:
    sums = h_a * points[:, None, None, None] + h_b * points[:, None, None]
    i, q = y.real.copy() - sums.real, y.imag.copy() - sums.imag
    distances: np.ndarray = np.add(np.square(i, out=i), np.square(q, out=q), out=i)
    return distances
