"""The outage probabilities of information theory, for Gaussian inputs in Rayleigh block fading."""

import numpy as np

from twrc.channel.base.errors import InputError
from twrc.channel.topology import topology_of
from twrc.emulator.scenario.scenario import Scenario, with_own_code

# A fade's power is exponential with mean 1. This grid is even in its logarithm, so that it resolves
# the deep fades, and the weight of a power p is then p·exp(-p).
_POWERS = np.geomspace(1e-18, 40, 8000)
_WEIGHTS = _POWERS * np.exp(-_POWERS)


def outage(scenario: Scenario) -> dict[str, float]:
    """Return the share of frames that no code could deliver, for three kinds of relay.

    R is the number of information bits in a symbol, and T = 2^R − 1. u is the SNR of a frame's
    uplink, v that of the other source's uplink, and d that of the frame's downlink. The three fade
    independently. Each field is the mean of the two directions.

    `cut_set` holds for any relay. A frame arrives if u ≥ T and d ≥ T.
    `decode` is for a relay that decodes the frame. It arrives if d ≥ T, and either u/(1 + v) ≥ T,
    or u ≥ T, v ≥ T and u + v ≥ 2^(2R) − 1.
    `amplify` is for a relay that amplifies. A frame arrives if u·d/(u + v + d + 1) ≥ T.

    A scenario that this model does not describe raises `twrc.InputError`.

    >>> import twrc
    >>> limits = twrc.theory.outage(twrc.Scenario(code="ldpc", ebn0_db=10))
    >>> {name: round(share, 3) for name, share in limits.items()}
    {'cut_set': 0.181, 'decode': 0.188, 'amplify': 0.375}
    """
    _check_model(scenario)
    scenario = scenario if scenario.knows_rate else with_own_code(scenario)
    shares = np.zeros(3)
    if scenario.n0 > 1e-100:
        gains_db = np.array([topology_of(scenario).gain_db(scenario, link) for link in range(2)])
        up = 10 ** ((gains_db + np.array((scenario.power_a_db, scenario.power_b_db))) / 10)
        down = 10 ** ((gains_db + scenario.power_relay_db) / 10)
        thresholds = [2 ** _rate(scenario, source) - 1 for source in range(2)]
        for own, other in (0, 1), (1, 0):
            u, v, d = np.array((up[own], up[other], down[other])) / scenario.n0
            shares += np.array(_one_way(u, v, d, thresholds[own], thresholds[other])) / 2
    return dict(zip(("cut_set", "decode", "amplify"), shares.tolist(), strict=True))


def _one_way(mean_u: float, mean_v: float, mean_d: float, t: float, t_other: float) -> list[float]:
    """Return one direction's three outages, from its mean SNRs and the two sources' thresholds T.

    An exponential SNR reaches x with the chance exp(-x/mean). Each rule is written as the exponent
    of its chance of success. One SNR remains in it, over which the mean is taken on the grid.
    """
    cut_set = t / mean_u + t / mean_d
    # The relay can decode both frames if v ≥ t_other. Otherwise the other source is noise.
    v, t_sum = mean_v * _POWERS, (1 + t) * (1 + t_other) - 1
    least_u = np.where(v >= t_other, np.maximum(t, t_sum - v), t * (1 + v))
    decode = least_u / mean_u + t / mean_d
    # Amplifying needs d > t, and then u ≥ t·(v + d + 1)/(d - t). Given d > t, d - t is distributed
    # as d is. The mean of exp(-slope·v) is 1/(1 + slope·mean_v).
    excess = mean_d * _POWERS
    slope = t / (excess * mean_u)
    amplify = t / mean_d + slope * (t + excess + 1) + np.log1p(slope * mean_v)
    faded = (np.average(-np.expm1(-exponent), weights=_WEIGHTS) for exponent in (decode, amplify))
    return [-np.expm1(-cut_set), *faded]


def _rate(scenario: Scenario, source: int) -> float:
    """Return R for a source. The padding of a short packet is known, and so is no information."""
    padding = scenario.body_bytes - scenario.packet_bytes(source)
    rate = scenario.bits_per_symbol * scenario.code_rate_value
    return rate - 8 * padding / scenario.symbols


def _check_model(scenario: Scenario) -> None:
    block_fading = "flat Rayleigh fading that is drawn anew in every slot"
    for keys, needed in (
        (("air", "channel_trace", "multipath", "fading", "coherence", "doppler_hz"), block_fading),
        (("events",), "settings that stay the same"),
        (("relays", "relay_antennas"), "one relay with one antenna"),
        (("self_interference_db",) * scenario.hears_itself, "nodes that do not hear themselves"),
        (("schedule",) * (scenario.schedule != "two-phase"), "sources that always send at once"),
    ):
        for key, value in scenario:
            if key in keys and value != Scenario.model_fields[key].default:
                raise InputError(f"outage cannot go with this {key}: its model is {needed}")
