"""The example of a two-way relay that is made of three other programs."""

import re
import sys

import numpy as np
from manual import CHECKOUT

FOLDER = CHECKOUT / "examples/three_modems"
RATE_HZ = 48_000
OUTAGE_S = 0.6, 1.6
# Five packets, each with a lead of 20 ms, make a round. So these outlast the start of the outage.
WORDS = 8


def test_each_side_recovers_every_packet_in_spite_of_an_outage(twrc_air, terminals, tmp_path):
    nodes, random = ["a", "b", "relay"], np.random.default_rng(0)
    words = {name: [random.bytes(16).hex() for _ in range(WORDS)] for name in "ab"}
    air = twrc_air(FOLDER / "air.toml", bursts=nodes, patience=60, record=tmp_path / "kept")

    def start(program, node, *before, after=()):
        arguments = FOLDER / program, *before, air.tx(node), air.rx(node), *after
        return terminals.start("-B", *arguments, program=[sys.executable])

    start("relay.py", "relay")
    ends = {name: start("endpoint.py", name, name.upper(), after=words[name]) for name in "ab"}
    assert [end.wait() for end in ends.values()] == [0, 0]
    lines = {name: re.findall(r"(\S+) s: (\w+)", end.stdout) for name, end in ends.items()}
    assert [word for _, word in lines["a"]] == words["b"]
    assert [word for _, word in lines["b"]] == words["a"]

    assert float(lines["b"][-1][0]) > OUTAGE_S[1]
    assert all(node["bursts"] >= WORDS for node in air.result()["nodes"].values())
    # During the outage, B hears only its noise of -30 dB.
    heard = abs(np.fromfile(tmp_path / "kept/b-rx.sigmf-data", np.complex64))
    first, end = (round(RATE_HZ * time_s) for time_s in OUTAGE_S)
    assert heard[first:end].max() < 0.16


def test_the_programs_know_nothing_of_twrc():
    assert not [path.name for path in FOLDER.glob("*.py") if "twrc" in path.read_text()]
