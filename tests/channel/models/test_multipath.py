import json

import numpy as np
import pytest
from airs import air_of
from manual import CHECKOUT
from scipy import special

import twrc
from twrc import InputError, Scenario
from twrc.channel.pipeline.response import FREQUENCIES, frequency_response

USED = np.r_[-26:0, 1:27]
TABLES = json.loads((CHECKOUT / "tests/reference/delay-profiles.json").read_text())


def table(name, spread_ns=300):
    """Return delays in seconds, and powers that sum to 1."""
    unit_ns = 1 if TABLES[name]["delay_unit"] == "ns" else spread_ns
    powers = 10 ** (np.array(TABLES[name]["powers_db"]) / 10)
    return np.array(TABLES[name]["delays"]) * unit_ns * 1e-9, powers / powers.sum()


def rms_spread(delays, powers):
    return np.sqrt(np.cov(delays, aweights=powers, ddof=0))


def impulse_responses(slots, **keys):
    """Sound A's downlink, and read its taps off the samples."""
    x = np.zeros((slots, Scenario(**keys).frame_samples), np.complex64)
    x[:, 0] = 1
    return air_of(ebn0_db="inf", **keys).receive("a", 0, [x]).samples


@pytest.mark.parametrize("name", TABLES)
def test_the_measured_frequency_correlation_and_delay_spread_are_the_tables(name):
    (delays, powers), rate = table(name), 1.92e6
    heard = impulse_responses(20_000, waveform="ofdm", multipath=name, symbols=96)
    response = np.fft.fft(heard[:, :64])[:, USED] * np.exp(2j * np.pi * 3 * USED / 64)
    measured = response.T @ response.conj() / len(response)
    apart_hz = np.subtract.outer(USED, USED) * rate / 64
    assert abs(measured - np.exp(-2j * np.pi * apart_hz[..., None] * delays) @ powers).max() < 0.04
    # Between neighbouring subcarriers, |correlation|² = 1 - (2π·Δf·spread)², to first order.
    each = measured.diagonal().real
    squared = abs(measured.diagonal(1)) ** 2 / (each[1:] * each[:-1])
    spread = np.sqrt(1 - squared[np.diff(USED) == 1].mean()) / (2 * np.pi * rate / 64)
    assert spread == pytest.approx(rms_spread(delays, powers), rel=0.05)


@pytest.mark.parametrize("delay", np.arange(0.1, 10, 0.7).round(1))
def test_with_ofdm_a_path_between_samples_stays_in_the_prefix_and_is_accurate(delay, tmp_path):
    (path := tmp_path / "one.csv").write_text(f"{delay * 1000},0")
    keys = {"sample_rate_hz": 1e6, "fading": "none", "phase": "aligned"}
    (taps,) = impulse_responses(1, waveform="ofdm", multipath=path, **keys)
    error = np.fft.fft(taps[:64])[USED] - np.exp(-2j * np.pi * (3 + delay) * USED / 64)
    assert not taps[17:].any()
    assert np.mean(abs(error) ** 2) < 10**-3.5


@pytest.mark.parametrize("first_slot", [0, 2**33])
def test_without_noise_the_channel_is_a_convolution(first_slot):
    keys = {"multipath": "etu", "sample_rate_hz": 1.92e6, "timing_offset": 0.4, "power_b_db": 6}
    air, (delays, _) = air_of(ebn0_db="inf", cfo_b_hz=600, **keys), table("etu")
    sent = np.random.default_rng(1).normal(size=(2, 5, 128, 2)).astype("f4").view("c8")[..., 0]
    sent[0, 3] = 0
    expected = np.zeros((5, 128), complex)
    for link, (late, size, cfo_hz) in enumerate([(0, 1, 0), (0.4, 10**0.3, 600)]):
        split = np.maximum(1 - abs(np.arange(12) - (delays * 1.92e6 + late)[:, None]), 0)
        split /= np.linalg.norm(split, axis=1, keepdims=True)
        for row, paths in enumerate(air.taps(link, first_slot, 5)):
            seconds = ((first_slot + row) * 128 + np.arange(128)) / 1.92e6
            echoes = np.convolve(sent[link, row], size * paths @ split)[:128]
            expected[row] += echoes * np.exp(2j * np.pi * (cfo_hz * seconds % 1))
    heard = air.receive("relay", first_slot, list(sent.copy()))
    np.testing.assert_allclose(heard.samples, expected, atol=1e-4)
    assert not heard.taps[3, 0].any()
    assert (heard.coefficients == 0).sum() == 1


