"""The reference values in tests/reference, and the rule for agreeing with them."""

import csv
import json
import math
from pathlib import Path

import twrc

FOLDER = Path(__file__).parents[1] / "reference"
ERROR_RATES = list(csv.DictReader((FOLDER / "error-rates.csv").read_text().splitlines()))
RELAY_LLRS = json.loads((FOLDER / "relay-llrs.json").read_text())

KEYS = ("modulation", "ebn0_db", "gain_a_db", "gain_b_db", "fading", "phase", "slots", "protocol")


def row_id(row):
    return "-".join(row[key] for key in KEYS if key != "slots")


def scenario_of(row):
    return twrc.Scenario(**{key: row[key] for key in KEYS}, seed=1, speed="max")


def assert_share_agrees(name, measured, expected, trials):
    """Allow four standard errors of two samples of `trials` each, plus 2% of the value."""
    error = math.sqrt((measured * (1 - measured) + expected * (1 - expected)) / trials)
    assert abs(measured - expected) <= 4 * error + 0.02 * expected, (name, measured, expected)


def assert_agrees(result, row):
    total, slots = result["total"], int(row["slots"])
    assert result["slots"] == slots
    assert total["offered"] == 2 * slots
    assert total["corrupt"] == 0
    assert_share_agrees("per", total["per"], float(row["per"]), total["forwarded"])
    assert_share_agrees("loss", total["loss"], float(row["loss"]), total["offered"])
    for choice in ("direct_a", "direct_b", "differential", "amplified"):
        assert_share_agrees(choice, result["relay"][choice] / slots, float(row[choice]), slots)
    # Symbol errors come in bursts, so their rate gets 10% in place of 2%.
    ser, symbols = float(row["ser"]), 128 * total["forwarded"]
    assert abs(total["ser"] - ser) <= 4 * math.sqrt(2 * ser / symbols) + 0.1 * ser
