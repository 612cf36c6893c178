import csv
import json
import re

import numpy as np
import pytest
from manual import CHECKOUT
from PIL import Image

from twrc import Choice
from twrc.emulator.experiments.reproduction.claims import judge_error_rates
from twrc.emulator.experiments.reproduction.experiments import ExperimentCurves, points
from twrc.emulator.experiments.reproduction.judging import (
    Estimate,
    Finding,
    Support,
    below,
    similar,
    verdict,
)
from twrc.emulator.experiments.reproduction.regions import decisions

SIGNS = {"+": Support.FOR, "?": Support.UNCLEAR, "-": Support.AGAINST}


@pytest.mark.parametrize(
    ("random", "aligned", "expected"),
    [
        ("+++++", "++?+?", "holds"),
        ("-----", "+++++", "holds only aligned"),
        ("++-++", "++-++", "holds only from 0 to 1 and from 3 to 4 dB"),
        ("+++++", "--+++", "holds only random, or aligned from 2 to 4 dB"),
        ("-+-+-", "???++", "does not hold"),
        ("+", "-", "holds only random"),
    ],
)
def test_a_verdict_names_the_condition_under_which_a_claim_holds(random, aligned, expected):
    findings = {
        phase: Finding({x: SIGNS[sign] for x, sign in enumerate(signs)}, "")
        for phase, signs in {"random": random, "aligned": aligned}.items()
    }
    assert verdict(findings, "{} dB") == expected


def test_only_disjoint_intervals_speak_against_a_claim():
    one, nearby, far = Estimate(1, 0.9, 1.1), Estimate(1.1, 1, 1.2), Estimate(2, 1.9, 2.1)
    assert [below(one, nearby), below(nearby, one), below(far, one)] == list(SIGNS.values())
    assert (similar(one, nearby), similar(one, far)) == (Support.FOR, Support.AGAINST)


def test_verdicts_follow_the_data():
    def verdicts(rate_of):
        rows = []
        for place, scenario in points(True, 1000, 1):
            rate = rate_of(scenario.protocol, scenario.phase)
            row = place | dict(scenario) | {"direct_a": 0.1, "direct_b": 0.1}
            for name in ("per", "loss", "ser"):
                row |= {name: rate, f"{name}_low": 0.9 * rate, f"{name}_high": 1.1 * rate}
            rows.append(row)
        judged = judge_error_rates(ExperimentCurves(rows))
        return {each["verdict"] for each in judged if "HDMF has the lowest" in each["claim"]}

    assert verdicts(lambda protocol, _: 0.01 if protocol == "hdmf" else 0.1) == {"holds"}
    assert verdicts(lambda protocol, _: 0.01 if protocol == "anc" else 0.1) == {"does not hold"}
    assert verdicts(lambda *both: 0.01 if both == ("hdmf", "aligned") else 0.1) == {
        "holds only with aligned phase"
    }


def test_the_full_run_covers_the_papers_range_of_gains():
    scenarios = [s for place, s in points(False, 10**5, 1) if place["experiment"] == "unfaded-10db"]
    assert {(s.gain_a_db, s.gain_b_db) for s in scenarios} == {(-n, n) for n in range(-7, 8)}


def test_aligned_decision_lines_are_the_axis_and_the_stronger_gain():
    y = np.linspace(-1.9, 1.9, 20)[None]
    np.testing.assert_array_equal(decisions("bpsk", 0.5, Choice.DIRECT_A, y)[0], y > 0)
    np.testing.assert_array_equal(decisions("bpsk", 0.5, Choice.DIFFERENTIAL, y)[0], abs(y) < 1)


@pytest.mark.slow
def test_a_quick_reproduction_draws_every_figure_and_finds_the_clear_verdicts(terminals):
    command = terminals.start("reproduce", "--quick", "--out", "paper")
    command.process.wait()  # The longest command of the suite; the test's own limit ends a hang.
    assert command.wait() == 0
    folder = terminals.folder / "paper"
    report = (folder / "report.md").read_text()
    shown = re.findall(r"\]\((.*\.png)\)", report)
    assert sorted(shown) == sorted(path.name for path in folder.glob("*.png"))
    assert len(shown) == 18
    assert all(len(Image.open(folder / name).getcolors()) > 20 for name in shown)
    with (folder / "error-rates.csv").open() as table:
        assert {row["corrupt"] for row in csv.DictReader(table)} == {"0"}

    # These follow from the reference values, by a wide margin.
    stored = json.loads((folder / "verdicts.json").read_text())["verdicts"]
    found = {each["claim"]: each["verdict"] for each in stored}
    assert found["All four improve from 15 to 25 dB"] == "holds"
    assert found["PNC's PER is below DMF's"] == "holds only with aligned phase"
    assert found["The relay's queue for B is shorter under HDMF than under DNC"] == "holds"
    assert found["A's queue is shorter under HDMF than under DNC"] == "does not hold"
    assert found["With OFDM and a delay, HDMF loses less than PNC and ANC"] == "does not hold"
    unharmed = found["With OFDM, a delay hardly changes the loss of ANC"]
    assert unharmed == "holds only for delays from 8 to 16 samples"
    assert all(f"| {each['claim']} | {each['verdict']} |" in report for each in stored)

    glance = re.findall(r"^\| \[(.*?)\]\(#.*\) \| (.*) \| (.*\.) \|$", report, re.M)
    assert [title for title, _, _ in glance] == re.findall(r"^!\[(.*?)\]", report, re.M)
    marks = "".join(marks for _, marks, _ in glance)
    assert len(marks) == len(stored)
    assert marks.count("❌") == [each["verdict"] for each in stored].count("does not hold")
    assert "lowest PER is from hdmf " in glance[0][2]
    # Lu and Liew found that the offset cuts the worst phase's cost from over 6 dB to under 1 dB.
    costs_db = re.search(r"costs (\S+) dB with no offset, and (\S+) dB", report).groups()
    assert float(costs_db[0]) > 6 > 1 > float(costs_db[1]) > 0

    manual = (CHECKOUT / "docs/reproduction.md").read_text()
    assert re.findall(r"\(images/(.*\.png)\)", manual) == shown
    assert re.findall(r"^- [✅🟡❌] ([^:\n]*)", manual, re.M) == re.findall(
        r"^\| [✅🟡❌] \| (.*?) \|", report, re.M
    )
