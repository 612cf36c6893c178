"""The codes against their standard, other decoders' error rates, and GNU Radio."""

import csv
import json
import math

import numpy as np
import pytest
from codewords import Soft, awgn_llrs, deinterleaved, random_frames
from references import FOLDER

from twrc.emulator.experiments.bench.decoders import gnuradio_codec
from twrc.emulator.experiments.bench.gnuradio_peer import gnuradio_python
from twrc.nodes.phy.coding import CODES
from twrc.nodes.phy.coding.interleaver import interleaver
from twrc.nodes.phy.coding.sizes import RATES

MATRICES = json.loads((FOLDER / "ldpc-80211n.json").read_text())
AWGN = list(csv.DictReader((FOLDER / "decoders-awgn.csv").read_text().splitlines()))
# The outputs that IEEE 802.11 sends, of A and of B, in each period.
SENT = {"1/2": ("1", "1"), "2/3": ("11", "10"), "3/4": ("110", "101"), "5/6": ("11010", "10101")}

needs_gnuradio = pytest.mark.skipif(not gnuradio_python(), reason="GNU Radio is not installed")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize(("length", "words"), [(648, 1), (1296, 1), (1944, 1), (648, 5), (1944, 2)])
def test_every_ldpc_codeword_is_systematic_and_satisfies_h(length, words, rate, rng):
    z, rows = (MATRICES[f"{length}-{rate}"][key] for key in ("z", "rows"))
    h = np.block([[np.roll(np.eye(z), s, axis=1) * (s >= 0) for s in row] for row in rows])
    code = CODES["ldpc"](length * words, 1, rate)
    frames = random_frames(code, 20, rng)
    coded, k = deinterleaved(code.encode(frames)), code.information_bits
    assert np.array_equal(coded[:, :k], np.unpackbits(frames, axis=1)[:, :k])
    assert not (h @ coded.reshape(20, length, words) % 2).any()


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("length", [255, 256, 301])
def test_the_convolutional_code_is_a_punctured_convolution(length, rate, rng):
    code = CODES["conv"](length, 1, rate)
    frames = random_frames(code, 1, rng)
    bits = np.unpackbits(frames)[: code.information_bits]
    outputs = [np.convolve(bits, list(map(int, f"{taps:b}"))) % 2 for taps in (0o133, 0o171)]
    expected = [
        output[step]
        for step in range(len(bits) + 6)
        for output, sent in zip(outputs, SENT[rate], strict=True)
        if sent[step % len(sent)] == "1"
    ]
    expected += [0] * (length - len(expected))
    assert deinterleaved(code.encode(frames))[0].tolist() == expected


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("pinned", [None, 0, 1])
def test_viterbi_finds_the_likeliest_of_all_frames_that_fit_what_is_known(rate, pinned, rng):
    code = CODES["conv"](math.ceil(22 / RATES[rate]), 1, rate)
    frames = np.arange(2**16, dtype=">u2").view(np.uint8).reshape(-1, 2)
    codewords, known = code.encode(frames), frames[rng.integers(2**16, size=40)]
    # With these, quantising is exact.
    llrs = rng.integers(-511, 512, (40, codewords.shape[1])).astype(np.float32)
    llrs[:, 0] = 511
    decoded = code.decode(Soft(llrs), None if pinned is None else (pinned, pinned + 1, known))
    scores = llrs @ codewords.T
    if pinned is not None:
        scores[known[:, pinned, None] != frames[:, pinned]] = -np.inf
    assert np.array_equal((llrs * code.encode(decoded)).sum(1), scores.max(1))


def error_rates(row, ebn0_db, count, rng):
    """Return each frame's share of wrong bits. Eb is that of the bits that a frame carries."""
    length, k = int(row["n"]), int(row["k"])
    name = "ldpc" if row["code"] == "802.11n" else "conv"
    code = CODES[name](length, 1, "5/6" if k == 540 else "1/2")
    assert code.information_bits == k
    carried, shares = k // 8 * 8, []
    esn0 = 10 ** (ebn0_db / 10) * (carried / length if name == "ldpc" else 0.5)
    for _ in range(-(-count // 500)):
        frames = random_frames(code, 500, rng)
        wrong = code.decode(Soft(awgn_llrs(code.encode(frames), esn0, rng))) ^ frames
        shares.append(np.unpackbits(wrong, axis=1).sum(1) / carried)
    return np.concatenate(shares)


@pytest.mark.parametrize("row", AWGN, ids=lambda row: f"{row['n']}-{row['k']}-{row['ebn0_db']}")
@pytest.mark.slow
def test_a_decoder_is_within_a_tenth_of_a_decibel_of_the_reference(row, rng):
    count = min(max(4000, round(150 / float(row["fer"]))), 200_000)
    shares = error_rates(row, float(row["ebn0_db"]) + 0.1, count, rng)
    print(f"ber {shares.mean():.3g} of {row['ber']}, fer {np.mean(shares > 0):.3g} of {row['fer']}")
    assert shares.mean() <= float(row["ber"])
    assert np.mean(shares > 0) <= float(row["fer"])


@needs_gnuradio
@pytest.mark.system
def test_gnu_radio_decodes_our_codewords(rng):
    code = CODES["conv"](2060, 1)
    frames = random_frames(code, 20, rng)
    llrs = deinterleaved(awgn_llrs(code.encode(frames), 2, rng))
    soft = np.clip(128 + 6 * llrs, 0, 255).astype(np.uint8)
    decoded = gnuradio_codec(gnuradio_python(), soft.tobytes(), "decode", 1024)
    assert decoded == np.unpackbits(frames[:, :128]).tobytes()


@needs_gnuradio
@pytest.mark.system
def test_we_decode_gnu_radios_codewords(rng):
    code = CODES["conv"](2060, 1)
    frames = random_frames(code, 20, rng)
    bits = np.unpackbits(frames[:, :128]).tobytes()
    coded = np.frombuffer(gnuradio_codec(gnuradio_python(), bits, "encode", 1024), np.uint8)
    on_air = coded.reshape(20, 2060)[:, interleaver(2060)]
    assert np.array_equal(on_air, code.encode(frames))
    assert np.array_equal(code.decode(Soft(awgn_llrs(on_air, 2, rng))), frames)
