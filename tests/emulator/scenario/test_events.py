"""Changes that a scenario scripts."""

import numpy as np
import pytest
from recordings import read, record
from shortcuts import simulate

import twrc

EVENTS = [
    {"slot": 100, "gain_b_db": -20, "ebn0_db": 15},
    {"slot": 201, "protocol": "anc"},
    {"slot": 202, "protocol": "pnc", "speed": 1000},
]


def test_a_change_reaches_all_three_receivers_in_its_slot(tmp_path):
    events = [{"slot": 10, "gain_a_db": -20, "gain_b_db": 20, "ebn0_db": "inf"}]
    record(tmp_path, slots=20, fading="none", phase="aligned", ebn0_db=20, events=events)
    gains = np.where(np.arange(21)[:, None] < 10, [1, 1], [0.1, 10])
    assert read(tmp_path, "relay-coefficients") == pytest.approx(gains[:20])
    for link, role in enumerate("ab"):  # An endpoint's first slot is slot 1.
        assert read(tmp_path, f"{role}-coefficients")[:, 0] == pytest.approx(gains[1:, link])
        noiseless = np.isclose(abs(read(tmp_path, role)), gains[1:, [link]], rtol=1e-5).all(axis=1)
        assert noiseless.tolist() == [slot >= 10 for slot in range(1, 21)]


def test_the_relay_changes_its_protocol_in_the_stated_slot_and_loses_no_frame():
    events = [{"slot": 30, "protocol": "anc"}, {"slot": 37, "protocol": "dmf"}]
    keys = {"ebn0_db": "inf", "fading": "none", "gain_b_db": -10}
    result = simulate(slots=50, protocol="pnc", events=events, **keys)
    assert [result["relay"][key] for key in ("differential", "amplified", "direct_a")] == [
        30,
        7,
        13,
    ]
    assert (result["a_to_b"]["delivered"], result["b_to_a"]["delivered"]) == (50, 37)


def test_events_keep_the_digest_reproducible():
    first = simulate(slots=300, events=EVENTS)
    assert first["changes"] == EVENTS
    assert first["digest"] != simulate(slots=300)["digest"]
    for batch in (1, 7):
        assert simulate(slots=300, events=EVENTS[::-1], batch=batch)["digest"] == first["digest"]
    assert simulate(**first["scenario"])["digest"] == first["digest"]


def test_an_event_in_slot_zero_is_a_setting():
    keys = {"ebn0_db": 10, "protocol": "pnc"}
    scripted = simulate(slots=200, events=[{"slot": 0, **keys}])
    assert scripted["digest"] == simulate(slots=200, **keys)["digest"]


def test_an_event_that_the_run_does_not_reach_is_not_listed():
    assert simulate(slots=201, events=EVENTS)["changes"] == EVENTS[:1]


@pytest.mark.parametrize(
    ("events", "complaint"),
    [
        ({"slot": 1}, "list of tables"),
        ([{"ebn0_db": 3}], "event 1: should be a table with a slot"),
        ([{"slot": 1}], "needs at least one of"),
        ([{"slot": -1, "ebn0_db": 3}], "slot = -1"),
        ([EVENTS[0], {"slot": 1, "snr": 3}], 'event 2: unknown key "snr"; did you mean "ebn0_db"'),
        ([{"slot": 1, "modulation": "bpsk"}], "modulation cannot change during a run"),
        ([{"slot": 1, "gain_a_db": "nan"}], "gain_a_db"),
        ([{"slot": 1, "protocol": "mine:Mine"}], "only to a built-in"),
        (EVENTS * 334, "1,000 events"),
    ],
)
def test_a_bad_event_is_refused_in_one_line(events, complaint):
    with pytest.raises(twrc.InputError, match=complaint) as caught:
        twrc.Scenario(events=events)
    assert "\n" not in str(caught.value)


def test_an_event_that_clashes_with_the_scenario_is_refused_before_the_run():
    with pytest.raises(twrc.InputError, match=r"slot 201.*anc cannot work with schedule = dnc"):
        twrc.Scenario(schedule="dnc", events=EVENTS)
