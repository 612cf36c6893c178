"""A channel code that a user wrote."""

import json
import math
import runpy
import shutil

import numpy as np
import pytest
from manual import CHECKOUT
from recordings import record
from schemes import Precoding, Twice
from shortcuts import simulate
from stepping import Stepped

import twrc
from twrc.emulator.attachments.recording.reader import Recording
from twrc.emulator.attachments.recording.replay import replay
from twrc.emulator.experiments.sweeps import pool
from twrc.emulator.ui.dashboard.story.telling import tell

EXAMPLE = CHECKOUT / "examples/schemes/polar_code.py"
Polar = runpy.run_path(str(EXAMPLE))["Polar"]
REPEATING = """
import numpy as np, twrc
class Repeating(twrc.Code):
    def __init__(self, coded_bits):
        if coded_bits % TIMES:
            raise ValueError("the length must be a multiple")
        self.information_bits = coded_bits // TIMES
    def encode(self, bits):
        return np.repeat(bits, TIMES, axis=1)
    def decode(self, llrs):
        return llrs.reshape(len(llrs), -1, TIMES).sum(axis=2) > 0
TIMES = {}
"""


def repeating(times):
    exec(REPEATING.format(times), scope := {"__name__": "__main__"})
    return scope["Repeating"]


def changed(**members):
    return type("Mine", (Twice,), members)


def test_repetition_has_the_error_rate_of_no_code_in_white_noise():
    """The downlinks are clean, and each uplink gets Q(√(2·Eb/N0)) of a frame's 104 bits wrong."""
    keys = {"fading": "none", "ebn0_db": 7, "power_relay_db": 40, "schedule": "three-phase"}
    result = simulate(code=repeating(3), slots=6000, **keys)
    assert (result["scenario"]["symbols"], result["scenario"]["code_rate"]) == (156, "1/3")
    loss = 1 - (1 - math.erfc(10**0.35) / 2) ** 104
    assert result["total"]["loss"] == pytest.approx(loss, abs=4 * math.sqrt(loss / 4000))


def test_codewords_are_interleaved_and_the_rate_sets_the_noise():
    captured = twrc.capture(code=repeating(4), symbols=256, ebn0_db=10, slots=40, seed=1)
    assert captured.n0 == pytest.approx(1 / (2 * 0.25 * 10))
    columns = captured.bits_a.reshape(40, -1).T
    assert set(np.unique(columns, axis=0, return_counts=True)[1] % 4) == {0}
    assert (columns[1:] == columns[:-1]).mean() < 0.6


def test_the_polar_example_comes_close_to_the_convolutional_code(capsys):
    runpy.run_path(str(EXAMPLE), run_name="__main__")
    loss = {k: float(v) for k, v in map(str.split, capsys.readouterr().out.splitlines()[1:])}
    outage = twrc.theory.outage(twrc.Scenario(code=Polar, ebn0_db=15))["cut_set"]
    assert outage / 2 < loss["polar"] < 1.25 * loss["conv"] < loss["none"] / 2


@pytest.mark.parametrize(
    "keys",
    [
        {"modulation": "64qam"},
        {"points": [1, 2, 3, 4, 1j, 2j, 3j, -1 - 1j], "protocol": "anc"},
        {"oversample": True, "timing_offset": 0.5},
        {"relay_antennas": 2, "waveform": "ofdm", "multipath": "epa", "csi": "pilots"},
        {"protocol": Precoding, "protocol_options": {"each": "symbol"}, "schedule": "four-phase"},
        {"protocol": "pnc", "forward": "demodulate", "symbols": 200, "fill_a": 0.5},
        {"schedule": "backlog", "protocol": "pnc"},
        {"relays": 2},
    ],
    ids=str,
)
def test_a_clean_link_loses_nothing(keys):
    result = simulate(
        **{"code": Twice, "protocol": "hdmf-plus", "ebn0_db": 80, "slots": 100} | keys
    )
    assert result["total"]["delivered"] == result["total"]["offered"] > 0


