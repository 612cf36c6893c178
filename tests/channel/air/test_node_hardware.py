"""The amplifier, the oscillator and the mixer, against their formulas in float64."""

import subprocess
import sys

import numpy as np
import pytest
from open_air import carrier, error_db, two_nodes, white


def phase(air, count):
    return np.unwrap(np.angle(carrier(air, count)))


@pytest.mark.parametrize("saturation_db", [-100, -3, 0, 10, 100])
def test_the_amplifier_follows_rapps_curve_before_the_power_gain(saturation_db):
    x = white(2, 1001) * np.logspace(-8, 11, 1001, dtype=np.float32)
    x[:, 7] = 0
    sender = {"antennas": 2, "power_db": 20}
    exact = x.astype(complex)
    limited = exact / (1 + (abs(exact) ** 2 / 10 ** (saturation_db / 10)) ** 2) ** 0.25
    kept, air = x.copy(), two_nodes(a=sender | {"saturation_db": saturation_db})
    taps = air.taps("a", "b")[0, :, 0]
    errors = abs(air.propagate({"a": x})["b"] - taps @ limited)
    assert (errors <= 1e-5 * abs(limited).sum(axis=0)).all()
    np.testing.assert_array_equal(x, kept)


def test_the_mixer_distorts_signal_and_noise_and_the_offset_comes_last():
    x, plain = white(1000), {"noise_db": -3, "rx_gain_db": 6}
    faults = {"iq_gain_db": 1.5, "iq_phase_deg": -7, "dc_offset": [0.25, -0.5]}
    y = two_nodes(b=plain).propagate({"a": x})["b"].astype(complex)
    q = 10 ** (1.5 / 20) * (y.imag * np.cos(np.radians(-7)) - y.real * np.sin(np.radians(-7)))
    heard = two_nodes(b=plain | faults).propagate({"a": x})["b"]
    assert error_db(heard, y.real + 0.25 + 1j * (q - 0.5)) < -120


def test_an_offset_over_a_cable_leaves_the_senders_array_alone():
    x = np.zeros(5, np.complex64)
    assert two_nodes(b={"dc_offset": [1, 2]}).propagate({"a": x})["b"].tolist() == [1 + 2j] * 5
    assert not x.any()


@pytest.mark.parametrize("start", [0, 2**50 + 77])
def test_the_phase_has_white_gaussian_steps_whose_variance_follows_the_linewidth(start):
    air, count = two_nodes(a={"linewidth_hz": 100}), 2**20
    air.skip(start)
    phi = phase(air, count + 1) / np.sqrt(2 * np.pi * 100 / 1e6)
    for lag in 1, 7, 512, 2048, 5000:
        steps = np.diff(phi[::lag]) / np.sqrt(lag)
        assert np.mean(steps**2) == pytest.approx(1, abs=4 * np.sqrt(2 / len(steps)))
        assert abs(np.mean(steps[1:] * steps[:-1])) < 4 / np.sqrt(len(steps))
    steps = np.diff(phi)
    assert np.mean(steps**4) == pytest.approx(3, abs=4 * np.sqrt(96 / count))
    assert abs(steps).max() < 6


def test_the_phase_goes_on_growing_over_a_skip_of_any_length():
    for gap in 10**4, 10**8, 10**12:
        air = two_nodes(a={"linewidth_hz": 0.1 * 1e6 / (2 * np.pi * gap)})
        values = []
        for _ in range(401):
            values.append(carrier(air, 1)[0])
            air.skip(gap - 1)
        steps = np.diff(np.unwrap(np.angle(values)))
        assert np.mean(steps**2) == pytest.approx(0.1, rel=4 * np.sqrt(2 / 400))


def test_a_node_hears_by_the_opposite_of_the_phase_that_it_sends_on_all_antennas():
    node, ones = {"antennas": 2}, np.ones((2, 5000))
    sent = {"a": ones, "b": ones[0]}
    plain = two_nodes(a=node).propagate(sent)
    noisy = two_nodes(a=node | {"linewidth_hz": 1000}).propagate(sent)
    sending = noisy["b"] / plain["b"]
    assert np.ptp(np.unwrap(np.angle(sending))) > 1
    np.testing.assert_allclose(abs(sending), 1, atol=1e-5)
    np.testing.assert_allclose(noisy["a"] / plain["a"], [sending.conj()] * 2, atol=1e-5)


def test_each_node_and_seed_has_a_phase_of_its_own():
    noisy = {"linewidth_hz": 100}
    airs = two_nodes(a=noisy), two_nodes(a=noisy, seed=2), two_nodes(b=noisy)
    correlations = np.corrcoef([np.diff(phase(air, 10_001)) for air in airs])
    assert abs(correlations - np.eye(3)).max() < 0.04


def test_an_air_without_hardware_loads_none_of_its_kernels():
    script = (
        "import sys, twrc; nodes = {'a': {'noise_db': 0}, 'b': {'half_duplex': True}};"
        "air = twrc.Air(sample_rate_hz=1e6, nodes=nodes, links=[{'between': ['a', 'b']}]);"
        "air.propagate({'a': [1]}); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "twrc.channel.air.filtering" in loaded
    assert not [name for name in loaded if name.endswith(("air.vectors", "air.resampling"))]