def test_links_are_reciprocal_and_the_response_is_that_of_the_taps():
    air, x = air_of(multipath="eva", sample_rate_hz=4e6), np.ones((3, 128), np.complex64)
    uplink = air.receive("relay", 7, [x, x])
    np.testing.assert_array_equal(uplink.taps[:, 1], air.receive("b", 7, [x]).taps[:, 0])
    spectrum = np.fft.fft(uplink.taps[-1], 64)[:, np.rint(64 * FREQUENCIES).astype(int)]
    np.testing.assert_allclose(frequency_response(uplink), spectrum, atol=1e-5)


def test_paths_fade_by_themselves_and_only_the_first_has_a_line_of_sight():
    paths = air_of(multipath="epa", fading="rician", rician_k_db=20).taps(0, 0, 20_000)
    powers = abs(paths) ** 2
    scattered = table("epa")[1] / 101
    np.testing.assert_allclose(powers.mean(axis=0), scattered + np.eye(7)[0] / 1.01, rtol=0.03)
    first_k = 100 / 101 / scattered[0]
    deviations = [np.sqrt(2 * first_k + 1) / (first_k + 1)] + [1] * 6
    np.testing.assert_allclose(powers.std(axis=0) / powers.mean(axis=0), deviations, atol=0.04)
    assert abs(np.corrcoef(paths.T) - np.eye(7)).max() < 0.03


def test_each_path_has_its_own_doppler_spectrum():
    paths = air_of(multipath="epa", doppler_hz=50).taps(0, 0, 100_000) / np.sqrt(table("epa")[1])
    for lag in 0, 3, 10:
        correlation = (paths[lag:] * paths[: len(paths) - lag].conj()).mean(axis=0)
        np.testing.assert_allclose(correlation, special.j0(0.1 * np.pi * lag), atol=0.03)
    assert abs(np.corrcoef(paths.T) - np.eye(7)).max() < 0.2


def loss(**keys):
    scenario = Scenario(**{"slots": 500, "seed": 1, "speed": "max", "protocol": "anc"} | keys)
    return twrc.run(scenario, in_process=True)["total"]["loss"]


def test_a_single_carrier_does_badly_on_etu_and_hardly_feels_it_at_a_low_rate():
    assert loss(multipath="etu", sample_rate_hz=1.92e6, protocol="hdmf-plus") > 0.95
    assert loss(multipath="etu", sample_rate_hz=1e4, protocol="hdmf-plus") < 0.1


def test_a_single_carrier_receiver_takes_the_strongest_tap(tmp_path):
    (tmp_path / "late.csv").write_text("0,-40\n1000,0\n")
    keys = {"sample_rate_hz": 1e6, "fading": "none", "code": "ldpc"}
    assert loss(multipath=tmp_path / "late.csv", **keys) == 0


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"multipath": "etu", "channel_trace": "a.npy"}, "cannot go with channel_trace"),
        ({"multipath": "etu", "delay_spread_ns": 100}, "needs multipath = tdl-a"),
        ({"multipath": ""}, "should be one of flat, epa"),
        ({"multipath": "eut"}, "should be one of flat, epa.*file that exists"),
        ({"multipath": "etu", "sample_rate_hz": 1e8}, "500 samples late.*the limit is 248"),
        ({"sample_rate_hz": 1e6, "slot_ms": 1}, "lasts 0.128 ms, but slot_ms = 1; give only one"),
        ({"sample_rate_hz": 1}, "a slot takes from"),
        ({"timing_offset": 1}, "0.99, unless waveform = ofdm"),
    ],
)
def test_what_has_no_meaning_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        air_of(**keys)


def test_the_slot_follows_the_sample_rate_through_changes_and_files():
    scenario = Scenario(sample_rate_hz=1.296e6, multipath=" TDL_A")
    assert (scenario.replace(code="ldpc").slot_ms, scenario.multipath) == (0.25, "tdl-a")
    assert Scenario(**scenario.as_json()).as_json() == scenario.as_json()
    assert (Scenario(slot_ms=2).samples_per_s, Scenario().sample_rate_hz) == (64_000, None)
