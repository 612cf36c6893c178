"""The open air against theory."""

import json

import numpy as np
import pytest
from manual import CHECKOUT
from open_air import LIGHT_M_PER_S, carrier, sampled_taps, two_nodes, white
from scipy import signal, special, stats

TABLES = json.loads((CHECKOUT / "tests/reference/delay-profiles.json").read_text())
WAVELENGTH = LIGHT_M_PER_S / 2.4e9


def autocorrelation(u, lags):
    products = signal.correlate(u, u, method="fft")[len(u) - 1 :][:lags]
    return products / (len(u) - np.arange(lags))


@pytest.mark.parametrize("seed", [1, 2])
def test_a_fade_has_clarkes_autocorrelation_and_rices_crossing_rate(seed):
    u = carrier(two_nodes(1000, seed=seed, fading="rayleigh", doppler_hz=10), 500_000)
    expected = special.j0(2 * np.pi * 10 * np.arange(2000) / 1000)
    assert abs(autocorrelation(u, 2000) - expected).max() < 0.03
    for level in 0.3, 0.7, 1, 1.5:
        below = abs(u) < level
        rate = np.sqrt(2 * np.pi) * 10 * level * np.exp(-(level**2))
        assert np.count_nonzero(below[:-1] & ~below[1:]) / 500 == pytest.approx(rate, rel=0.06)


def test_moving_nodes_make_a_fade_that_stops_when_they_do():
    a = {"waypoints": [[1, 0, 0, 0], [201, 400 * WAVELENGTH, 0, 0]]}
    b = {"waypoints": [[1, 9, 9, 9], [201, 9, 9, 9 + 1600 * WAVELENGTH]]}
    keys = {"fading": "rayleigh", "path_loss_exponent": 0, "doppler_hz": 0}
    u = carrier(two_nodes(500, a, b, **keys), 101_000) * 4 * np.pi / WAVELENGTH
    expected = special.j0(2 * np.pi * (2 + 8) * np.arange(500) / 500)
    assert abs(autocorrelation(u[500:100_500], 500) - expected).max() < 0.04
    for rest in u[:500], u[100_501:]:
        np.testing.assert_allclose(rest, rest[0], rtol=1e-6)


def test_a_still_fade_is_drawn_once_and_is_rayleigh_over_seeds():
    fades = []
    for seed in range(20):
        air = two_nodes(a={"antennas": 8}, b={"antennas": 8}, seed=seed, fading="rayleigh")
        first, later = sampled_taps(air, 2, 10**9)
        np.testing.assert_array_equal(first, later)
        fades.append(first.ravel())
    assert stats.kstest(abs(np.ravel(fades)) ** 2, "expon").pvalue > 1e-3


@pytest.mark.parametrize(
    ("keys", "k_db"),
    [
        ({"fading": "rician"}, 6),
        ({"fading": "rician", "rician_k_db": 0}, 0),
        ({"fading": "rician", "rician_k_db": 10, "multipath": "etu"}, 10),
        # TR 38.901 gives 13.3 and 22 dB for the first tap. Over all paths its tables sum to these.
        ({"fading": "rayleigh", "multipath": "tdl-d"}, 8.98),
        ({"fading": "rician", "multipath": "tdl-e"}, 9.26),
        ({"fading": "rician", "multipath": "tdl-d", "rician_k_db": 3}, 3),
    ],
)
def test_k_is_over_all_scattered_paths_and_the_power_is_one(keys, k_db):
    taps = sampled_taps(two_nodes(4e6, doppler_hz=4e5, **keys), 4000, 7)[:, 0, 0]
    if keys.get("multipath") in ("tdl-d", "tdl-e"):  # Undo the shift of their line of sight.
        taps *= np.exp(-2j * np.pi * 0.7 * 4e5 / 4e6 * 7 * np.arange(4000))[:, None]
    steady, scattered = np.sum(abs(taps.mean(axis=0)) ** 2), taps.var(axis=0).sum()
    assert 10 * np.log10(steady / scattered) == pytest.approx(k_db, abs=0.3)
    assert steady + scattered == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("name", [*TABLES, "tdl-d", "tdl-e"])
