"""What every code promises."""

import numpy as np
import pytest
from codewords import Soft, awgn_llrs, random_frames

from twrc.nodes.phy.coding import CODES
from twrc.nodes.phy.coding.interleaver import interleaver
from twrc.nodes.phy.coding.sizes import RATES, information_bits
from twrc.nodes.phy.demapping.soft_bits import HardBits

real_codes = pytest.mark.parametrize("name", ["conv", "ldpc"])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def lost(code, llrs, frames, known=None):
    return (code.decode(Soft(llrs), known) != frames).any(1).mean()


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("name", CODES)
def test_a_code_is_linear_and_gives_back_its_frames(name, rate, rng):
    lengths = (648, 1296, 1944, 3240, 3888) if name == "ldpc" else range(216, 408, 24)
    shapes = [(length // bits, bits) for length in lengths for bits in (1, 2, 3, 4)]
    for symbols, bits in shapes + [(n, 1) for n in range(200, 220) if name == "conv"]:
        code = CODES[name](symbols, bits, rate)
        assert code.information_bits == information_bits(name, rate, symbols * bits)
        first, second = random_frames(code, 19, rng), random_frames(code, 19, rng)
        labels = code.encode(first)
        assert labels.shape == (19, symbols)
        assert np.array_equal(labels ^ code.encode(second), code.encode(first ^ second))
        assert np.array_equal(code.extract(labels), first)
        assert np.array_equal(code.decode(HardBits(labels, bits)), first)


@real_codes
def test_bits_past_the_whole_bytes_are_not_sent_and_come_back_as_zeros(name, rng):
    code = CODES[name](648, 1)
    frames, whole = random_frames(code, 5, rng), code.information_bits // 8
    labels = code.encode(frames)
    frames[:, whole:] = 255
    assert np.array_equal(code.encode(frames), labels)
    assert not code.decode(Soft(rng.normal(size=(5, 648))))[:, whole:].any()


@real_codes
def test_an_empty_batch_is_no_error_but_a_short_row_is(name, rng):
    code = CODES[name](648, 1)
    frames = random_frames(code, 0, rng)
    assert code.decode(Soft(code.encode(frames))).shape == frames.shape
    with pytest.raises(ValueError, match="no bytes"):
        code.encode(np.zeros((1, 5), np.uint8))


@real_codes
@pytest.mark.parametrize("length", [648, 3240])
def test_a_frame_does_not_depend_on_its_batch(name, length, rng):
    code = CODES[name](length, 1)
    frames = random_frames(code, 50, rng)
    # From frames that never converge to those that need no iteration, at all scales.
    esn0 = 10 ** rng.permutation(np.linspace(-0.7, 1.1, 50))[:, None]
    llrs = awgn_llrs(code.encode(frames), esn0, rng) * 10 ** rng.uniform(-3, 9, (50, 1))
    together = code.decode(Soft(llrs), (3, 6, frames))
    assert 5 < (together != frames).any(1).sum() < 45
    for size in 1, 7, 16:
        for rows in np.array_split(rng.permutation(50), -(-50 // size)):
            apart = code.decode(Soft(llrs[rows]), (3, 6, frames[rows]))
            assert np.array_equal(apart, together[rows])


@real_codes
@pytest.mark.parametrize("scale", [1e-20, 1e-3, 1, 1e10, 1e30])
def test_llrs_of_any_size_are_decoded_softly(name, scale, rng):
    code = CODES[name](648, 1)
    frames = random_frames(code, 200, rng)
    llrs = awgn_llrs(code.encode(frames), {"conv": 1.1, "ldpc": 0.9}[name], rng)
    assert lost(code, scale * llrs, frames) < 0.03
    assert lost(code, scale * np.sign(llrs), frames) > 0.1


@real_codes
@pytest.mark.parametrize("gain", [1e-6, 1e8])
def test_faded_or_certain_symbols_do_not_blunt_the_others(name, gain, rng):
    code = CODES[name](648, 1)
    frames = random_frames(code, 300, rng)
    odd = rng.random((300, 648)) < 0.3
    llrs = awgn_llrs(code.encode(frames), np.where(odd, gain, 2.5 if gain < 1 else 0.45), rng)
    mild = np.where(odd, np.sign(llrs) * (0 if gain < 1 else 25), llrs)
    assert lost(code, llrs, frames) <= lost(code, mild, frames) + 0.02 < 0.3


@real_codes
@pytest.mark.parametrize("rate", RATES)
def test_known_bytes_hold_against_any_evidence(name, rate, rng):
    code = CODES[name](648, 1, rate)
    frames, others = random_frames(code, 20, rng), random_frames(code, 20, rng)
    for first, end in (0, 1), (7, 30), (20, code.information_bits // 8):
        decoded = code.decode(HardBits(code.encode(others), 1), (first, end, frames))
        assert np.array_equal(decoded[:, first:end], frames[:, first:end])


def test_every_ldpc_codeword_of_a_frame_gains_from_known_bytes(rng):
    code = CODES["ldpc"](3240, 1)
    frames = random_frames(code, 48, rng)
    llrs = awgn_llrs(code.encode(frames), 0.5, rng)
    assert lost(code, llrs, frames) > 0.9
    assert lost(code, llrs, frames, (100, 200, frames)) < 0.2


def test_the_interleaver_sorts_by_splitmix64():
    # The generator's first outputs from seed 0, as published.
    outputs = 0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F, 0xF88BB8A8724C81EC
    assert interleaver(4).tolist() == sorted(range(4), key=outputs.__getitem__)
    assert sorted(interleaver(648)) == list(range(648))
