"""The correlation between the antennas of a link, as in 3GPP TS 36.101, annex B.2.3."""

import numpy as np

from twrc.channel.air.keys import CORRELATIONS
from twrc.channel.air.movement import Reals


def antenna_mixing(correlation: str, rx_antennas: int, tx_antennas: int) -> Reals | None:
    """Return the matrix that makes correlated fades of independent ones, or None if none is needed.

    Antennas i and j of N at one end have the correlation α^(((i − j)/(N − 1))²). That of two pairs
    is the product of both ends' (the Kronecker model), and the result is the square root of it.
    Its axes are pairs of antennas, in the order (rx antenna, tx antenna).
    """
    tx_alpha, rx_alpha = CORRELATIONS[correlation]
    if not rx_alpha or rx_antennas == tx_antennas == 1:
        return None
    return np.asarray(np.kron(_root(rx_alpha, rx_antennas), _root(tx_alpha, tx_antennas)), float)


def _root(alpha: float, antennas: int) -> Reals:
    places = np.linspace(0, 1, antennas)
    powers, modes = np.linalg.eigh(alpha ** np.subtract.outer(places, places) ** 2)
    return np.asarray(modes * np.sqrt(powers.clip(0)) @ modes.T)
