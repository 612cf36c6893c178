"""The closed forms of the paper's section IV, for BPSK over Rayleigh fading.

The mean of |h|² is 1, so the paper's δ² is 1/2. ρ is Eb/N0 as a linear ratio, and E{·} is the mean
over the fading. Each numeric argument may be a number or an array, and results broadcast over them.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from twrc.nodes.phy.mapping.error_rates import Values, gaussian_tail


def downlink_ser(ebn0_db: ArrayLike) -> Values:
    """Return the symbol error rate of BPSK on the Rayleigh link from the relay to one endpoint.

    E{P_ra} = (1 − √(ρ/(ρ+1)))/2, from the paper's section IV. `ebn0_db` is ρ in dB, as a number or
    an array, and the result has the same shape.

    >>> import twrc
    >>> round(float(twrc.theory.downlink_ser(10)), 4)
    0.0233
    """
    return _one_minus_inverse_root(_linear(np.negative(ebn0_db))) / 2


def differential_ser(ebn0_db: ArrayLike) -> Values:
    """Return the part of the relay's symbol error rate from slots in which it forwards the XOR.

    E{P_Dif} = (2/3)(1 − 1/√(1 + 3/ρ)) − (1/2)(1 − 1/√(1 + 4/ρ)), from the paper's section IV.
    `ebn0_db` is ρ in dB, as a number or an array, and the result has the same shape.

    >>> import twrc
    >>> round(float(twrc.theory.differential_ser(10)), 4)
    0.0045
    """
    noise = _linear(np.negative(ebn0_db))
    return 2 / 3 * _one_minus_inverse_root(3 * noise) - _one_minus_inverse_root(4 * noise) / 2


def direct_ser(*, integrated: bool = False) -> float:
    """Return the part of the relay's symbol error rate from slots in which it forwards one source.

    E{P_Dir} = 2∫ φ(t)·(1/3 − 1/(1 + t²)) dt from t = √2 to infinity, where φ is the standard normal
    density. The paper's section IV replaces 1/(1 + t²) by its value at the lower limit, which makes
    the term 0 at every Eb/N0. With `integrated`, the integral is evaluated as it stands. That gives
    an error floor which no simulation shows.

    >>> import twrc
    >>> twrc.theory.direct_ser(), round(twrc.theory.direct_ser(integrated=True), 3)
    (0.0, 0.015)
    """
    nodes, weights = np.polynomial.legendre.leggauss(64)
    edge, half_span = math.sqrt(2), 5.0
    t = edge + half_span * (nodes + 1)
    bracket = 1 / (1 + edge**2) - 1 / (1 + (t if integrated else edge) ** 2)
    density = np.exp(-(t**2) / 2) / math.sqrt(2 * math.pi)
    return float(2 * half_span * np.sum(weights * density * bracket))


def relay_ser(ebn0_db: ArrayLike) -> Values:
    """Return the symbol error rate of HDMF at the relay, for BPSK over Rayleigh fading.

    E{P_r} = E{P_Dif} + E{P_Dir}, from the paper's section IV. The terms are `differential_ser` and
    `direct_ser`. `ebn0_db` is a number or an array, and the result has the same shape.

    >>> import twrc
    >>> round(float(twrc.theory.relay_ser(10)), 4)
    0.0045
    """
    return differential_ser(ebn0_db) + direct_ser()


def end_to_end_ser(ebn0_db: ArrayLike) -> Values:
    """Return HDMF's symbol error rate from one endpoint to the other, for BPSK over Rayleigh
    fading.

    E{P_HDMF} = P_r + (1/2 − P_r)(P_ra + P_rb), from the paper's section IV. P_r is `relay_ser`, and
    P_ra and P_rb are both `downlink_ser`. The formula allows for an error on the downlink undoing
    one at the relay. `ebn0_db` is a number or an array, and the result has the same shape.

    >>> import twrc
    >>> twrc.theory.end_to_end_ser([10, 20]).round(4).tolist()
    [0.0276, 0.0026]
    """
    at_relay = relay_ser(ebn0_db)
    return at_relay + (0.5 - at_relay) * 2 * downlink_ser(ebn0_db)


def selection_shares(gain_a_db: ArrayLike = 0, gain_b_db: ArrayLike = 0) -> dict[str, Values]:
    """Return the fractions of slots in which HDMF forwards A alone, B alone, or the XOR.

    The paper's section IV assumes that the relay forwards a source alone when it arrives with at
    least twice the other's power. For Rayleigh links with the mean power gains a and b, which the
    arguments give in dB, `direct_a` is a/(a + 2b) and `direct_b` is b/(2a + b). The rest is
    `differential`, the XOR. The arguments may be arrays, and each fraction broadcasts over them.

    >>> import twrc
    >>> round(float(twrc.theory.selection_shares()["differential"]), 3)
    0.333
    """
    a, b = _linear(gain_a_db), _linear(gain_b_db)
    return {
        "direct_a": a / (a + 2 * b),
        "direct_b": b / (2 * a + b),
        "differential": 2 * a / (2 * a + b) + 2 * b / (2 * b + a) - 1,
    }


def xor_error_bounds(ebn0_db: ArrayLike, h_a: ArrayLike, h_b: ArrayLike) -> tuple[Values, Values]:
    """Return a lower and an upper bound on the error rate of the XOR at the relay, for BPSK.

    `h_a` and `h_b` are the links' complex coefficients, and `ebn0_db` is ρ in dB. Each link alone
    has the error rate P = Q(√(2ρ|h|²)). The bounds of the paper's section IV are max(P_a, P_b) and
    P_a + P_b. The arguments may be arrays, and both bounds broadcast over them.

    >>> import twrc
    >>> [round(float(bound), 3) for bound in twrc.theory.xor_error_bounds(0, h_a=1, h_b=1j)]
    [0.079, 0.157]
    """
    a, b = (gaussian_tail(np.sqrt(2 * _linear(ebn0_db)) * np.abs(h)) for h in (h_a, h_b))
    return np.maximum(a, b), a + b


def _linear(decibels: Any) -> Values:
    return 10 ** (np.asarray(decibels, np.float64) / 10)


def _one_minus_inverse_root(x: Values) -> Values:
    """Return 1 − 1/√(1 + x), without cancellation at small x."""
    return -np.expm1(-np.log1p(x) / 2)
