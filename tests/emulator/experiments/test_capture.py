"""A capture against the run, and against formulas in float64."""

import json
import pickle
import re

import numpy as np
import pytest
from manual import CHECKOUT, examples
from scipy.special import logsumexp
from shortcuts import simulate

import twrc
from twrc.nodes.relay.protocols import Hdmf

KEYS = {"ebn0_db": 14, "slots": 150, "seed": 1, "batch": 37}
CASES = [
    {},
    {"modulation": "bpsk", "protocol": "pnc", "gain_b_db": -6, "batch": 1},
    {"modulation": "8psk", "protocol": "anc", "symbols": 75, "ebn0_db": 20},
    {"modulation": "16qam", "protocol": "dmf", "llr": "max-log", "ebn0_db": 22},
    {"protocol": "hdmf-plus", "csi": "pilots", "arrival_rate_a": 0.5},
    {"protocol": "hdmf-e2e", "events": [{"slot": 50, "ebn0_db": 20, "protocol": "anc"}]},
    {"code": "conv", "fill_b": 0.7, "ebn0_db": 8},
    {"code": "ldpc", "protocol": "hdmf-plus", "csi": "pilots", "ebn0_db": 8},
    {"waveform": "ofdm", "multipath": "eva", "protocol": "hdmf-plus", "ebn0_db": 20},
    {"waveform": "ofdm", "multipath": "etu", "code": "conv", "csi": "pilots", "ebn0_db": 10},
]


def symbols_of(seen, bits):
    return seen.points[bits @ 2 ** np.arange(bits.shape[2])[::-1]]


def per_symbol(h):
    return h.reshape(len(h), -1).astype(complex)


def plain_llrs(seen, exact):
    size, bits = len(seen.points), seen.bits_a.shape[2]
    a, b = np.divmod(np.arange(size**2), size)
    clean = sum(
        per_symbol(h)[..., None] * seen.points[s] for h, s in [(seen.h_a, a), (seen.h_b, b)]
    )
    logs = -(abs(seen.y_relay[..., None] - clean) ** 2) / seen.n0[:, None, None]
    total = logsumexp if exact else np.max
    for name, labels in {"llr_a": a, "llr_b": b, "llr_xor": a ^ b}.items():
        ones = [labels >> bit & 1 == 1 for bit in reversed(range(bits))]
        yield name, np.dstack([total(logs[..., o], 2) - total(logs[..., ~o], 2) for o in ones])


@pytest.mark.parametrize("keys", CASES, ids=str)
def test_the_counts_are_the_runs_and_the_llrs_the_formulas(keys):
    seen, result = twrc.capture(**KEYS | keys), simulate(**KEYS | keys | {"batch": None})
    assert seen.result["digest"] == result["digest"]
    assert {c.name.lower(): (seen.choice == c).sum() for c in twrc.Choice} == result["relay"]
    for way in "a_to_b", "b_to_a":
        assert 0 < seen[f"delivered_{way}"].sum() == result[way]["delivered"] < 150
        assert seen[f"offered_{way[0]}"].sum() == result[way]["offered"]
    for name, expected in plain_llrs(seen, "llr" not in keys):
        np.testing.assert_allclose(seen[name], expected, rtol=1e-4, atol=2e-3)


@pytest.mark.parametrize("keys", [k for k in CASES if "csi" not in k], ids=str)
def test_each_stage_of_a_row_is_the_one_before_it_through_the_air(keys):
    seen = twrc.capture(**KEYS | keys)
    sent = [per_symbol(seen[f"h_{r}"]) * symbols_of(seen, seen[f"bits_{r}"]) for r in "ab"]
    downlinks = [seen[f"y_{r}"] - per_symbol(seen[f"h_to_{r}"]) * seen.x_relay for r in "ab"]
    for noise in seen.y_relay - sum(sent), *downlinks:
        assert np.mean(abs(noise) ** 2 / seen.n0[:, None]) == pytest.approx(1, abs=0.04)


def test_a_row_shows_the_rule_and_the_fate_of_its_frames():
    class Vandal(Hdmf):
        def forward(self, uplink):
            assert np.array_equal(uplink[0].ratios(3)[0], uplink.ratios(3)[0])
            forwarding = super().forward(uplink)
            uplink.samples[:] = 0
            return forwarding

    seen, plain = twrc.capture(**KEYS, protocol=Vandal), twrc.capture(**KEYS)
    assert all(np.array_equal(seen[name], plain[name]) for name in plain)
    is_a = (abs(seen.h_a) >= abs(seen.h_b))[:, None, None]
    direct = np.where(is_a, seen.llr_a, seen.llr_b)
    alone = abs(direct).sum(2).min(1) > abs(seen.llr_xor).sum(2).min(1)
    assert np.array_equal(alone, seen.choice != twrc.Choice.DIFFERENTIAL)
    kept = np.where(alone[:, None, None], direct, seen.llr_xor)
    assert np.array_equal(seen.x_relay, symbols_of(seen, kept >= 0))
    heard = abs((seen.y_b / seen.h_to_b[:, None])[..., None] - seen.points).argmin(2)
    wanted = np.where(alone[:, None, None], seen.bits_a, seen.bits_a ^ seen.bits_b)
    assert np.array_equal((heard == wanted @ [2, 1]).all(1), seen.delivered_a_to_b)


def test_the_manual_lists_every_array_and_its_file_opens_like_the_kept_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(*examples("docs/capture.md", "python"), scope := {})
    seen, page = pickle.loads(pickle.dumps(scope["seen"])), CHECKOUT / "docs/capture.md"
    rows = re.findall(r"^\| (`.*?) \| (\w+) \|", page.read_text(), re.M)
    listed = {name: kind for names, kind in rows for name in re.findall(r"\w+", names)}
    every = twrc.capture(slots=2, relay_antennas=2)
    every |= twrc.capture(slots=2, oversample=True, timing_offset=0.5)
    assert listed == {name: str(each.dtype) for name, each in (every | seen).items()}
    with np.load("slots.npz") as file, np.load(CHECKOUT / "tests/reference/capture-1.npz") as kept:
        assert all(np.array_equal(file[name], seen[name]) for name in seen)
        assert (file["format"], json.loads(str(file["result"]))) == (kept["format"], seen.result)
        again = twrc.capture(**json.loads(str(kept["result"]))["scenario"])
        assert set(kept) <= set(file)
        assert set(kept) - set(again) == {"points", "result", "format"}
        for name in kept.keys() & again.keys():
            np.testing.assert_allclose(again[name], kept[name], rtol=1e-3, atol=1e-3)
    with pytest.raises(twrc.TwrcError, match="cannot write"):
        seen.save("absent/slots.npz")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"slots": 10**12}, r"1 GiB, which is 139,\d+ slots"),
        ({"relays": 2}, "needs relays = 1"),
        ({"schedule": "dnc"}, "needs schedule = continuous"),
    ],
)
def test_what_a_capture_cannot_give_is_refused(keys, message):
    with pytest.raises(twrc.InputError, match=message):
        twrc.capture(**keys)
