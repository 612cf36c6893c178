"""Nodes with a rate, a tuning or a clock of their own, against tones computed in float64."""

import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from open_air import error_db, two_nodes, white

import twrc
from twrc.channel.air.description import describe_air
from twrc.channel.air.network import Network

RATE, CARRIER = 1e6, 2.4e9


def true_rate(node):
    return node.get("sample_rate_hz", RATE) * (1 + node.get("clock_ppm", 0) / 1e6)


def tuned(rate_hz, offset_hz=0, **keys):
    return {"sample_rate_hz": rate_hz, "carrier_hz": CARRIER + offset_hz, **keys}


def send_tone(a, b, hz, **link):
    """Return what b hears of a tone that a sends at `hz`, and what it should, once it is steady."""
    air, (rate_a, rate_b) = two_nodes(a=a, b=b, **link), (true_rate(a), true_rate(b))
    count = round(200 * rate_a / min(rate_a, rate_b))
    y = air.propagate({"a": np.exp(2j * np.pi * hz * np.arange(count) / rate_a)})["b"]
    t = np.arange(len(y)) / rate_b
    apart_hz = a.get("carrier_hz", CARRIER) - b.get("carrier_hz", CARRIER)
    # The two tunings part between the filters, so the shift is late by the receiver's alone.
    hearing_s = two_nodes(b=b).latency_s("a", "b")
    turns = hz * (t - air.latency_s("a", "b")) + apart_hz * (t - hearing_s)
    steady = t > 2 * air.latency_s("a", "b")
    return y[steady], np.exp(2j * np.pi * turns)[steady]


@pytest.mark.parametrize(
    ("a", "b"),
    [
        ({"clock_ppm": 1000}, {}),
        ({}, {"clock_ppm": 1000}),
        ({"clock_ppm": -1000}, {"clock_ppm": 12.3}),
        ({"clock_ppm": 0.01}, {"clock_ppm": -1000}),
        (tuned(250e3), {}),
        ({}, tuned(250e3)),
        (tuned(999e3, 500), tuned(999e3, 500)),
        (tuned(44_100, -477e3, clock_ppm=50), tuned(48e3, -476e3)),
        (tuned(600e3, 2e5), tuned(777_777.7, 1e5)),
        (tuned(100, 3e5), tuned(100, 3e5)),
    ],
)
def test_a_tone_within_both_bands_arrives_late_by_the_latency_and_otherwise_whole(a, b):
    apart_hz = a.get("carrier_hz", CARRIER) - b.get("carrier_hz", CARRIER)
    lowest = max(-0.4 * true_rate(a), -0.4 * true_rate(b) - apart_hz)
    highest = min(0.4 * true_rate(a), 0.4 * true_rate(b) - apart_hz)
    for hz in np.linspace(lowest, highest, 3 if true_rate(a) < 1e3 else 17):
        assert error_db(*send_tone(a, b, hz)) < -55


@pytest.mark.parametrize("b", [tuned(250e3), tuned(48e3, 4e5), tuned(7e5, -15e4, clock_ppm=-1000)])
def test_whatever_would_alias_into_a_nodes_band_is_60_db_down(b):
    middle_hz, rate_hz = b["carrier_hz"] - CARRIER, true_rate(b)
    for apart_hz in np.linspace(0.6 * rate_hz, RATE - 0.6 * rate_hz, 60):
        y, _ = send_tone({}, b, middle_hz + apart_hz)
        spectrum = abs(np.fft.fft(y * np.blackman(len(y)))) / np.blackman(len(y)).sum()
        if min(apart_hz, RATE - apart_hz) >= 0.6 * rate_hz:
            assert spectrum.max() < 1e-3


def test_a_radio_on_another_channel_is_not_heard_nor_reported_as_heard():
    nodes = {
        "near": tuned(1e5, 2e5, clock_ppm=20),
        "other": tuned(1e5, -1e5),
        "wide": {},
        "rx": tuned(1e5, 2e5, noise_db=-20, rx_gain_db=7),
    }
    links = [{"from": name, "to": "rx"} for name in ("near", "other", "wide")]
    keys = {"sample_rate_hz": RATE, "carrier_hz": CARRIER, "nodes": nodes, "links": links}
    network = Network(describe_air(None, keys))
    bursts = np.tile(np.repeat([1, 0], 250), 20) * np.exp(0.5j * np.arange(10_000))
    for name, x in (("near", bursts), ("other", bursts), ("wide", white(100_000))):
        network.transmitters[name].send(x[None].astype(np.complex64), 0)
    for _ in range(100):
        network.receivers["rx"].hear(999)
    hops = network.receivers["rx"].hops
    assert hops["near"].snr_db == pytest.approx(20, abs=0.1)
    assert hops["other"].snr_db < 20 - 60
    assert hops["wide"].snr_db == pytest.approx(10, abs=0.4)


