"""The loss of an ideal digital relay."""

import functools
import math

import numpy as np

from twrc.channel.base.errors import InputError
from twrc.channel.base.extras import require
from twrc.channel.topology import topology_of
from twrc.emulator.scenario.scenario import Scenario
from twrc.nodes.phy.mapping.error_rates import Values, symbol_error_rate


def loss_bound(scenario: Scenario) -> float:
    """Return the loss of a relay that detects each source with the other's signal removed.

    A frame then arrives if it crosses each link with no symbol error, or with a code is decoded
    rightly, and the links fade independently. The bound assumes perfect knowledge and no timing or
    frequency error. A code's error rate comes from a seeded run of its decoder.

    >>> round(loss_bound(Scenario(ebn0_db=20)), 3)
    0.078
    """
    if scenario.channel_trace or scenario.events or scenario.multipath != "flat":
        raise InputError("the bound needs one fading model: no channel_trace, events or multipath")
    if not scenario.n0:
        return 0.0
    powers, weights = _fade_distribution(scenario)
    topology = topology_of(scenario)
    gains_db = [topology.gain_db(scenario, link) for link in range(topology.links)]
    loss = 0.0
    for source, power_db in enumerate((scenario.power_a_db, scenario.power_b_db)):
        first_db, *later_db = gains_db[::-1] if source else gains_db
        hops_db = power_db + first_db, *(scenario.power_relay_db + db for db in later_db)
        hops = (
            float(weights @ _frame_error_rate(scenario, source, powers * 10 ** (db / 10)))
            for db in hops_db
        )
        loss += functools.reduce(lambda so_far, hop: so_far + hop - so_far * hop, hops) / 2
    return loss


def _frame_error_rate(scenario: Scenario, source: int, powers: Values) -> Values:
    if scenario.coded:
        from twrc.emulator.experiments.theory.coded_link import frame_error_rate

        return frame_error_rate(scenario, source, powers / scenario.n0)
    ser = symbol_error_rate(scenario.modulation, powers / scenario.n0)
    rates: Values = -np.expm1(scenario.symbols * np.log1p(-ser))
    return rates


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
