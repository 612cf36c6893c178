"""Seeded open airs whose output is released. Run as a program, it writes their reference files."""

import json
import sys
import tomllib
from pathlib import Path

import numpy as np

import twrc

FOLDER = Path(__file__).parents[1] / "reference/released-airs"
AIRS = sorted(path.stem for path in FOLDER.glob("*.toml") if not path.stem.startswith("run-"))
RUNS = {
    "run-flat": {"protocol": "hdmf-plus", "ebn0_db": 14},
    "run-echoes": {"protocol": "pnc", "waveform": "ofdm", "csi": "pilots", "code": "conv"},
}


def heard(name):
    """Return what each node hears of a chirp from every antenna, at first and three seconds on."""
    air, pieces = twrc.Air(FOLDER / f"{name}.toml"), []
    nodes = tomllib.loads((FOLDER / f"{name}.toml").read_text())["nodes"]
    antennas = {node: keys.get("antennas", 1) for node, keys in nodes.items()}
    for _ in range(2):
        rates = iter(np.linspace(1, 2, sum(antennas.values())))
        sent = {
            node: [np.exp(1j * next(rates) * np.arange(600) ** 2 / 600) for _ in range(count)]
            for node, count in antennas.items()
        }
        pieces.append(air.propagate(sent))
        air.skip(round(3 * air.sample_rate_hz))
    return {node: np.hstack([piece[node] for piece in pieces]) for node in antennas}


def outcome(name):
    keys = {"air": FOLDER / f"{name}.toml", "seed": 11, "slots": 400, "speed": "max"}
    result = twrc.run(**keys, **RUNS[name], in_process=True)
    return {"digest": result["digest"], "delivered": result["total"]["delivered"]}


if __name__ == "__main__":
    target = Path(sys.argv[1])
    for each in AIRS:
        np.savez(target / f"{each}.npz", **heard(each))
    digests = {each: outcome(each) for each in RUNS}
    (target / "digests.json").write_text(json.dumps(digests, indent=1) + "\n")
