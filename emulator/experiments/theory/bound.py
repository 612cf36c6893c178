"""The loss of an ideal digital relay."""

import functools
import math
from itertools import chain, repeat

import numpy as np

from twrc.channel.base.errors import InputError
from twrc.channel.base.extras import require
from twrc.channel.topology import topology_of
from twrc.emulator.scenario.scenario import Scenario, with_own_code
from twrc.nodes.phy.mapping.error_rates import Values, symbol_error_rate


def loss_bound(scenario: Scenario) -> float:
    """Return the frame loss of an ideal digital relay, as a fraction of the offered frames.

    The ideal relay detects each source as if the other were silent. A frame then arrives if it
    crosses every link without error. The links fade independently, so one direction loses 1 − Π(1 −
    E{FER}), where the product is over the links and the mean is over a link's fading. The result is
    the mean of the two directions. A relay with several antennas adds up their powers.

    Without a code, the frame error rate is FER = 1 − (1 − SER)^symbols. With a code, it comes from
    a seeded run of the decoder. The bound assumes perfect channel knowledge, and no timing or
    frequency offset. A scenario with a trace, events or multipath raises `twrc.InputError`.

    >>> import twrc
    >>> round(twrc.theory.loss_bound(twrc.Scenario(ebn0_db=20)), 3)
    0.078
    """
    if scenario.channel_file or scenario.events or scenario.multipath != "flat":
        raise InputError(
            "the bound needs one fading model: no air, channel_trace, events or multipath"
        )
    scenario = with_own_code(scenario)
    if not scenario.n0:
        return 0.0
    first_fades, fades = (_fade_distribution(scenario, n) for n in (scenario.relay_antennas, 1))
    topology = topology_of(scenario)
    gains_db = [topology.gain_db(scenario, link) for link in range(topology.links)]
    loss = 0.0
    for source, power_db in enumerate((scenario.power_a_db, scenario.power_b_db)):
        first_db, *later_db = gains_db[::-1] if source else gains_db
        hops_db = power_db + first_db, *(scenario.power_relay_db + db for db in later_db)
        hops = (
            float(weights @ _frame_error_rate(scenario, source, powers * 10 ** (db / 10)))
            for db, (powers, weights) in zip(
                hops_db, chain([first_fades], repeat(fades)), strict=False
            )
        )
        loss += functools.reduce(lambda so_far, hop: so_far + hop - so_far * hop, hops) / 2
    return loss


def _frame_error_rate(scenario: Scenario, source: int, powers: Values) -> Values:
    if scenario.coded:
        from twrc.emulator.experiments.theory.coded_link import frame_error_rate

        return frame_error_rate(scenario, source, powers / scenario.n0)
    ser = symbol_error_rate(scenario.constellation, powers / scenario.n0)
    rates: Values = -np.expm1(scenario.symbols * np.log1p(-ser))
    return rates


def _fade_distribution(scenario: Scenario, antennas: int) -> tuple[Values, Values]:
    """Return a grid of Σ|u|² over some antennas' fades, and the probability of each value.

    Each |u|² has mean 1. The root of the sum has the noncentral chi density, which for one antenna
    is Rice's, and with K = 0 Rayleigh's. The grid is evenly spaced in its logarithm, so that it
    resolves the deep fades that cause most errors.
    """
    if scenario.fading == "none" or (scenario.fading == "rician" and scenario.rician_k_db > 100):
        return np.full(1, float(antennas)), np.ones(1)
    k = 10 ** (scenario.rician_k_db / 10) if scenario.fading == "rician" else 0.0
    line_of_sight, scatter_rms = math.sqrt(antennas * k / (k + 1)), math.sqrt(1 / (k + 1))
    amplitudes = np.geomspace(
        max(line_of_sight - 7 * scatter_rms, 1e-8), line_of_sight + 7 * scatter_rms, 2000
    )
    weights = amplitudes ** (2 * antennas)
    weights *= np.exp(-(((amplitudes - line_of_sight) / scatter_rms) ** 2))
    if k > 1e-20:
        special, x = require("scipy.special", "research"), 2 * amplitudes * line_of_sight
        x /= scatter_rms**2
        # `ive` fails past 1e9, where the orders no longer differ.
        bessel = np.where(x < 1e8, special.ive(antennas - 1, x), special.i0e(x))
        weights *= bessel / amplitudes ** (antennas - 1)
    return amplitudes**2, weights / weights.sum()
