"""What every constellation, code and waveform promises."""

import numpy as np
import pytest

from twrc import Scenario
from twrc.channel.wire.messages import Tick
from twrc.nodes.phy.coding import CODES
from twrc.nodes.phy.demapping.flat import FlatDemapper
from twrc.nodes.phy.demapping.soft_bits import HardBits
from twrc.nodes.phy.mapping import CONSTELLATIONS
from twrc.nodes.phy.waveform import WAVEFORMS

SLOTS = 20


def single(points, labels, h=0.6 - 0.3j):
    gains, n0 = np.full(len(labels), h, np.complex64), np.full(len(labels), 0.01, np.float32)
    return FlatDemapper(points, exact=True).demap(gains[:, None] * points[labels], gains, n0)


@pytest.mark.parametrize("name", CONSTELLATIONS)
def test_a_constellation_has_unit_energy_and_gray_labels(name):
    points, bits = CONSTELLATIONS[name].points, CONSTELLATIONS[name].bits
    assert len(set(points)) == 2**bits
    assert np.mean(np.abs(points) ** 2) == pytest.approx(1)
    distances = np.abs(points[:, None] - points) + 9 * np.eye(len(points))
    for first, second in np.argwhere(distances < distances.min() * 1.01).tolist():
        assert (first ^ second).bit_count() == 1


@pytest.mark.parametrize("name", CONSTELLATIONS)
def test_labels_and_llrs_agree_with_what_was_sent(name):
    points, bits = CONSTELLATIONS[name].points, CONSTELLATIONS[name].bits
    labels = np.random.default_rng(0).integers(len(points), size=(SLOTS, 37), dtype=np.uint8)
    sent = np.unpackbits(labels[:, None], axis=1)[:, -bits:]
    for soft_bits in single(points, labels), HardBits(labels, bits):
        assert np.array_equal(soft_bits.labels(), labels)
        assert np.array_equal(soft_bits.llrs() > 0, sent)


@pytest.mark.parametrize("modulation", CONSTELLATIONS)
@pytest.mark.parametrize("name", CODES)
def test_a_code_is_linear_and_decodes_its_codewords(name, modulation):
    points, bits = CONSTELLATIONS[modulation].points, CONSTELLATIONS[modulation].bits
    code = CODES[name](648, bits)
    size = code.information_bits // 8
    first, second = np.random.default_rng(0).integers(256, size=(2, SLOTS, size + 9), dtype="u1")
    labels = code.encode(first)
    assert np.array_equal(labels ^ code.encode(second), code.encode(first ^ second))
    assert np.array_equal(code.decode(single(points, labels))[:, :size], first[:, :size])


@pytest.mark.parametrize("name", WAVEFORMS)
def test_a_waveform_gives_back_the_symbols_with_their_channel_and_keeps_silence(name):
    waveform, csi = name.split("/")
    settings, h = Scenario(waveform=waveform, csi=csi), np.complex64(0.6 - 0.3j)
    relay, a = (WAVEFORMS[name](settings, role) for role in ("relay", "a"))
    symbols = np.random.default_rng(0).choice(CONSTELLATIONS["qpsk"].points, (SLOTS, 128))
    symbols[0] = 0
    samples = relay.transmit(symbols)
    assert samples.shape == (SLOTS, settings.frame_samples)
    assert not samples[0].any()
    hops = np.array([h, 0, 0] if settings.has_taps else [h], np.complex64)
    told = np.tile(hops, SLOTS - 1).tobytes() if settings.tells_channel else b""
    heard, csi = a.receive(Tick(0, coefficients=told, samples=h * samples[1:]))
    np.testing.assert_allclose(heard / csi.coefficients[:, :1], symbols[1:], atol=1e-5)
