"""The half-duplex schedules, in four processes."""

import random

import pytest
from shortcuts import simulate

import twrc

SCHEDULES = ["random", "dnc", "backlog"]


@pytest.mark.slow
def test_the_mean_queues_on_a_clean_link_agree_with_the_chain():
    # With no noise, pnc takes every frame, and a link carries exactly `burst` in a period.
    clean = {"protocol": "pnc", "ebn0_db": "inf", "fading": "none", "symbols": 64}
    # Queues that are served often forget quickly, so a short run measures them to about 2%.
    load = {"mode_weights": "6,4,1,1", "arrival_rate": 1, "burst": 8}
    keys = {"schedule": "random", "slots": 8 * 10_000, "seed": 1, "speed": "max"}
    result = twrc.run(twrc.Scenario(**keys, **load, **clean))
    chain = twrc.queues(scheme="hdmf", taken_share=1, periods=1000, **load)["rows"][0]["chain"]
    measured = result["queues"]["total"]
    assert result["total"]["loss"] == 0
    assert measured["source_queue"]["mean"] == pytest.approx(chain["queue_a"], rel=0.05)
    assert measured["relay_queue"]["mean"] == pytest.approx(chain["queue_rb"], rel=0.05)


@pytest.mark.slow
def test_four_paced_processes_give_the_result_of_one():
    keys = {"schedule": "backlog", "arrival_rate": 2, "ebn0_db": 15, "slots": 1000}
    result, expected = twrc.run(twrc.Scenario(seed=1, speed=5, **keys)), simulate(**keys)
    for field in ("digest", "total", "queues"):
        assert result[field] == expected[field]


@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.slow
def test_files_cross_in_both_directions(warm_terminals, tmp_path, schedule):
    files = {name: random.Random(name).randbytes(size) for name, size in (("a", 6000), ("b", 2500))}
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    transfers = "--send-a", "a", "--receive-b", "at-b", "--send-b", "b", "--receive-a", "at-a"
    options = "--schedule", schedule, "--ebn0-db", 18, "--seed", 1, "--speed", "max", "--json"
    result = warm_terminals.start("run", *transfers, *options).result()
    assert (tmp_path / "at-b").read_bytes() == files["a"]
    assert (tmp_path / "at-a").read_bytes() == files["b"]
    assert result["total"]["damaged"] > result["total"]["corrupt"] == 0