@pytest.mark.parametrize(
    ("code", "keys", "message"),
    [
        (changed(encode=lambda s, bits: 1 - np.tile(bits, 2)), {}, "Mine is not linear"),
        (changed(decode=lambda s, llrs: llrs[:, :128] < 0), {}, "decode does not undo encode"),
        (changed(encode=lambda s, bits: bits), {}, r"shape \(8, 128\), not \(8, 256\), in encode"),
        (changed(decode=lambda s, llrs: llrs[:, :128] * np.nan), {}, "be 0 or 1, in decode"),
        (changed(__init__=lambda s, bits: None), {}, "must set information_bits .* not None"),
        (changed(__init__=lambda s, bits: 1 / 0), {}, "cannot load code .*ZeroDivisionError"),
        (Polar, {"symbols": 100}, "cannot load code .*a power of two"),
        (Twice, {"symbols": 64}, "symbols = 64: code schemes:Twice then carries 64 bits"),
        (Twice, {"code_rate": "3/4"}, "has the rate 1/2 with 128 symbols"),
        (Twice, {"protocol": "hdmf-e2e"}, "cannot work with code = schemes:Twice"),
        (Twice(256), {}, "should be the class itself"),
        (Precoding, {}, "not a subclass of twrc.Code"),
        ("turbo", {}, "should be one of none, conv, ldpc, or module:Class"),
    ],
)
def test_a_faulty_code_is_refused_before_the_run(code, keys, message):
    with pytest.raises(twrc.TwrcError, match=message):
        simulate(code=code, slots=1, **keys)


def test_a_fault_in_the_run_names_its_method():
    def decode(self, llrs):
        return Twice.decode(self, llrs) if len(llrs) == 8 else [][0]

    with pytest.raises(twrc.TwrcError, match=r"Mine failed: IndexError.*line \d+\), in decode$"):
        simulate(code=changed(decode=decode), slots=20)


def test_a_sweep_notices_an_edit_and_resumes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def rows(times):
        (tmp_path / "mine.py").write_text(REPEATING.format(times))
        keys = {"symbols": 240, "ebn0_db": 12, "slots": 100, "seed": 1}
        swept = twrc.sweep(code=["mine:Repeating", repeating(times)], **keys, out="out", workers=1)
        assert {row["digest"] for row in swept} == {
            simulate(code=repeating(times), **keys)["digest"]
        }
        return [row["code_rate"] for row in swept]

    assert [rows(2), rows(3)] == [["1/2"] * 2, ["1/3"] * 2]
    monkeypatch.setattr(pool, "measure", None)
    assert rows(2) == ["1/2"] * 2


def test_neither_a_recording_nor_the_dashboard_loads_a_code(tmp_path):
    record(tmp_path, code="schemes:Twice", protocol="hdmf-plus", ebn0_db=12, slots=50)
    with pytest.raises(twrc.InputError, match="if you trust it, give --code schemes:Twice"):
        replay(Recording(tmp_path), None, None)
    assert replay(Recording(tmp_path), None, None, "schemes:Twice")["same"] == 50
    run = Stepped(code=Twice)
    run.step(3)
    assert "a dashboard never runs your own code" in tell(run.watch()).html


@pytest.mark.slow
def test_a_class_in_memory_carries_a_file_through_four_processes(tmp_path):
    (tmp_path / "sent").write_bytes(content := np.random.default_rng(1).bytes(2000))
    files = {"send_a": tmp_path / "sent", "receive_b": tmp_path / "got"}
    result = twrc.run(code=repeating(3), protocol=Precoding, symbols=384, speed="max", **files)
    assert (tmp_path / "got").read_bytes() == content
    assert twrc.Scenario(**json.loads(json.dumps(result["scenario"]))).code_rate == "1/3"


def test_a_node_needs_the_same_code_as_the_channel(warm_terminals):
    shutil.copy(EXAMPLE, warm_terminals.folder)
    own = "--code", "polar_code:Polar"
    channel, address = warm_terminals.channel(*own, "--slots", 100, "--seed", 1, "--speed", "max")
    (warm_terminals.folder / "other.py").write_text(REPEATING.format(2))
    for role, flags, cause in (
        ("a", (), "if you trust it, give --code polar_code:Polar"),
        ("relay", ("--code", "other:Repeating"), "its code is polar_code:Polar"),
    ):
        refused = warm_terminals.node(role, address, *flags)
        assert refused.wait() != 0
        assert cause in refused.stderr
    for role in "a", "b", "relay":
        warm_terminals.node(role, address, *own)
    assert channel.result()["digest"] == simulate(code=Polar, slots=100)["digest"]
