import numpy as np
import pytest
from references import ERROR_RATES, assert_agrees, assert_share_agrees, row_id, scenario_of
from shortcuts import simulate

import twrc
from twrc.emulator.experiments.bench.plain_numpy import plain_link
from twrc.emulator.scoring.counting import Count, score_direction
from twrc.nodes.mac.reports.heard import HEARD, Outcome
from twrc.nodes.mac.reports.relayed import RELAYED
from twrc.nodes.mac.reports.sent import SENT, Offer
from twrc.nodes.settings.radio import PROTOCOLS


@pytest.mark.parametrize("row", [r for r in ERROR_RATES if r["protocol"] != "bound"], ids=row_id)
def test_error_rates_agree_with_the_reference(row):
    assert_agrees(twrc.run(scenario_of(row), in_process=True), row)


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.slow
def test_nothing_is_corrupt_at_five_decibels(protocol):
    slots = 1_000_000 if protocol == "hdmf" else 100_000
    total = simulate(protocol=protocol, ebn0_db=5, slots=slots)["total"]
    assert total["corrupt"] == 0
    assert total["damaged"] > slots / 2
    assert total["delivered"] > 0


def test_a_wrong_frame_that_was_accepted_counts_as_corrupt():
    sent, relayed, heard = np.zeros(2, SENT), np.zeros(2, RELAYED), np.zeros(2, HEARD)
    sent["offer"], sent["fingerprint"] = Offer.TEST, [7, 8]
    relayed["present"] = relayed["taken"] = relayed["age"] = heard["age"] = 1
    heard["outcome"], heard["fingerprint"] = Outcome.DIRECT, [7, 9]
    counts = np.zeros(len(Count), np.int64)
    score_direction(0, 0, sent, relayed, heard, np.zeros((2, 3), "u2"), np.zeros(16, SENT), counts)
    assert list(counts[[Count.FORWARDED, Count.DELIVERED, Count.CORRUPT]]) == [2, 1, 1]


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "8psk", "16qam"])
def test_a_noiseless_link_delivers_all_that_is_forwarded(protocol, modulation):
    total = simulate(protocol=protocol, modulation=modulation, ebn0_db="inf", slots=300)["total"]
    assert total["delivered"] == total["forwarded"] >= 300


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_one_seed_gives_one_digest_for_any_batch(protocol):
    def digest(**keys):
        return simulate(protocol=protocol, ebn0_db=12, coherence=3, slots=1000, **keys)["digest"]

    assert digest(batch=1) == digest(batch=7) == digest(batch=256) == digest(speed=20)
    assert digest() != digest(seed=2)


def test_max_log_ratios_change_some_choices():
    exact, max_log = (simulate(llr=llr, ebn0_db=10, slots=5000) for llr in ("exact", "max-log"))
    assert exact["relay"] != max_log["relay"]


@pytest.mark.parametrize("tuned", [False, True])
def test_the_numpy_yardstick_runs_the_same_link(tuned):
    loss = plain_link(twrc.Scenario(ebn0_db=20, seed=1), 3200, tuned)
    assert_share_agrees("loss", loss, 0.4401, 6400)
