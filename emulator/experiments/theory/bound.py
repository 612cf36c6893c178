"""The loss of an ideal digital relay."""

import math

import numpy as np

from twrc.channel.base.errors import InputError
from twrc.channel.base.extras import require
from twrc.emulator.experiments.theory.closed_forms import Values, gaussian_tail
from twrc.emulator.scenario.scenario import Scenario


def loss_bound(scenario: Scenario) -> float:
    """Return the loss of a relay that detects each source with the other's signal removed.

    A frame then arrives if it crosses each link with no symbol error, and the links fade
    independently. The bound assumes perfect knowledge and no timing or frequency error.

    >>> round(loss_bound(Scenario(ebn0_db=20)), 3)
    0.078
    """
    if scenario.channel_trace or scenario.events:
        raise InputError("the bound needs one fading model, with no channel_trace and no events")
    if not scenario.n0:
        return 0.0
    powers, weights = _fade_distribution(scenario)
    losses = []
    for gain_db in (scenario.gain_a_db, scenario.gain_b_db):
        ser = _symbol_error_rate(scenario.modulation, powers * 10 ** (gain_db / 10) / scenario.n0)
        losses.append(float(weights @ -np.expm1(scenario.symbols * np.log1p(-ser))))
    return losses[0] + losses[1] - losses[0] * losses[1]


def _fade_distribution(scenario: Scenario) -> tuple[Values, Values]:
    """Return values of |u|² and their probabilities, on a grid that is even in log |u|."""
    if scenario.fading == "none" or (scenario.fading == "rician" and scenario.rician_k_db > 100):
        return np.ones(1), np.ones(1)
    k = 10 ** (scenario.rician_k_db / 10) if scenario.fading == "rician" else 0.0
    steady, spread = math.sqrt(k / (k + 1)), math.sqrt(1 / (k + 1))
    amplitudes = np.geomspace(max(steady - 7 * spread, 1e-8), steady + 7 * spread, 2000)
    weights = amplitudes**2 * np.exp(-(((amplitudes - steady) / spread) ** 2))
    if k:
        weights *= require("scipy.special", "research").i0e(2 * amplitudes * steady / spread**2)
    return amplitudes**2, weights / weights.sum()


def _symbol_error_rate(modulation: str, esn0: Values) -> Values:
    if modulation == "bpsk":
        return gaussian_tail(np.sqrt(2 * esn0))
    if modulation == "8psk":  # Craig's integral
        nodes, weights = np.polynomial.legendre.leggauss(64)
        angles = (nodes + 1) * 7 * np.pi / 16
        ser: Values = np.exp(-np.outer(esn0, (np.sin(np.pi / 8) / np.sin(angles)) ** 2)) @ weights
        return ser * 7 / 16
    levels = {"qpsk": 2, "16qam": 4}[modulation]
    per_axis = 2 * (1 - 1 / levels) * gaussian_tail(np.sqrt(3 * esn0 / (levels**2 - 1)))
    return per_axis * (2 - per_axis)
