import functools

import numpy as np
import pytest
from airs import coefficients
from scipy import signal, special, stats

from twrc import Scenario
from twrc.channel.pipeline.block_medium import BlockMedium
from twrc.channel.timing.timeline import Timeline

SLOTS = 500_000
DOPPLER_HZ = 10  # With slots of 1 ms, a run holds 5,000 Doppler periods.


def fades(slots, first_slot=0, **keys):
    air = BlockMedium(Timeline(Scenario(**{"seed": 1} | keys)))
    return coefficients(air, first_slot, slots).astype(complex)


@functools.cache
def clarke(seed):
    return fades(SLOTS, doppler_hz=DOPPLER_HZ, seed=seed)


def correlation(first, second, lags):
    products = signal.correlate(first, second, method="fft")[len(first) - 1 :][:lags]
    return products / (len(first) - np.arange(lags))


def k_by_moments(u):
    """The power's variance over its squared mean is 1 - (K/(K+1))²."""
    power = np.abs(u) ** 2
    los_fraction = np.sqrt(1 - power.var() / power.mean() ** 2)
    return los_fraction / (1 - los_fraction)


def upward_crossings_per_s(u, level):
    below = np.abs(u) < level
    return np.count_nonzero(below[:-1] & ~below[1:]) / (u.size / 1000)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_autocorrelation_of_one_run_is_j0(seed):
    expected = special.j0(2 * np.pi * DOPPLER_HZ * np.arange(2000) / 1000)
    for u in clarke(seed).T:
        assert np.abs(correlation(u, u, 2000) - expected).max() < 0.03


def test_doppler_is_in_hertz_of_emulated_time():
    np.testing.assert_allclose(fades(500, doppler_hz=40, slot_ms=0.25), clarke(1)[:500], atol=1e-5)


def test_links_and_seeds_fade_independently():
    # Over 5,000 Doppler periods, two Gaussian processes correlate by about 0.015.
    for other in clarke(1)[:, 1], clarke(2)[:, 0]:
        assert np.abs(correlation(clarke(1)[:, 0], other, 200)).max() < 0.06


@pytest.mark.parametrize("level", [0.1, 0.3, 0.7, 1, 1.5])
def test_levels_are_crossed_at_rices_rate(level):
    u = np.hstack([clarke(seed) for seed in (1, 2, 3)])
    rate = np.sqrt(2 * np.pi) * DOPPLER_HZ * level * np.exp(-(level**2))
    assert upward_crossings_per_s(u, level) == pytest.approx(rate, rel=0.05)
    assert np.mean(np.abs(u) < level) == pytest.approx(-np.expm1(-(level**2)), rel=0.05)


def test_a_moving_fade_is_a_function_of_the_slot_alone():
    assert (fades(7, 1234, doppler_hz=DOPPLER_HZ) == clarke(1)[1234:1241]).all()
    late = fades(20_000, 2**47, doppler_hz=DOPPLER_HZ)
    step_power = np.mean(np.abs(np.diff(late, axis=0)) ** 2) / np.mean(np.abs(late) ** 2)
    assert step_power == pytest.approx(2 - 2 * special.j0(2 * np.pi * DOPPLER_HZ / 1000), rel=0.2)


def test_a_moving_fade_is_held_for_a_period_of_the_schedule():
    held = fades(30, 3, doppler_hz=DOPPLER_HZ, schedule="random", burst=8)
    assert (held == clarke(1)[np.arange(3, 33) // 8 * 8]).all()


@pytest.mark.parametrize("k_db", [0, 6, 15])
def test_rician_fades_have_their_k_and_unit_power(k_db):
    k, u = 10 ** (k_db / 10), fades(SLOTS, fading="rician", rician_k_db=k_db).ravel()
    assert k_by_moments(u) == pytest.approx(k, rel=0.02)
    assert np.mean(np.abs(u) ** 2) == pytest.approx(1, rel=0.005)
    rice = stats.rice(np.sqrt(2 * k), scale=np.sqrt(0.5 / (k + 1)))
    assert stats.kstest(np.abs(u[:100_000]), rice.cdf).pvalue > 1e-4


def test_rician_fades_with_doppler_have_their_k_and_crossing_rate():
    k, u = 10**0.6, fades(SLOTS, fading="rician", rician_k_db=6, doppler_hz=DOPPLER_HZ)
    shifts_hz = DOPPLER_HZ * np.cos(np.radians([45, 135]))
    still = u * np.exp(-2j * np.pi * np.outer(np.arange(SLOTS) / 1000, shifts_hz))
    np.testing.assert_allclose(np.abs(still.mean(axis=0)) ** 2 / still.var(axis=0), k, rtol=0.05)

    # Rice's rate at level 1. Given the angle ψ between u and the line of sight, the envelope's
    # slope is Gaussian, and the line's own turning gives it a mean.
    psi, sight = np.linspace(0, 2 * np.pi, 1000, endpoint=False), np.sqrt(k / (k + 1))
    density = (k + 1) / np.pi * np.exp(-(k + 1) * np.abs(np.exp(1j * psi) - sight) ** 2)
    spread = np.pi * DOPPLER_HZ / np.sqrt(k + 1)
    z = 2 * np.pi * shifts_hz[0] * sight * np.sin(psi) / spread
    rate = 2 * np.pi * np.mean(density * spread * (stats.norm.pdf(z) + z * stats.norm.cdf(z)))
    assert upward_crossings_per_s(u, 1) == pytest.approx(rate, rel=0.05)


@pytest.mark.parametrize("schedule", ["continuous", "dnc"])
def test_the_lines_of_sight_meet_at_every_angle_in_every_run(schedule):
    for seed in range(20):
        u = fades(
            4000, fading="rician", rician_k_db=40, doppler_hz=50, seed=seed, schedule=schedule
        )
        counts, _ = np.histogram(np.angle(u[:, 0] / u[:, 1]), 8, (-np.pi, np.pi))
        np.testing.assert_allclose(counts, 500, rtol=0.2)