def test_noise_and_phase_noise_are_per_sample_of_the_nodes_own_rate():
    y = two_nodes(b=tuned(1e5, noise_db=-10)).propagate({"a": np.zeros(400_000)})["b"]
    assert (len(y), np.mean(abs(y) ** 2)) == (40_000, pytest.approx(0.1, rel=0.02))
    assert abs(np.mean(y[1:] * y[:-1].conj())) < 0.002
    y = two_nodes(b=tuned(1e5, linewidth_hz=10)).propagate({"a": np.ones(400_000)})["b"][24:]
    assert np.var(np.angle(y[1:] / y[:-1])) == pytest.approx(2 * np.pi * 10 / 1e5, rel=0.03)


def test_nothing_has_drifted_after_a_year():
    a, b = tuned(48e3, 123_456, clock_ppm=33.3), tuned(44_100, 123_456, clock_ppm=-7.7)
    rate_a, rate_b = 48_000 * Fraction("1.0000333"), 44_100 * Fraction("0.9999923")
    air, year_s = two_nodes(a=a, b=b), 365 * 86_400
    air.skip(year_s * 10**6)

    def tone(rate, count, late_s):
        first = -(-year_s * rate // 1)
        turns = [float(15_000 * (first + k) / rate % 1) for k in range(count)]
        return np.exp(2j * np.pi * (np.array(turns) - 15_000 * late_s))

    y = air.propagate({"a": tone(rate_a, 300, 0)})["b"]
    assert error_db(y[60:], tone(rate_b, len(y), air.latency_s("a", "b"))[60:]) < -55


def test_the_air_moves_on_by_the_shortest_span_and_the_rest_waits():
    air = two_nodes(a=tuned(250e3), b={"clock_ppm": 1000})
    heard = air.propagate({"a": np.ones(1000), "b": np.ones(2002)})
    assert (air.sample, len(heard["a"]), len(heard["b"])) == (2000, 500, 2002)
    heard = air.propagate({"b": np.zeros(4004)})
    assert (air.sample, len(heard["a"]), len(heard["b"])) == (6000, 1000, 4004)
    np.testing.assert_allclose(heard["b"][:2000], 1, atol=1e-3)
    assert not heard["b"][2150:].any()


def test_samples_cannot_pile_up_without_end(monkeypatch):
    monkeypatch.setattr("twrc.channel.air.air.MAX_WAITING_SAMPLES", 1000)
    air, sent = two_nodes(a=tuned(250e3)), {"a": np.ones(1000), "b": np.ones(1000)}
    air.propagate(sent), air.propagate(sent)
    with pytest.raises(twrc.InputError, match=r"node a: more than .* span about the same time"):
        air.propagate(sent)
    assert air.sample == 2000
    assert len(air.propagate({"a": [], "b": np.ones(8000)})["a"]) == 1500


def test_a_long_call_of_slow_nodes_never_holds_all_of_the_airs_samples():
    slow, x = tuned(1000, 2e5), np.exp(0.3j * np.arange(4000))
    air = two_nodes(a=slow, b=slow)
    tracemalloc.start()
    y = air.propagate({"a": x})["b"]
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 8 * air.sample / 2
    assert error_db(y[48:], x[24:-24]) < -55


def test_the_wavelength_is_that_of_the_channel_which_the_ends_share():
    def gain(air):
        return abs(air.taps("a", "b").item())

    here, there = {"position_m": [0, 0, 0]}, {"position_m": [100, 0, 0]}
    narrow = {"sample_rate_hz": 1e4, "carrier_hz": 6e5}
    air = two_nodes(a=here, b=there | narrow, carrier_hz=1e6)
    assert gain(air) == pytest.approx(299_792_458 / 6e5 / (4 * np.pi * 100))


def test_an_offset_is_only_remarked_on_if_it_wraps_around_to_the_receiver(caplog):
    two_nodes(a=tuned(1e5, cfo_hz=2e5), b=tuned(1e5))
    assert not caplog.text
    two_nodes(a=tuned(1e5, 4.5e5, cfo_hz=5e4), b=tuned(1e5, -4.5e5))
    assert "pushes a's signal out of the air's band" in caplog.text
