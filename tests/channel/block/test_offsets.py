from fractions import Fraction

import numpy as np
import pytest
from airs import coefficients

from twrc import Scenario
from twrc.channel.pipeline.block_medium import BlockMedium
from twrc.channel.timing.timeline import Timeline

SLOTS = 6


def air_of(**keys):
    return BlockMedium(Timeline(Scenario(**{"seed": 1, "ebn0_db": "inf"} | keys)))


def carrier(cfo_hz, slot_ms, first_slot, length, samples):
    """Return exp(j2πft) at these samples of each slot, with t as an exact fraction."""
    turns_per_slot = Fraction(cfo_hz) * Fraction(slot_ms) / 1000
    turns = [
        [float(turns_per_slot * (slot + Fraction(k) / length) % 1) for k in samples]
        for slot in range(first_slot, first_slot + SLOTS)
    ]
    return np.exp(2j * np.pi * np.array(turns))


def through_matched_filter(x, late):
    """Hold each symbol for 100 steps, delay the waveform, and average over each symbol period."""
    steps = round(100 * late)
    waveform = np.pad(np.repeat(x, 100, axis=1), ((0, 0), (steps, 0)))[:, : 100 * x.shape[1]]
    return waveform.reshape(*x.shape, 100).mean(axis=2, dtype=complex)


@pytest.mark.parametrize("first_slot", [0, 2**40])  # 35 years of 1 ms slots
@pytest.mark.parametrize(
    "keys",
    [
        {"timing_offset": 0.3},
        {"timing_offset": 0.99},
        {"cfo_a_hz": 37.1},
        {"cfo_b_hz": -63_000.7},
        {"timing_offset": 0.5, "cfo_a_hz": -3.3, "cfo_b_hz": 910, "slot_ms": 0.37, "csi": "pilots"},
    ],
    ids=str,
)
def test_without_noise_every_sample_follows_the_formula(keys, first_slot):
    scenario, air = Scenario(**keys), air_of(**keys)
    length, late = scenario.frame_samples, scenario.timing_offset
    draws = np.random.default_rng(0).standard_normal((3, SLOTS, 2 * length), np.float32)
    x_a, x_b, x_r = draws.view(np.complex64)
    x_b[2] = 0
    h = coefficients(air_of(), first_slot, SLOTS + 1)
    offsets_hz, middle = (scenario.cfo_a_hz, scenario.cfo_b_hz), [(length - 1) / 2]

    def rising(link, samples):
        turned = carrier(offsets_hz[link], scenario.slot_ms, first_slot, length, samples)
        return h[:-1, link, None] * turned

    heard = air.receive("relay", first_slot, [x_a, x_b])
    from_b = rising(1, range(length)) * through_matched_filter(x_b, late)
    np.testing.assert_allclose(heard.samples, rising(0, range(length)) * x_a + from_b, atol=1e-5)
    told = np.hstack((rising(0, middle), (1 - late) * rising(1, middle)))
    told[2, 1] = 0
    np.testing.assert_allclose(heard.coefficients, told, atol=1e-5)

    for link, cfo_hz in enumerate(offsets_hz):
        heard = air.receive("ab"[link], first_slot + 1, [x_r])
        for got, samples, x in (heard.samples, range(length), x_r), (heard.coefficients, middle, 1):
            turned = carrier(-cfo_hz, scenario.slot_ms, first_slot + 1, length, samples)
            np.testing.assert_allclose(got, h[1:, link, None] * turned * x, atol=1e-5)


def test_a_carriers_phase_runs_on_across_slots_and_batches():
    air = air_of(cfo_a_hz=730, fading="none", coherence=1000)
    tone, silence = np.ones((5, 128), np.complex64), np.zeros((5, 128), np.complex64)
    y = np.ravel([air.receive("relay", n, [tone, silence]).samples for n in (0, 5, 10)])
    np.testing.assert_allclose(np.angle(y[1:] / y[:-1]), 2 * np.pi * 730 / 128_000, atol=2e-6)
