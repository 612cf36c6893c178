"""The open air against a slow float64 sum of its equation."""

import itertools
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from open_air import LIGHT_M_PER_S, carrier, error_db, two_nodes, white

import twrc
from twrc.channel.air.modelled import ModelledPaths

RATE, CARRIER_HZ = 1.92e6, 2.4e9
WAVELENGTH = LIGHT_M_PER_S / CARRIER_HZ


def tones(count, seed):
    """Return x(n) for any real n: a sum of tones within ±0.41 of the sample rate."""
    chance = np.random.default_rng(seed)
    frequencies, sizes = chance.uniform(-0.41, 0.41, count), white(count, seed=seed)
    return lambda n: np.exp(2j * np.pi * np.multiply.outer(n, frequencies)) @ sizes


def clarke(source, z, pair, path):
    """Sum one path's scatterers in float64. Only their random phases and angles are the air's."""
    starts, steps = source._rings[pair * len(source.delays) + path]
    return np.exp(2j * np.pi * (starts / 2**64 + np.outer(z, steps / 2**40))).sum(axis=1) / 16


def test_a_cable_returns_exactly_what_was_sent_in_an_array_of_its_own():
    x = white(1000)
    heard = two_nodes().propagate({"a": x})
    assert heard["b"].dtype == np.complex64
    assert heard["b"].tobytes() == x.tobytes()
    assert not np.shares_memory(heard["b"], x)
    assert not heard["a"].any()


def test_the_output_is_the_sum_of_the_equation():
    flight = [[0, 5, 0, 3], [0.002, 5.1, 0.05, 3], [0.004, 5.1, 0.2, 3]]
    nodes = {
        "a": {"position_m": [0, 0, 1], "power_db": 7, "cfo_hz": 1234.5},
        "b": {"power_db": -3, "cfo_hz": -300},
        "r": {"waypoints": flight, "rx_gain_db": 60, "cfo_hz": 50},
    }
    fading = {"fading": "rician", "rician_k_db": 3, "doppler_hz": 70, "multipath": "eva"}
    links = [
        {"between": ["a", "r"], "gain_db": 2, "path_loss_exponent": 3, "delay_ns": 123, **fading},
        {"from": "b", "to": "r", "gain_db": -55, "delay_ns": 4000},
    ]
    air = twrc.Air(sample_rate_hz=RATE, carrier_hz=CARRIER_HZ, seed=5, nodes=nodes, links=links)
    n, x_a, x_b = np.arange(10_000), tones(20, 1), tones(20, 2)
    heard = air.propagate({"a": x_a(n), "b": x_b(n)})["r"]

    t, late, way = n / RATE, n - air.latency, np.array(flight)
    place = np.array([np.interp(t, way[:, 0], axis) for axis in way[:, 1:].T]).T
    d = np.linalg.norm(place - [0, 0, 1], axis=1)
    legs = np.linalg.norm(np.diff(way[:, 1:], axis=0), axis=1)
    z = 70 * t + np.interp(t, way[:, 0], [0, *np.cumsum(legs)]) / WAVELENGTH
    delays = np.array([0, 30, 150, 310, 370, 710, 1090, 1730, 2510]) + 123
    powers = 10 ** (np.array([0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9]) / 10)
    k, source = 10**0.3, air._network.links[0].paths
    from_a = np.sqrt(k / (k + 1)) * np.exp(-2j * np.pi * d / WAVELENGTH) * x_a(late - 123e-9 * RATE)
    for path, (delay, power) in enumerate(zip(delays, powers / powers.sum(), strict=True)):
        fade = np.sqrt(power / (k + 1)) * clarke(source, z, 0, path)
        from_a += fade * x_a(late - delay * 1e-9 * RATE)
    gain_db = 7 + 2 - 20 * np.log10(4 * np.pi / WAVELENGTH) - 30 * np.log10(d)
    from_a *= 10 ** (gain_db / 20) * np.exp(2j * np.pi * (1234.5 - 50) * t)
    from_b = 10 ** (-58 / 20) * np.exp(2j * np.pi * (-300 - 50) * t) * x_b(late - 4e-6 * RATE)
    assert air.latency == 8
    assert error_db(heard[50:], 1000 * (from_a + from_b)[50:]) < -40
    assert error_db(heard[50:] - 1000 * from_b[50:], 1000 * from_a[50:]) < -40


