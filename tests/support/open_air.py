"""Short ways to make an open air, and to sound it."""

import numpy as np

import twrc

LIGHT_M_PER_S = 299_792_458


def two_nodes(rate=1e6, a=None, b=None, seed=1, carrier_hz=2.4e9, **link):
    """Return an air with one link between a and b, which has these keys."""
    return twrc.Air(
        sample_rate_hz=rate,
        carrier_hz=carrier_hz,
        seed=seed,
        nodes={"a": a or {}, "b": b or {}},
        links=[{"between": ["a", "b"], **link}],
    )


def white(*shape, seed=0):
    parts = np.random.default_rng(seed).normal(scale=0.5**0.5, size=(*shape, 2))
    return parts.astype(np.float32).view(np.complex64)[..., 0]


def carrier(air, count):
    """Return what b hears of a constant 1 from a, which on a flat link is the coefficient."""
    return air.propagate({"a": np.ones(count)})["b"].astype(complex)


def sampled_taps(air, count, every):
    """Return the taps from a to b at even steps, as (time, rx, tx, tap)."""
    taps = []
    for _ in range(count):
        taps.append(air.taps("a", "b"))
        air.skip(every)
    return np.array(taps, complex)


def error_db(actual, expected):
    return 10 * np.log10(np.sum(abs(actual - expected) ** 2) / np.sum(abs(expected) ** 2) + 1e-30)
