"""OFDM's frames and receivers, against NumPy's FFT and the air's true taps."""

import numpy as np
import pytest
from airs import air_of

from twrc import Scenario
from twrc.channel.settings.ofdm import data_symbols
from twrc.channel.wire.messages import Tick
from twrc.nodes.stack import phy_of

USED = np.r_[-26:0, 1:27]
DATA = USED[~np.isin(abs(USED), (7, 21))]
ETU = {"waveform": "ofdm", "multipath": "etu", "seed": 1}


def send(settings, role, slots):
    _, constellation, waveform, _ = phy_of(settings, role)
    symbols = np.random.default_rng(ord(role[0])).choice(
        constellation.points, (slots, settings.symbols)
    )
    return symbols, waveform.transmit(symbols)


def uplink(slots, silent_b=False, **keys):
    """Return what the sources sent, what the relay makes of it, and the true reception."""
    settings = Scenario(**ETU | keys)
    (a, x_a), (b, x_b) = send(settings, "a", slots), send(settings, "b", slots)
    heard = air_of(**ETU | keys).receive("relay", 5, [x_a, x_b * (not silent_b)])
    told = heard.taps.tobytes() if settings.tells_channel else b""
    tick = Tick(0, coefficients=told, n0=heard.n0, samples=heard.samples)
    return np.array([a, b]), *phy_of(settings, "relay").waveform.receive(tick), heard


def error_db(sent, y, csi):
    clean = (csi.by_symbol * sent).sum(axis=0)
    return 10 * np.log10(np.mean(abs(y - clean) ** 2) / np.mean(abs(clean) ** 2))


@pytest.mark.parametrize(
    ("role", "turn", "pilots"),
    [("a", 0, [-21, 7]), ("b", 1, [-7, 21]), ("relay", 2, [-21, -7, 7, 21])],
)
def test_a_frame_is_training_in_turn_and_then_data_with_pilots(role, turn, pilots):
    symbols, samples = send(Scenario(**ETU, csi="pilots"), role, 1)
    blocks = samples.reshape(15, 80)
    np.testing.assert_allclose(blocks[:, :16], blocks[:, 64:], atol=1e-6)
    spectra = np.fft.fft(blocks[:, 16:], norm="ortho")
    on_air = np.zeros((15, 64))
    on_air[4 * turn : 4 * turn + 4, USED] = on_air[12:, DATA] = on_air[12:, pilots] = 1
    np.testing.assert_allclose(abs(spectra), on_air, atol=1e-5)
    np.testing.assert_allclose(spectra[12:, DATA].ravel()[:128], symbols[0], atol=1e-5)
    np.testing.assert_allclose(data_symbols(samples[0], 128), symbols[0], atol=1e-5)


@pytest.mark.parametrize("csi", ["perfect", "pilots"])
def test_without_noise_each_symbol_meets_the_response_of_its_subcarrier(csi):
    sent, y, estimate, heard = uplink(20, csi=csi, ebn0_db="inf")
    true = np.tile(np.fft.fft(heard.taps, 64)[..., DATA], 3)[..., :128]
    np.testing.assert_allclose(estimate.by_symbol.swapaxes(0, 1), true, atol=1e-4)
    np.testing.assert_allclose(abs(estimate.coefficients) ** 2, (abs(true) ** 2).mean(2), 1e-4)
    assert error_db(sent, y, estimate) < -90


@pytest.mark.parametrize("csi", ["perfect", "pilots"])
def test_opposite_cfos_leave_only_their_interference_and_a_common_one_none(csi):
    keys = {"csi": csi, "ebn0_db": "inf", "multipath": "flat", "fading": "none", "symbols": 960}
    interference_db = 10 * np.log10((np.pi * 0.02) ** 2 / 3)
    opposite = error_db(*uplink(50, cfo_a_hz=600, cfo_b_hz=-600, **keys)[:3])
    assert opposite == pytest.approx(interference_db, abs=1 if csi == "perfect" else 3)
    assert error_db(*uplink(50, cfo_a_hz=9000, cfo_b_hz=9000, **keys)[:3]) < -70


@pytest.mark.parametrize("csi", ["perfect", "pilots"])
@pytest.mark.parametrize("delay", [0.5, 2.9, 3.1, 7, 13.5, 15.5, 16])
def test_a_delay_within_the_prefix_only_turns_the_subcarriers(delay, csi):
    keys = {"multipath": "flat", "fading": "none", "ebn0_db": "inf"}
    sent, y, estimate, _ = uplink(5, csi=csi, timing_offset=delay, **keys)
    assert error_db(sent, y, estimate) < -90
    assert abs(20 * np.log10(abs(estimate.coefficients))).max() < 0.2


def test_the_phase_is_held_to_the_end_of_the_longest_frame():
    keys = {"symbols": 16384, "cfo_a_hz": 600, "cfo_b_hz": -450, "multipath": "flat"}
    sent, y, csi, _ = uplink(15, csi="pilots", ebn0_db=10, fading="none", **keys)
    assert np.mean(abs(y - (csi.by_symbol * sent).sum(axis=0)) ** 2) < 1.3 * Scenario(ebn0_db=10).n0


def test_training_gives_n0_and_shows_who_is_silent():
    _, _, csi, heard = uplink(3000, silent_b=True, csi="pilots", ebn0_db=10, cfo_a_hz=600)
    assert csi.n0.mean() == pytest.approx(heard.n0, rel=0.02)
    assert csi.coefficients[:, 0].all()
    assert not csi.coefficients[:, 1].any()
    assert not csi.by_symbol[1].any()
