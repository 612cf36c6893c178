"""The outage limits follow their rules, and a plot draws them beside measured loss."""

import csv
import math
import runpy

import numpy as np
import pytest
from manual import CHECKOUT

import twrc
from twrc.emulator.experiments.sweeps import campaign

FIELDS = "cut_set", "decode", "amplify"


def outage(**keys):
    return twrc.theory.outage(twrc.Scenario(**keys))


def drawn(figure):
    return {line.get_label().strip(): line.get_xydata() for line in figure.axes[0].lines}


@pytest.mark.parametrize("code", ["conv", "ldpc"])
@pytest.mark.parametrize(
    ("ebn0_db", "expected"),
    [(10, (0.181, 0.189, 0.375)), (15, (0.0613, 0.0623, 0.156)), (20, (0.0198, 0.0199, 0.0606))],
)
def test_qpsk_at_half_rate_has_the_reference_values(code, ebn0_db, expected):
    limits = outage(code=code, ebn0_db=ebn0_db)
    assert [limits[field] for field in FIELDS] == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize(
    ("keys", "rates", "means_db"),
    [
        ({"modulation": "8psk", "schedule": "two-phase"}, (3, 3), (0, 0, 0, 0)),
        ({"gain_b_db": -6, "power_a_db": 2, "power_relay_db": 5}, (2, 2), (2, -6, 5, -1)),
        ({"points": [0, 1], "link_gains_db": [3, -3]}, (1, 1), (3, -3, 3, -3)),
        # B leaves 16 of the payload's 31 bytes as padding, in a frame of 324 symbols.
        ({"code": "ldpc", "fill_b": 0.5}, (1, 1 - 128 / 324), (0, 0, 0, 0)),
    ],
    ids=str,
)
def test_the_limits_are_the_shares_of_random_fades_that_break_the_rules(keys, rates, means_db):
    count, random = 400_000, np.random.default_rng(1)
    up_a, up_b, to_a, to_b = (
        random.exponential(rates[0] * 10 ** (0.8 + db / 10), count) for db in means_db
    )
    arrived = []
    for u, v, d, (own, other) in (up_a, up_b, to_b, rates), (up_b, up_a, to_a, rates[::-1]):
        t = 2**own - 1
        both = (u >= t) & (v >= 2**other - 1) & (u + v >= 2 ** (own + other) - 1)
        rules = u >= t, (u / (1 + v) >= t) | both, u * d / (u + v + d + 1) >= t
        arrived.append([np.mean(rule & (d >= t)) for rule in rules])
    limits, four_errors = outage(ebn0_db=8, **keys), 4 * math.sqrt(0.25 / count)
    expected = 1 - np.mean(arrived, axis=0)
    assert [limits[field] for field in FIELDS] == pytest.approx(expected, abs=four_errors)


def test_the_limits_keep_their_order_and_precision_at_any_snr():
    assert outage(ebn0_db="inf") == dict.fromkeys(FIELDS, 0)
    assert outage(ebn0_db=-100) == pytest.approx(dict.fromkeys(FIELDS, 1))
    cut_set, decode, amplify = outage(modulation="bpsk", ebn0_db=100).values()
    assert cut_set == pytest.approx(2e-10, rel=1e-6, abs=0)
    assert decode == pytest.approx(2e-10, rel=1e-6, abs=0)
    assert 2 * decode < amplify < 30 * decode


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("fading", "rician"),
        ("coherence", 2),
        ("multipath", "epa"),
        ("relays", 2),
        ("schedule", "four-phase"),
        ("self_interference_db", -20),
        ("events", [{"slot": 5, "ebn0_db": 3}]),
    ],
)
def test_a_scenario_outside_the_model_is_refused_by_its_key(key, value):
    with pytest.raises(twrc.InputError, match=f"outage cannot go with this {key}"):
        outage(**{key: value})


def test_a_plot_draws_the_limits_from_rows_or_their_csv_unless_they_differ(tmp_path):
    grid = {"modulation": ["qpsk", "bpsk"], "protocol": ["pnc", "anc"], "ebn0_db": [20, 10]}
    rows = twrc.sweep(**grid, link_gains_db=[0, -3], slots=100, workers=1, out=tmp_path)
    stored = list(csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines()))
    expected = [[db, outage(ebn0_db=db, gain_b_db=-3)["decode"]] for db in (10, 20)]
    for table in rows, stored:
        lines = drawn(twrc.plot(table[:4], outage=True))
        assert {"PNC", "ANC", "cut-set outage", "amplify outage"} < lines.keys()
        np.testing.assert_allclose(lines["decode outage"], expected)
    with pytest.raises(twrc.InputError, match="different limits"):
        twrc.plot(rows, outage=True)
    with pytest.raises(twrc.InputError, match='needs y = "loss"'):
        twrc.plot(rows[:4], y="ser", outage=True)


def test_the_examples_code_comes_within_2_db_of_each_limit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(campaign, "usable_cores", lambda: 1)
    rows = runpy.run_path(str(CHECKOUT / "examples/outage.py"), run_name="__main__")["rows"]
    for row in rows:
        field = "amplify" if row["protocol"] == "anc" else "decode"
        limit, worse = (outage(code="ldpc", ebn0_db=row["ebn0_db"] - db)[field] for db in (0, 2))
        assert limit < row["loss_high"]
        assert row["loss_low"] < worse
    assert (tmp_path / "outage.pdf").read_bytes().startswith(b"%PDF")
