"""What a receiver hears has the power and the Rician K that the keys say."""

import numpy as np
import pytest
from airs import air_of
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import signal, special

from twrc import Scenario
from twrc.channel.block.superposition import FlatHops

SLOTS = 12_000
SUBCARRIERS = np.r_[-26:0, 1:27]
PROFILES = ["epa", "eva", "etu", "tdl-a", "tdl-b", "tdl-c"]


def sounded(slots, link=0, **keys):
    """Send an impulse up one link, and return what the relay hears as (slot, sample)."""
    sent = np.zeros((2, slots, Scenario(**keys).frame_samples), np.complex64)
    sent[link, :, 0] = 1
    return air_of(ebn0_db="inf", **keys).receive("relay", 0, list(sent)).samples[:, :64]


def in_band(responses, waveform):
    """Return the frequency response wherever the waveform has power."""
    spectra = np.fft.fft(responses.astype(complex))
    return spectra[:, SUBCARRIERS] if waveform == "ofdm" else spectra


def k_by_moments(spectra):
    """Estimate K from the variance of |H|², which is 1 − (K/(K+1))² of its squared mean."""
    power = np.abs(spectra) ** 2
    los_power = np.sqrt(np.maximum(power.mean(axis=0) ** 2 - power.var(axis=0), 0)).mean()
    return los_power / (power.mean() - los_power)


@st.composite
def scenarios(draw):
    keys = {
        "seed": draw(st.integers(0, 2**32)),
        "waveform": draw(st.sampled_from(["single", "ofdm"])),
        "multipath": draw(st.sampled_from(["flat", *PROFILES])),
        "sample_rate_hz": draw(st.sampled_from([128e3, 1e6, 1.92e6, 7.68e6])),
        "fading": draw(st.sampled_from(["rayleigh", "rician", "none"])),
        "phase": draw(st.sampled_from(["random", "aligned"])),
        "relays": draw(st.sampled_from([1, 1, 3])),
        "gain_a_db": draw(st.floats(-30, 30)),
        "power_a_db": draw(st.floats(-30, 30)),
        "cfo_a_hz": draw(st.sampled_from([0, 40])),
    }
    if keys["fading"] == "rician":
        keys["rician_k_db"] = draw(st.floats(3, 20))
    if keys["fading"] != "none" and draw(st.booleans()) and keys["multipath"] in ("flat", "epa"):
        keys["doppler_hz"] = 400 / Scenario(**keys).slot_ms
    return keys


ETU = {"seed": 1, "multipath": "etu", "sample_rate_hz": 1.92e6, "gain_a_db": 0, "power_a_db": 0}


@settings(max_examples=60)
@given(scenarios())
@example(ETU | {"waveform": "single", "fading": "rayleigh"})
@example(ETU | {"waveform": "ofdm", "fading": "rayleigh", "phase": "aligned"})
@example(ETU | {"waveform": "ofdm", "fading": "rician", "rician_k_db": 6})
@example(ETU | {"waveform": "ofdm", "fading": "none"})
def test_the_mean_power_and_k_are_what_the_keys_say(keys):
    spectra = in_band(sounded(SLOTS, **keys), keys["waveform"])
    power_db = 10 * np.log10(np.mean(np.abs(spectra) ** 2, axis=1))
    expected_db = keys["gain_a_db"] + keys["power_a_db"]
    # The mean of 12,000 Rayleigh fades has a standard error of 0.04 dB.
    assert 10 * np.log10(np.mean(10 ** (power_db / 10))) == pytest.approx(expected_db, abs=0.2)
    if keys["fading"] == "none":
        np.testing.assert_allclose(power_db, expected_db, atol=0.001)
    if keys["fading"] == "rician":
        assert 10 * np.log10(k_by_moments(spectra)) == pytest.approx(keys["rician_k_db"], abs=0.5)


@pytest.mark.parametrize("waveform", ["single", "ofdm"])
@pytest.mark.parametrize("fading", ["rayleigh", "rician", "none"])
def test_an_aligned_link_is_turned_as_a_whole(waveform, fading):
    keys = ETU | {"waveform": waveform, "fading": fading}
    free, aligned = sounded(200, **keys), sounded(200, phase="aligned", **keys)
    turns = np.exp(-1j * np.angle(free.sum(axis=1, keepdims=True)))
    np.testing.assert_allclose(aligned, free * turns, atol=1e-3)


@pytest.mark.parametrize("waveform", ["single", "ofdm"])
def test_without_fading_each_link_has_one_response_that_the_seed_picks(waveform):
    keys = ETU | {"waveform": waveform, "fading": "none", "timing_offset": 0.3}
    from_a, from_b = sounded(300, **keys), sounded(300, link=1, **keys)
    for heard in from_a, from_b:
        assert (heard == heard[0]).all()
        assert np.mean(np.abs(in_band(heard, waveform)) ** 2) == pytest.approx(1, rel=1e-4)
    assert not np.allclose(from_a[0], sounded(1, **keys | {"seed": 2})[0], atol=0.05)


@pytest.mark.parametrize("delay_ns", [0, 250, 500, 3700])
def test_a_single_carriers_path_keeps_its_power_between_samples(delay_ns, tmp_path):
    (path := tmp_path / "one.csv").write_text(f"delay_ns,power_db\n{delay_ns},0")
    heard = sounded(3, multipath=path, sample_rate_hz=1e6, fading="none")
    np.testing.assert_allclose(np.sum(np.abs(heard) ** 2, axis=1), 1, rtol=1e-5)


def test_a_subcarriers_autocorrelation_is_j0_over_many_seeds():
    keys = {"waveform": "ofdm", "multipath": "eva", "symbols": 53, "slot_ms": 1 / 12}
    lags, measured = np.arange(200), []
    for seed in range(8):
        fades = in_band(sounded(20_000, doppler_hz=1200, seed=seed, **keys), "ofdm")[:, 10]
        products = signal.correlate(fades, fades, method="fft")[len(fades) - 1 :][lags]
        measured.append(products / products[0])
    errors = np.array(measured) - special.j0(2 * np.pi * 0.1 * lags)
    assert np.abs(errors).max() < 0.1
    assert np.abs(errors.mean(axis=0)).max() < 0.03


def test_a_third_sender_is_heard():
    chance = np.random.default_rng(1)
    sent, fades = (chance.normal(size=(3, 4, n, 2)).astype("f4").view("c8")[..., 0] for n in (9, 1))
    heard, coefficients, _ = FlatHops(Scenario(), "relay").superpose(list(sent), list(fades), 0)
    np.testing.assert_allclose(heard, (sent * fades).sum(axis=0), atol=1e-5)
    np.testing.assert_array_equal(coefficients, fades[..., 0].T)
