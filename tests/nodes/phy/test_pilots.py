import numpy as np
import pytest
from scipy import stats

from twrc import Scenario
from twrc.channel.topology import ROLES
from twrc.channel.wire.messages import Tick
from twrc.nodes.phy.waveform.piloted import PilotedSingleCarrier
from twrc.nodes.phy.waveform.pilots import pilot_sequences

SIGNIFICANCE = 1e-4


def radio(pilot_symbols=16):
    """Return each role's waveform."""
    settings = Scenario(csi="pilots", pilot_symbols=pilot_symbols)
    return {role: PilotedSingleCarrier(settings, role) for role in ROLES}


def gaussian(shape, power=1.0, seed=0):
    parts = np.random.default_rng(seed).standard_normal((*shape, 2), np.float32)
    return parts.view(np.complex64)[..., 0] * np.float32(np.sqrt(power / 2))


def heard(samples):
    return Tick(0, samples=np.array(samples, np.complex64))


def uplink(front, h, symbols):
    return sum(h[:, [source]] * front["ab"[source]].transmit(symbols) for source in range(2))


def assert_mean_power(errors, expected):
    assert np.mean(np.abs(errors) ** 2) == pytest.approx(expected, rel=4 / np.sqrt(errors.size))


@pytest.mark.parametrize("length", [4, 5, 6, 16, 17, 1024])
def test_pilots_have_unit_power_and_stay_orthogonal_when_b_is_a_symbol_late(length):
    pilots = pilot_sequences(length)
    np.testing.assert_allclose(np.abs(pilots), 1, rtol=1e-6)
    four = np.vstack((pilots, np.roll(pilots[1], 1)))
    np.testing.assert_allclose(four @ four.conj().T / length, np.eye(4), atol=1e-6)


@pytest.mark.parametrize("length", [4, 16, 61])
def test_the_relays_estimates_have_their_theoretical_errors(length):
    front, slots, n0 = radio(length), 40_000, 0.002
    h = np.exp(1j * np.angle(gaussian((slots, 2), seed=1)))
    y = uplink(front, h, np.ones((slots, 1), np.complex64))
    _, known = front["relay"].receive(heard(y + gaussian(y.shape, n0)))
    errors = known.coefficients - h
    assert_mean_power(errors, n0 / length)
    assert abs(np.mean(errors / h)) < 4 * np.sqrt(n0 / length / errors.size)
    freedom = 2 * (length - 2)
    assert stats.kstest(known.n0 * freedom / n0, "chi2", (freedom,)).pvalue > SIGNIFICANCE


def test_an_endpoint_estimates_the_relays_link_from_the_relays_pilots():
    front, slots, n0 = radio(), 40_000, 0.01
    symbols = np.ones((slots, 1), np.complex64)
    y = 0.6j * front["relay"].forward(symbols, np.zeros(slots, bool), Tick(0), None)
    _, known = front["a"].receive(heard(y + gaussian(y.shape, n0)))
    assert_mean_power(known.coefficients[:, 0] - 0.6j, n0 / 16)
    assert not known.coefficients[:, 1:].any()
    assert stats.kstest(known.n0 * 26 / n0, "chi2", (26,)).pvalue > SIGNIFICANCE


def test_amplified_pilots_give_an_endpoint_both_coefficients_end_to_end():
    front, slots, n0, down = radio(), 40_000, 0.01, 0.8 - 0.3j
    h = np.tile([1 + 0.5j, -0.7j], (slots, 1))
    y = uplink(front, h, np.ones((slots, 1), np.complex64))
    tick = heard(y + gaussian(y.shape, n0))
    symbols, at_relay = front["relay"].receive(tick)
    gain = 1 / np.sqrt(np.sum(np.abs(at_relay.coefficients) ** 2, axis=1) + at_relay.n0)[:, None]
    sent = front["relay"].forward(gain * symbols, np.ones(slots, bool), tick, at_relay)
    np.testing.assert_allclose(sent, gain * tick.samples, atol=1e-6)

    _, known = front["a"].receive(heard(down * sent + gaussian(y.shape, n0, seed=1)))
    assert not known.coefficients[:, 0].any()
    both_noises = n0 * (1 + np.mean(np.abs(down * gain) ** 2))
    assert_mean_power(known.coefficients[:, 1:] - down * gain * h, both_noises / 16)


@pytest.mark.parametrize(
    ("length", "rate"), [(4, 5.0**-2), (8, (11 / 3) ** -6), (16, 1e-6)], ids=["4", "8", "16"]
)
def test_noise_passes_for_a_source_at_the_stated_rate(length, rate):
    _, known = radio(length)["relay"].receive(heard(gaussian((400_000, length + 1))))
    alarms = np.count_nonzero(known.coefficients)
    assert stats.binomtest(alarms, known.coefficients.size, rate).pvalue > SIGNIFICANCE


@pytest.mark.parametrize("amplitude", [1e-7, 1, 1e6])
@pytest.mark.parametrize("length", [4, 16, 1024])
def test_without_noise_the_relay_finds_exactly_who_is_silent(length, amplitude):
    front, symbols = radio(length), gaussian((2000, 3))
    h = (
        amplitude
        * gaussian((2000, 2), seed=1)
        * np.tile([[1, 1], [1, 0], [0, 1], [0, 0]], (500, 1))
    )
    data, known = front["relay"].receive(heard(uplink(front, h, symbols)))
    assert ((known.coefficients == 0) == (h == 0)).all()
    np.testing.assert_allclose(known.coefficients, h, atol=1e-6 * amplitude)
    np.testing.assert_allclose(data, h.sum(axis=1)[:, None] * symbols, atol=1e-5 * amplitude)


def test_a_silent_transmitter_sends_no_pilots():
    front, symbols = radio(), np.array([[0, 0], [0, 1]], np.complex64)
    for frames in front["b"].transmit(symbols), front["relay"].forward(symbols, [0, 0], 0, 0):
        assert np.count_nonzero(frames, axis=1).tolist() == [0, 17]
