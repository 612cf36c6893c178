"""log, exp, sin and cos as float32 polynomials.

Calls into the C library stop a loop from vectorising; these inline, on x86 and ARM alike.
Each is good to a few parts in 10^7. log and exp also take lanes.
"""

import math
from typing import Any

import numpy as np

from twrc.channel.kernels.compiled import inline
from twrc.channel.kernels.lanes import (
    half_to_the,
    if_less,
    minimum,
    nearest_exponent,
    significand,
    truncate,
    with_bits,
)

f32 = np.float32
i32 = np.int32

_LN_2 = f32(math.log(2))


@inline
def log(x: Any) -> Any:
    """Return ln x for a positive, normal x: split off a power of two, then the atanh series."""
    exponent = nearest_exponent(x)
    mantissa = x * half_to_the(exponent)
    s = (mantissa - f32(1)) / (mantissa + f32(1))
    q = s * s
    series = f32(2) + q * (f32(2 / 3) + q * (f32(2 / 5) + q * (f32(2 / 7) + q * f32(2 / 9))))
    return exponent * _LN_2 + s * series


@inline
def exp_negative(x: Any) -> Any:
    """Return exp(-x) for x ≥ 0. Past 60 it stays at exp(-60), clear of slow subnormal numbers."""
    x = minimum(x, 60)
    halvings = truncate(x * f32(1 / math.log(2)) + f32(0.5))
    r = halvings * _LN_2 - x
    tail = f32(1 / 6) + r * (f32(1 / 24) + r * (f32(1 / 120) + r * f32(1 / 720)))
    return (f32(1) + r * (f32(1) + r * (f32(1 / 2) + r * tail))) * half_to_the(halvings)


@inline
def rough_exp_negative(x: Any) -> Any:
    """Return exp(-x) within 0.4%, for a third of the work. Past 40 it stays at exp(-40).

    Write exp(-x) as 2^(n + f), with a whole n and 0 ≤ f < 1. The integer (127 + n + f)·2^23, read
    as the bits of a float32, is 2^n·(1 + f). A parabola in 1 + f then corrects that to 2^n·2^f.
    """
    linear = with_bits(f32(127 * 2**23) - minimum(x, 40) * f32(2**23 / math.log(2)))
    m = significand(linear)
    return linear * (f32(1.457098) + m * (f32(-0.694245) + m * f32(0.233708)))


@inline
def phasor(phase: Any) -> tuple[Any, Any]:
    """Return (cos θ, sin θ) for θ = 2π·phase/2^32, where phase is a 32-bit integer."""
    return folded_phasor(f32(i32(phase << 1)), f32(i32(phase + 0x40000000)))


@inline
def folded_phasor(angle: Any, side: Any) -> tuple[Any, Any]:
    """Return (cos θ, sin θ) from a phase in the form that `load_turns` gives.

    `angle` is θ folded into [-π/2, π/2), in units of π/2^32. `side` is negative where θ is that
    angle plus π, which changes the sign of both results.
    """
    x, sign = angle * f32(math.pi / 2**32), if_less(side, 0, -1, 1)
    q = x * x
    odd = f32(-1 / 5040) + q * (f32(1 / 362880) + q * f32(-1 / 39916800))
    sine = x * (f32(1) + q * (f32(-1 / 6) + q * (f32(1 / 120) + q * odd)))
    even = f32(1 / 40320) + q * (f32(-1 / 3628800) + q * f32(1 / 479001600))
    cosine = f32(1) + q * (f32(-1 / 2) + q * (f32(1 / 24) + q * (f32(-1 / 720) + q * even)))
    return sign * cosine, sign * sine
