"""What chains must reach: the loss in tests/reference/chains.csv, and the rate of a transfer."""

import csv
import math
import random

from references import FOLDER
from shortcuts import simulate

import twrc

ROWS = list(csv.DictReader((FOLDER / "chains.csv").read_text().splitlines()))
PROTOCOLS = "hdmf", "pnc", "dmf", "hdmf-plus"


def row_id(row):
    return f"{row['fading']}-{row['relays']}"


def checked_loss(row, protocol, **keys):
    """Losses come in runs: allow four of three times the binomial standard error, plus 5%."""
    given = {key: row[key] for key in ("ebn0_db", "fading", "phase", "relays", "slots")} | keys
    total, expected = simulate(**given, protocol=protocol)["total"], float(row[protocol])
    assert (total["offered"], total["corrupt"]) == (2 * int(given["slots"]), 0)
    error = 3 * math.sqrt(expected * (1 - expected) / total["offered"])
    assert abs(total["loss"] - expected) <= 4 * error + 0.05 * expected, (total["loss"], expected)
    return total["loss"]


def transfer(folder, size, **keys):
    """Carry a file each way. Return the result, and its rate over (1 - loss)·payload."""
    files = {}
    for role, peer in ("ab", "ba"):
        files[f"send_{role}"] = folder / role
        files[f"receive_{peer}"] = folder / f"copy-of-{role}"
        (folder / role).write_bytes(random.Random(role).randbytes(size))
    scenario = twrc.Scenario(**keys, seed=1, speed="max")
    result = twrc.run(scenario, in_process=True, overwrite=True, **files)
    for role in "ab":
        assert (folder / f"copy-of-{role}").read_bytes() == (folder / role).read_bytes()
    allowed = (1 - result["total"]["loss"]) * scenario.payload_bytes
    return result, size / result["slots"] / allowed
