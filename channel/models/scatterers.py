"""The ring of scatterers that gives a fade Clarke's Doppler spectrum."""

import math

SCATTERERS = 256


def scatterer_cosines(offset: float) -> list[float]:
    """Return cos α_i for a ring of scatterers at α_i = 2π(i + offset)/N."""
    return [math.cos(2 * math.pi * (index + offset) / SCATTERERS) for index in range(SCATTERERS)]
