"""The kinds of fading, and how much of a link's power each gives to the line of sight."""

import math

FADING_KINDS = ("rayleigh", "rician", "none")
DEFAULT_RICIAN_K_DB = 6.0


def los_fraction(fading: str, rician_k_db: float) -> float:
    """Return 0 for Rayleigh fading, 1 for none, and K/(K+1) for Rician fading."""
    if fading == "rician":  # This form of K/(K+1) holds for an infinite K too.
        return (1 + math.tanh(rician_k_db * math.log(10) / 20)) / 2
    return float(fading == "none")
