"""docs/wire-protocol.md is enough to write a node: one that follows it alone replaces node A."""

import re
import sys

import numpy as np
import pytest
from manual import CHECKOUT
from rig import Rig
from shortcuts import simulate
from stranger import Endpoint

import twrc
from twrc.channel.wire.messages import Tick
from twrc.nodes.radios import build_radio

STRANGER = CHECKOUT / "tests/support/stranger.py"
KEYS = {"seed": 2**40 + 5, "slots": 150, "ebn0_db": 18}


def with_the_stranger(terminals, keys):
    options = [f"--{key.replace('_', '-')}={value}" for key, value in keys.items()]
    rig = Rig(terminals, *options, "--speed=max").start("channel", "relay", "b")
    stranger = terminals.start(
        STRANGER, rig.address, program=[sys.executable], cwd=terminals.folder
    )
    assert stranger.wait() == 0, stranger.stderr
    return rig["channel"].result()


def test_the_stranger_imports_only_common_libraries():
    imported = set(re.findall(r"^\s*(?:import|from) (\w+)", STRANGER.read_text(), re.M))
    assert imported == {"struct", "sys", "zlib", "fractions", "msgpack", "numpy", "zmq"}


@pytest.mark.parametrize("keys", [{}, {"modulation": "8psk", "symbols": 141}], ids=str)
def test_a_run_with_the_stranger_as_a_gives_the_result_of_the_real_node(warm_terminals, keys):
    found, expected = with_the_stranger(warm_terminals, KEYS | keys), simulate(**KEYS | keys)
    for way in ("a_to_b", "b_to_a"):
        assert found[way] == expected[way]
        assert found[way]["delivered"] > 20
        assert found[way]["ber"] > 0
    assert found["digest"] == expected["digest"]


@pytest.mark.parametrize(
    "keys",
    [
        {"modulation": "bpsk", "csi": "pilots", "pilot_symbols": 9},
        {"modulation": "16qam", "waveform": "ofdm", "code": "conv", "code_rate": "3/4"},
        {"waveform": "ofdm", "csi": "pilots", "code": "conv"},
    ],
    ids=str,
)
def test_b_receives_the_strangers_frames_with_every_waveform_and_a_code(warm_terminals, keys):
    # The stranger rounds its samples differently, which could tip one of HDMF's near ties.
    keys = KEYS | keys | {"protocol": "pnc"}
    real = build_radio(twrc.Scenario(**keys), "a").step(Tick(0, send_slot=7, send_count=1))
    np.testing.assert_allclose(Endpoint(keys).samples(7), real.samples[0], atol=1e-5)
    found = with_the_stranger(warm_terminals, keys)["a_to_b"]
    assert found["delivered"] == simulate(**keys)["a_to_b"]["delivered"] > 20
    assert found["corrupt"] == 0
