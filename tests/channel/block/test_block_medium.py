import numpy as np
import pytest
from airs import air_of, coefficients
from scipy import stats

SIGNIFICANCE = 1e-4


def noises(slots, first_slot=0, **keys):
    """Return the noise at the relay, at A and at B. At 0 dB in BPSK, N0 is 1."""
    air = air_of(**{"ebn0_db": 0, "modulation": "bpsk"} | keys)
    silence = np.zeros((slots, keys.get("symbols", 128)), np.complex64)
    downlinks = [air.receive(role, first_slot + 1, [silence]).samples for role in "ab"]
    return [air.receive("relay", first_slot, [silence, silence]).samples, *downlinks]


def fades(slots, **keys):
    return coefficients(air_of(**keys), 0, slots)


def assert_standard_complex_gaussian(draws):
    draws = draws.ravel().astype(complex)
    power, sample = np.abs(draws) ** 2, draws[:300_000]
    assert stats.kstest(np.abs(sample) ** 2, "expon").pvalue > SIGNIFICANCE
    assert stats.kstest(np.angle(sample), "uniform", (-np.pi, 2 * np.pi)).pvalue > SIGNIFICANCE
    assert abs(power.mean() - 1) < 4 / np.sqrt(len(draws))
    tails = [(power > level, np.exp(-level)) for level in (5, 9, 12)]
    tails += [(power < level, -np.expm1(-level)) for level in (1e-2, 1e-4)]
    tails += [(part * 2**0.5 > 4, stats.norm.sf(4)) for part in (draws.real, -draws.imag)]
    for beyond, chance in tails:
        assert stats.binomtest(int(beyond.sum()), len(draws), chance).pvalue > SIGNIFICANCE


def assert_independent(first, second):
    first, second = first.ravel().astype(complex), second.ravel().astype(complex)
    limit = 4.5 / np.sqrt(len(first))
    assert abs(np.mean(first * second.conj())) < limit
    assert abs(np.mean(first * second)) < limit
    assert abs(np.corrcoef(np.abs(first), np.abs(second))[0, 1]) < limit


def test_noise_is_gaussian_far_into_its_tails():
    assert_standard_complex_gaussian(noises(80_000)[0])


def test_noise_is_white_within_and_across_slots():
    noise = noises(4000)[0].ravel()
    for lag in (1, 2, 3, 63, 64, 65, 127, 128, 256):
        assert_independent(noise[:-lag], noise[lag:])
    spectrum = np.mean(np.abs(np.fft.fft(noise.reshape(-1, 512), norm="ortho")) ** 2, axis=0)
    assert np.abs(spectrum - 1).max() < 5 / np.sqrt(1000)


def test_noise_is_independent_between_receivers_and_between_seeds():
    relay, a, b = noises(2000)
    assert_independent(a, b)
    assert_independent(relay[1:], a[:-1])
    assert_independent(relay[1:], b[:-1])
    assert_independent(relay, noises(2000, seed=2)[0])
    assert_independent(relay, noises(2000, seed=2**32 + 1)[0])
    assert_independent(relay, noises(2000, first_slot=2**32)[0])


@pytest.mark.parametrize(("modulation", "bits"), [("qpsk", 2), ("16qam", 4)])
def test_noise_power_follows_ebn0_at_every_receiver(modulation, bits):
    for noise in noises(2000, ebn0_db=13, modulation=modulation, symbols=101):
        assert np.mean(np.abs(noise) ** 2) == pytest.approx(1 / (bits * 10**1.3), rel=0.01)


def test_rayleigh_fades_are_gaussian_and_independent():
    h = fades(1_000_000)
    assert_standard_complex_gaussian(h)
    assert_independent(h[:, 0], h[:, 1])
    assert_independent(h[1:], h[:-1])
    assert_independent(h, fades(1_000_000, seed=2))


def test_gains_scale_and_alignment_drops_the_phase():
    h = fades(100)
    np.testing.assert_allclose(fades(100, gain_a_db=-20, gain_b_db=40), h * [0.1, 100], rtol=1e-6)
    np.testing.assert_allclose(fades(100, phase="aligned"), np.abs(h), rtol=1e-6)


def test_an_unfaded_link_has_unit_gain_and_uniform_phase():
    h = fades(50_000, fading="none").ravel()
    np.testing.assert_allclose(np.abs(h), 1, rtol=1e-6)
    assert stats.kstest(np.angle(h), "uniform", (-np.pi, 2 * np.pi)).pvalue > SIGNIFICANCE


def test_a_fade_lasts_for_the_coherence():
    blocks = fades(70, coherence=7)[:, 0].reshape(10, 7)
    assert (blocks == blocks[:, :1]).all()
    assert len(set(blocks[:, 0])) == 10


def test_without_noise_each_receiver_hears_exactly_the_model():
    air = air_of(ebn0_db="inf")
    x_a, x_b, x_r = np.random.default_rng(0).standard_normal((3, 5, 256), np.float32).view("c8")
    x_b[2] = 0
    h = fades(16, ebn0_db="inf")
    heard = air.receive("relay", 10, [x_a, x_b])
    np.testing.assert_allclose(heard.samples, h[10:15, :1] * x_a + h[10:15, 1:] * x_b, atol=1e-5)
    assert list(heard.coefficients[2]) == [h[12, 0], 0]
    for link in range(2):
        heard = air.receive("ab"[link], 11, [x_r])
        assert heard.first_slot == 11
        np.testing.assert_allclose(heard.samples, h[11:, link, None] * x_r, atol=1e-5)