@pytest.mark.parametrize("doppler_hz", [3, 100, 5000, 60_000])
def test_the_fade_follows_the_smooth_process_in_every_sample(doppler_hz):
    air = two_nodes(RATE, fading="rayleigh", doppler_hz=doppler_hz)
    heard = carrier(air, int(min(3 * RATE / doppler_hz, 400_000)))
    n = np.arange(0, len(heard), len(heard) // 997 + 1)
    smooth = clarke(air._network.links[0].paths, doppler_hz * n / RATE, 0, 0)
    assert abs(heard[n] - smooth).max() < 0.01


def test_a_path_at_any_delay_is_accurate_in_band_and_keeps_its_power():
    f = np.linspace(-0.41, 0.41, 201)
    for delay in np.arange(0.01, 3, 0.0247):
        air = two_nodes(delay_ns=1000 * delay)
        taps = air.taps("a", "b")[0, 0]
        response = np.exp(-2j * np.pi * np.outer(f, np.arange(len(taps)))) @ taps
        assert abs(response - np.exp(-2j * np.pi * f * (delay + air.latency))).max() < 10 ** (
            -35 / 20
        )
        assert np.sum(abs(taps) ** 2) == pytest.approx(1, abs=0.01)


def test_whole_delays_add_no_latency_until_any_link_has_a_fractional_one():
    x, nodes = white(100), {"a": {}, "b": {}, "c": {}}
    links = [{"between": ["a", "b"], "delay_ns": 3000}, {"between": ["a", "c"], "delay_ns": 500}]
    for count, latency in (1, 0), (2, 8):
        air = twrc.Air(sample_rate_hz=1e6, nodes=nodes, links=links[:count])
        assert air.latency == latency
        heard = air.propagate({"a": x})["b"]
        np.testing.assert_array_equal(heard, np.r_[np.zeros(3 + latency), x][:100])


def test_the_taps_are_those_that_the_next_sample_meets():
    keys = {"fading": "rayleigh", "doppler_hz": 300, "multipath": "etu", "gain_db": -7}
    air = two_nodes(RATE, {"antennas": 2, "cfo_hz": 900}, {"antennas": 3, "rx_gain_db": 4}, **keys)
    x = white(2, 5001)
    air.propagate({"a": x[:, :5000]})
    taps = air.taps("a", "b")
    expected = np.einsum("rtl,tl->r", taps, x[:, ::-1][:, : taps.shape[2]])
    np.testing.assert_allclose(air.propagate({"a": x[:, 5000:]})["b"][:, 0], expected, atol=1e-5)
    assert not air.taps("a", "a").any()


def test_the_phase_is_right_after_an_hour_at_23_million_samples_a_second():
    rate, hour = 23_040_000, 3600 * 23_040_000
    away = {"waypoints": [[0, 10, 0, 0], [4000, 120_010, 0, 0]]}
    air = two_nodes(rate, {"cfo_hz": 12_345.678, "position_m": [0, 0, 0]}, away)
    air.skip(hour)
    heard = carrier(air, 20_000)
    for n in 0, 777, 19_999:
        t = Fraction(hour + n, rate)
        turns = Fraction(12_345.678) * t - (10 + 30 * t) * Fraction(CARRIER_HZ) / LIGHT_M_PER_S
        assert abs(np.angle(heard[n] * np.exp(-2j * np.pi * float(turns % 1)))) < 1e-3
    fading = two_nodes(rate, fading="rayleigh", doppler_hz=100)
    fading.skip(hour)
    n = np.arange(0, 200_000, 997)
    smooth = clarke(fading._network.links[0].paths, 100 * (hour + n) / rate, 0, 0)
    assert error_db(carrier(fading, 200_000)[n], smooth) < -40


def busy_air():
    trace = {"a": white(5, 3), "tau": abs(white(5, 3)) * 2e-5, "t": [0, 1e-3, 1.5e-3, 7e-3, 9.1e-3]}
    nodes = {
        "a": {"antennas": 2, "noise_db": -30, "cfo_hz": 77, "position_m": [0, 0, 0]},
        "b": {"waypoints": [[0, 1, 0, 0], [0.01, 1.3, 0, 0], [0.02, 1.3, 0.4, 0]], "noise_db": -60},
        "c": {"rx_gain_db": 3},
        "d": {},
    }
    links = [
        {"between": ["a", "b"], "fading": "rician", "multipath": "tdl-d", "gain_db": 40},
        {"between": ["c", "a"], "fading": "rayleigh", "doppler_hz": 3000, "delay_ns": 1.5e6},
        {"between": ["b", "c"], "trace": trace},
        {"between": ["c", "c"], "multipath": "epa"},
        {"from": "c", "to": "d"},
    ]
    return twrc.Air(sample_rate_hz=1e6, carrier_hz=9e8, seed=3, nodes=nodes, links=links)


@settings(max_examples=25)
@given(st.lists(st.integers(0, 40_000) | st.integers(19_980, 20_040), max_size=30))
def test_the_output_is_the_same_to_the_bit_however_the_stream_is_cut(cuts):
    sent = {"a": white(2, 40_000), "b": white(40_000, seed=1), "c": white(40_000, seed=2)}
    sent["c"][20_000:] = 0
    whole, air, edges = busy_air().propagate(sent), busy_air(), [0, *sorted(cuts), 40_000]
    pieces = [
        air.propagate({n: x[..., i:j] for n, x in sent.items() if n != "c" or i < 20_000})
        for i, j in itertools.pairwise(edges)
    ]
    for name, expected in whole.items():
        assert np.hstack([piece[name] for piece in pieces]).tobytes() == expected.tobytes()
    assert air.sample == 40_000


def test_a_reciprocal_link_has_the_same_taps_both_ways_transposed():
    keys = {"fading": "rician", "doppler_hz": 50, "multipath": "epa"}
    air = two_nodes(a={"antennas": 2}, b={"antennas": 3}, **keys)
    air.skip(12_345)
    assert air.taps("a", "b").shape[:2] == (3, 2)
    np.testing.assert_array_equal(air.taps("a", "b"), air.taps("b", "a").swapaxes(0, 1))


def test_one_way_links_fade_independently_and_carry_one_way():
    links = [{"from": s, "to": r, "fading": "rayleigh"} for s, r in ("ab", "ba", "ac")]
    air = twrc.Air(sample_rate_hz=1e6, seed=1, nodes={name: {} for name in "abc"}, links=links)
    assert abs(air.taps("a", "b") - air.taps("b", "a")).item() > 0.01
    assert not air.propagate({"c": white(9)})["a"].any()


def test_adding_a_node_or_reordering_the_file_changes_no_other_link():
    keys = {"fading": "rician", "doppler_hz": 200, "multipath": "eva"}
    nodes = {"a": {"antennas": 2}, "b": {"antennas": 2, "noise_db": -20}}
    first = two_nodes(RATE, **nodes, **keys)
    links = [{"between": ["a", "new"], **keys}, {"between": ["b", "a"], **keys}]
    nodes = {"new": {"noise_db": 0}, **dict(reversed(nodes.items()))}
    second = twrc.Air(sample_rate_hz=RATE, seed=1, nodes=nodes, links=links)
    x = white(2, 3000)
    assert first.propagate({"a": x})["b"].tobytes() == second.propagate({"a": x})["b"].tobytes()
    assert not np.allclose(
        first.taps("a", "b"), two_nodes(RATE, nodes["a"], nodes["b"], 2, **keys).taps("a", "b")
    )


def test_memory_does_not_grow_with_the_length_of_a_run():
    air, x, used = busy_air(), white(20_000), []
    tracemalloc.start()
    for calls in 10, 100:
        for _ in range(calls):
            air.propagate({"b": x})
        used.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert used[1] < used[0] + 50_000


def test_the_taps_stay_accurate_where_a_node_comes_within_a_metre():
    air = two_nodes(1e5, {"waypoints": [[0, -15, 0, 0], [1, 15, 0, 0]]}, {"position_m": [0, 0, 0]})
    d = np.maximum(abs(-15 + 30 * np.arange(100_000) / 1e5), 1)
    expected = WAVELENGTH / (4 * np.pi * d) * np.exp(-2j * np.pi * d / WAVELENGTH)
    assert abs(carrier(air, 100_000) / expected - 1).max() < 0.01


def test_a_reciprocal_link_from_a_node_to_itself_is_its_own_transpose():
    taps = two_nodes(a={"antennas": 3}, between=["a", "a"], fading="rician").taps("a", "a")
    np.testing.assert_array_equal(taps, taps.swapaxes(0, 1))
    assert len(set(taps.ravel())) == 6


@pytest.mark.parametrize(("cfo_hz", "warned"), [(2.4e5, True), (5.1e4, True), (5e4, False)])
def test_carriers_more_than_a_tenth_of_the_rate_apart_are_said_to_wrap(cfo_hz, warned, caplog):
    two_nodes(a={"cfo_hz": cfo_hz}, b={"cfo_hz": -cfo_hz})
    assert ("wraps around the band" in caplog.text) == warned
    caplog.clear()
    twrc.run(cfo_b_hz=-cfo_hz, sample_rate_hz=5e5, slots=1, speed="max", in_process=True)
    assert ("wraps around the band" in caplog.text) == warned


def test_the_stated_limit_of_a_delay_is_the_true_one():
    assert two_nodes(delay_ns=4_070_000).taps("a", "b")[0, 0, 4070] == 1
    assert two_nodes(delay_ns=1e9).taps("a", "b")[0, 0, 1_000_000] == 1
    with pytest.raises(twrc.InputError, match=r"1\.000001 s late, but the limit is 1 s"):
        two_nodes(delay_ns=1e9 + 1000)


WALK = [[0, 10, 0, 0], [1, 11, 0, 0]]
DASH = [*WALK, [1.01, 31, 0, 0], [2, 30, 0, 0]]


def test_a_fast_leg_does_not_make_the_other_legs_costly(monkeypatch):
    def knots(waypoints):
        times = []
        monkeypatch.setattr(ModelledPaths, "taps", lambda it, t: times.extend(t) or taps(it, t))
        carrier(two_nodes(a={"waypoints": waypoints}, fading="rayleigh"), 500_000)
        return len(times)

    taps = ModelledPaths.taps
    assert knots(DASH) < 2.5 * knots(WALK)


def test_the_taps_are_right_before_in_and_after_a_fast_leg_however_the_stream_is_cut():
    whole, cut = (two_nodes(a={"waypoints": DASH}, b={"position_m": [0, 0, 0]}) for _ in range(2))
    whole.skip(900_000)
    cut.skip(900_000)
    heard = carrier(whole, 200_000)
    d = np.interp(np.arange(900_000, 1_100_000) / 1e6, *np.transpose(DASH)[:2])
    expected = WAVELENGTH / (4 * np.pi * d) * np.exp(-2j * np.pi * d / WAVELENGTH)
    assert abs(heard / expected - 1).max() < 10 ** (-50 / 20)
    cut.skip(33_333)
    pieces = [carrier(cut, count) for count in (66_000, 1001, 99_666)]
    np.testing.assert_array_equal(np.concatenate(pieces), heard[33_333:])
