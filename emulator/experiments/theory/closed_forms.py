"""The closed forms of the paper's section IV: BPSK over Rayleigh fading.

Mean |h|² is 1, so the paper's δ² is 1/2, and ρ is Eb/N0. An argument may be a number or an array.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from twrc.nodes.phy.mapping.error_rates import Values, gaussian_tail


def downlink_ser(ebn0_db: ArrayLike) -> Values:
    """Return E{P_ra} = (1 − √(ρ/(ρ+1)))/2, the symbol error rate from the relay to one endpoint.

    >>> round(float(downlink_ser(10)), 4)
    0.0233
    """
    return _shortfall(_linear(np.negative(ebn0_db))) / 2


def differential_ser(ebn0_db: ArrayLike) -> Values:
    """Return E{P_Dif} = (2/3)(1 − 1/√(1 + 3/ρ)) − (1/2)(1 − 1/√(1 + 4/ρ)).

    It is the part of the relay's error rate that arises in slots where it forwards the XOR.
    """
    noise = _linear(np.negative(ebn0_db))
    return 2 / 3 * _shortfall(3 * noise) - _shortfall(4 * noise) / 2


def direct_ser(*, integrated: bool = False) -> float:
    """Return E{P_Dir} = 2∫ φ(t)·(1/3 − 1/(1 + t²)) dt from t = √2, the part from direct slots.

    The paper fixes 1/(1 + t²) at the lower limit, which makes the term 0 at every Eb/N0.
    integrated: integrate it instead. That gives an error floor which no simulation shows.
    """
    nodes, weights = np.polynomial.legendre.leggauss(64)
    edge, half_span = math.sqrt(2), 5.0
    t = edge + half_span * (nodes + 1)
    bracket = 1 / (1 + edge**2) - 1 / (1 + (t if integrated else edge) ** 2)
    density = np.exp(-(t**2) / 2) / math.sqrt(2 * math.pi)
    return float(2 * half_span * np.sum(weights * density * bracket))


def relay_ser(ebn0_db: ArrayLike) -> Values:
    """Return E{P_r} = E{P_Dif} + E{P_Dir}, the symbol error rate of HDMF at the relay."""
    return differential_ser(ebn0_db) + direct_ser()


def end_to_end_ser(ebn0_db: ArrayLike) -> Values:
    """Return E{P_HDMF} = P_r + (1/2 − P_r)(P_ra + P_rb). Two errors in a row cancel."""
    at_relay = relay_ser(ebn0_db)
    return at_relay + (0.5 - at_relay) * 2 * downlink_ser(ebn0_db)


def selection_shares(gain_a_db: ArrayLike = 0, gain_b_db: ArrayLike = 0) -> dict[str, Values]:
    """Return how often HDMF makes each choice, if a source goes alone at twice the other's power.

    >>> round(float(selection_shares()["differential"]), 3)
    0.333
    """
    a, b = _linear(gain_a_db), _linear(gain_b_db)
    return {
        "direct_a": a / (a + 2 * b),
        "direct_b": b / (2 * a + b),
        "differential": 2 * a / (2 * a + b) + 2 * b / (2 * b + a) - 1,
    }


def xor_error_bounds(ebn0_db: ArrayLike, h_a: ArrayLike, h_b: ArrayLike) -> tuple[Values, Values]:
    """Return the lower and upper bound on the XOR's error rate at the relay, for given fades.

    With P = Q(√(2ρ|h|²)) for each link alone, they are max(P_a, P_b) and P_a + P_b.
    """
    a, b = (gaussian_tail(np.sqrt(2 * _linear(ebn0_db)) * np.abs(h)) for h in (h_a, h_b))
    return np.maximum(a, b), a + b


def _linear(decibels: Any) -> Values:
    return 10 ** (np.asarray(decibels, np.float64) / 10)


def _shortfall(x: Values) -> Values:
    """Return 1 − 1/√(1 + x), without cancellation at small x."""
    return -np.expm1(-np.log1p(x) / 2)