def test_each_profile_has_its_delay_spread(name):
    expected_ns, keys = 100, {"delay_spread_ns": 100}
    if not name.startswith("tdl"):
        delays, powers_db = TABLES[name]["delays"], np.array(TABLES[name]["powers_db"])
        expected_ns, keys = np.cov(delays, aweights=10 ** (powers_db / 10), ddof=0) ** 0.5, {}
    air = two_nodes(5e8, multipath=name, fading="rayleigh", doppler_hz=2e8, **keys)
    profile = np.mean(abs(sampled_taps(air, 1500, 2)[:, 0, 0]) ** 2, axis=0)
    spread_ns = 2 * np.cov(np.arange(len(profile)), aweights=profile, ddof=0) ** 0.5
    assert spread_ns == pytest.approx(expected_ns, rel=0.05)


def test_multipath_without_fading_is_one_response_of_unit_power():
    first, later = sampled_taps(two_nodes(1.92e6, {"antennas": 2}, multipath="etu"), 2, 10**8)
    np.testing.assert_array_equal(first, later)
    np.testing.assert_allclose(np.sum(abs(first) ** 2, axis=2), 1, rtol=1e-5)
    assert abs(first[0, 0] - first[0, 1]).max() > 0.1


def test_antenna_pairs_fade_independently_and_have_their_own_line_of_sight():
    pair = {"antennas": 2}
    fades = sampled_taps(two_nodes(1000, pair, pair, fading="rayleigh", doppler_hz=300), 6000, 2)
    assert abs(np.corrcoef(fades.reshape(-1, 4).T) - np.eye(4)).max() < 0.08
    sights = two_nodes(1000, pair, pair).taps("a", "b").ravel()
    np.testing.assert_allclose(abs(sights), 1, rtol=1e-6)
    assert sights[0] == 1
    assert len(set(np.angle(sights).round(2))) == 4


@pytest.mark.parametrize(
    ("distance_m", "exponent", "loss_db"), [(100, 2, 80.05), (1000, 3.5, 145.05), (0.2, 2, 40.05)]
)
def test_the_path_loss_is_friiss(distance_m, exponent, loss_db):
    a, b = {"position_m": [0, 0, 0]}, {"position_m": [0, 0.6 * distance_m, 0.8 * distance_m]}
    (heard,) = carrier(two_nodes(a=a, b=b, path_loss_exponent=exponent), 1)
    assert -20 * np.log10(abs(heard)) == pytest.approx(loss_db, abs=0.01)
    assert abs(np.angle(heard * np.exp(2j * np.pi * max(distance_m, 1) / WAVELENGTH))) < 1e-5


def test_a_passing_node_has_the_doppler_shift_of_its_radial_speed():
    passing = {"waypoints": [[0, -60, 10, 0], [4, 60, 10, 0]]}
    u = carrier(two_nodes(20_000, {"position_m": [0, 0, 0]}, passing), 80_000)
    x = -60 + 30 * (np.arange(len(u) - 100) + 50) / 20_000
    shift_hz = np.diff(np.unwrap(np.angle(u)))
    shift_hz = np.convolve(shift_hz, np.full(100, 20_000 / 100 / 2 / np.pi), "valid")
    np.testing.assert_allclose(shift_hz, -30 * x / np.hypot(x, 10) / WAVELENGTH, atol=0.1)
    assert shift_hz[0] == pytest.approx(237, abs=1)


def test_noise_has_its_power_and_is_white_and_apart_at_each_antenna():
    air = two_nodes(a={"noise_db": -110, "rx_gain_db": 100}, b={"noise_db": -10, "antennas": 2})
    heard = air.propagate({"a": np.zeros(200_000)})
    noise = np.vstack([heard["a"], heard["b"]])
    np.testing.assert_allclose(np.cov(noise), 0.1 * np.eye(3), atol=0.001)
    assert abs(autocorrelation(noise[0], 600)[1:]).max() < 0.001
    assert abs(np.mean(noise**2)) < 0.001


def test_a_link_from_a_node_to_itself_is_heard_once():
    x = white(50)
    air = two_nodes(between=["a", "a"], gain_db=-40)
    np.testing.assert_allclose(air.propagate({"a": x})["a"], x / 100, rtol=1e-6)
