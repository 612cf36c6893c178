"""The reference values of coded runs and of hdmf-e2e, and the rules for agreeing with them."""

import csv
import math

from references import FOLDER

import twrc

_ROWS = list(csv.DictReader((FOLDER / "coded.csv").read_text().splitlines()))
FLAT = [row for row in _ROWS if row["multipath"] == "flat"]
SELECTIVE = [row for row in _ROWS if row["multipath"] != "flat"]
END_TO_END = list(csv.DictReader((FOLDER / "end-to-end.csv").read_text().splitlines()))

KEYS = ("multipath", "code", "modulation", "symbols", "ebn0_db", "fading", "phase")
RELAYS = [column for column in _ROWS[0] if column not in (*KEYS, "slots", "bound")]


def row_id(row):
    return "-".join(row[key] for key in KEYS if key in row)


def scenario_of(row, relay="hdmf", **keys):
    protocol, _, forward = relay.partition("/")
    keys |= {key: row[key] for key in KEYS if key in row}
    if keys.get("multipath", "flat") != "flat":
        keys["waveform"] = "ofdm"
    return twrc.Scenario(
        **keys, protocol=protocol, forward=forward or "decode", seed=1, speed="max"
    )


def assert_near(measured, slots, row, column, margin):
    """Allow four standard errors of the two samples, plus a share of the value.

    A slot is one trial, since its two frames share their fades.
    """
    expected = float(row[column])
    variance = expected * (1 - expected) * (1 / slots + 1 / int(row["slots"]))
    limit = 4 * math.sqrt(variance) + margin * expected
    assert abs(measured - expected) <= limit, (column, measured, expected, limit)
