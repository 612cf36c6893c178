"""Scripted events, `Air.set` and half duplex on the open air."""

import random
import tracemalloc
from itertools import pairwise

import numpy as np
import pytest
from open_air import error_db, two_nodes, white

import twrc

FADED = {"fading": "rayleigh", "doppler_hz": 5, "multipath": "epa"}


def pair(events=(), a=None, b=None, **link):
    nodes, links = {"a": a or {}, "b": b or {}}, [{"between": ["a", "b"], **link}]
    return twrc.Air(
        sample_rate_hz=1000, carrier_hz=1e6, seed=1, nodes=nodes, links=links, events=events
    )


def heard(air, x):
    return air.propagate({"a": x})["b"]


def gains_db(air, count):
    return 20 * np.log10(abs(heard(air, np.ones(count))))


def test_an_event_holds_from_the_nearest_sample_and_a_ramp_is_straight_in_decibels():
    events = [
        {"at_s": 0.0306, "a.b.gain_db": 0},
        {"at_s": 0.0104, "b.a.gain_db": -43, "ramp_s": 0.01},
    ]
    expected = np.r_[[-3] * 10, np.linspace(-3, -43, 11), [-43] * 10, [0] * 9]
    assert gains_db(pair(events, gain_db=-3), 40) == pytest.approx(expected, abs=1e-4)


def test_a_ramp_starts_from_where_an_unfinished_one_has_got():
    events = [
        {"sample": 0, "a.b.gain_db": -100, "ramp_s": 0.1},
        {"sample": 10, "a.b.gain_db": 0, "ramp_s": 0.005},
    ]
    expected = np.r_[-np.arange(10), np.linspace(-10, 0, 6), [0] * 104]
    assert gains_db(pair(events), 120) == pytest.approx(expected, abs=1e-4)


def test_set_holds_from_the_next_sample_and_later_events_start_from_it():
    air = pair([{"sample": 5, "a.b.gain_db": 0, "ramp_s": 0.004}])
    assert gains_db(air, 3) == pytest.approx([0] * 3)
    air.set(**{"a.b.gain_db": -8})
    assert abs(air.taps("a", "b").item()) == pytest.approx(10**-0.4)
    assert gains_db(air, 8) == pytest.approx([-8, -8, -8, -6, -4, -2, 0, 0], abs=1e-4)


@pytest.mark.parametrize(
    "keys",
    [
        FADED,
        {"a": {"position_m": [0, 0, 0]}, "b": {"waypoints": [[0, 9, 0, 0], [1, 90, 0, 0]]}},
        {"trace": {"a": [[1, 0.5j], [0.9, 0.4j]], "tau": [0, 0.002], "t": [0, 1]}},
    ],
    ids=["faded", "moving", "traced"],
)
def test_an_event_scales_any_link_and_leaves_its_course_alone(keys):
    x, event = white(900), {"at_s": 0.2, "ramp_s": 0.4, "a.b.gain_db": -20}
    scale = 10 ** (np.interp(np.arange(900), [200, 600], [0, -20]) / 20)
    assert error_db(heard(pair([event], **keys), x), scale * heard(pair(**keys), x)) < -120


def test_noise_follows_its_events_and_keeps_its_draws():
    events = [
        {"sample": 100, "b.noise_db": -20},
        {"sample": 300, "b.noise_db": 10, "ramp_s": 0.3},
        {"sample": 700, "b.noise_db": "off"},
    ]
    scale = 10 ** (np.interp(np.arange(800), [300, 600], [-20, 10]) / 20)
    scale[:100] = scale[700:] = 0
    unit = heard(pair(b={"noise_db": 0}), np.zeros(800))
    assert error_db(heard(pair(events), np.zeros(800)), scale * unit) < -120


def test_a_file_spells_its_keys_with_dots_and_a_node_may_share_an_events_key(tmp_path):
    (tmp_path / "air.toml").write_text(
        'sample_rate_hz = 10\n[nodes.a]\n[nodes.sample]\n[[links]]\nbetween = ["a", "sample"]\n'
        "[[events]]\nat_s = 0.2\nsample.a.gain_db = -20\n"
    )
    y = twrc.Air(tmp_path / "air.toml").propagate({"a": [10] * 4})["sample"]
    assert y.real.tolist() == [10, 10, 1, 1]


@pytest.mark.parametrize("seed", range(12))
def test_events_and_half_duplex_give_the_same_bits_however_the_stream_is_cut(seed):
    draw = random.Random(seed)
    events = [
        {"sample": draw.randrange(3000), "ramp_s": draw.choice([0, 0.001, 0.7])}
        | {draw.choice(["a.b.gain_db", "a.noise_db", "b.noise_db"]): draw.uniform(-30, 0)}
        for _ in range(8)
    ]
    node = {"noise_db": -9, "half_duplex": True, "switch_us": draw.choice([0, 3000, 400_000])}
    keys = {"a": {"noise_db": -20}, "b": node, **draw.choice([{}, FADED])}
    sent = {"a": white(3000, seed=1), "b": white(3000, seed=2) * (abs(white(3000, seed=3)) > 2.4)}
    whole, air = pair(events, **keys).propagate(sent), pair(events, **keys)
    cuts = sorted({0, 3000, *draw.sample(range(3000), 40)})
    parts = [
        air.propagate({name: x[first:end] for name, x in sent.items()})
        for first, end in pairwise(cuts)
    ]
    for name, y in whole.items():
        assert np.concatenate([part[name] for part in parts]).tobytes() == y.tobytes()


def test_events_that_fall_into_a_skip_still_hold_after_it():
    air = pair([{"sample": 10, "a.b.gain_db": -100, "ramp_s": 0.1}])
    air.skip(30)
    assert gains_db(air, 3) == pytest.approx([-20, -21, -22], abs=1e-4)


def test_setting_a_gain_in_every_block_takes_no_more_memory_with_time():
    air, sizes = pair(), []
    tracemalloc.start()
    for _ in range(3):
        for _ in range(300):
            air.set(**{"a.b.gain_db": -1})
            air.skip(2**14)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[2] - sizes[1] < 10_000


@pytest.mark.parametrize(
    ("events", "cause"),
    [
        ([{"at_s": -1, "a.b.gain_db": 0}], "event 1: at_s = -1: should be greater than or equal"),
        ([{"at": 1, "a.b.gain_db": 0}], 'unknown key "at"; did you mean "at_s"'),
        ([{"at_s": 1, "a.b.doppler_hz": 0}], "'a.b.doppler_hz' is no key of an air"),
        ([{"at_s": 1, "gain_db": 0}], "write FROM.TO.gain_db"),
        ([{"at_s": 1, "a.c.gain_db": 0}], "unknown node 'c'"),
        ([{"at_s": 1, "a.a.gain_db": 0}], "there is no link from a to a"),
        ([{"at_s": 1, "a.b.gain_db": 0, "b.a.gain_db": 1}], "one link is given twice"),
        ([{"at_s": 1, "b.noise_db": 0, "b": {"noise_db": 1}}], "one node is given twice"),
        ([{"at_s": 1, "a.b.gain_db": 500}], "gain_db = 500"),
        ([{"at_s": 1}], "a change needs a key"),
        ([{"a.b.gain_db": 0}], "needs either at_s or sample"),
        ([{"at_s": 1, "sample": 1, "a.b.gain_db": 0}], "needs either at_s or sample"),
        ([{"at_s": 1e15, "a.b.gain_db": 0}], "beyond the last sample"),
        ([{"at_s": 1, "ramp_s": 1, "b.noise_db": 0}], "at one the noise is off"),
        ([{"at_s": 1, "a.b.gain_db": 0}] * 10_001, "the limit is 10,000"),
        ({"at_s": 1}, "events should be a list of tables"),
    ],
)
def test_a_wrong_event_is_refused_with_its_cause(events, cause):
    with pytest.raises(twrc.InputError, match=cause):
        pair(events)


def test_a_change_that_is_refused_changes_nothing():
    air = pair([{"at_s": 1, "ramp_s": 1, "b.noise_db": 0}], b={"noise_db": -200})
    with pytest.raises(twrc.InputError, match="an event will ramp it"):
        air.set(**{"a.b.gain_db": -20, "b.noise_db": None})
    assert gains_db(air, 1) == pytest.approx([0], abs=1e-4)


@pytest.mark.parametrize("switch_samples", [0, 1, 7])
def test_a_half_duplex_node_hears_only_its_noise_while_it_sends_and_switches(switch_samples):
    node = {"antennas": 2, "noise_db": -10}
    own = white(2, 500, seed=1) * (abs(white(2, 500, seed=2)) > 1.7)
    sent, deaf = {"a": white(500), "b": own}, np.zeros(500, bool)
    for sample in np.flatnonzero(own.any(axis=0)):
        deaf[sample : sample + switch_samples + 1] = True
    noise = two_nodes(b=node).propagate({"a": np.zeros(500)})["b"]
    full = two_nodes(b=node).propagate(sent)
    half = two_nodes(b=node | {"half_duplex": True, "switch_us": switch_samples}).propagate(sent)
    assert 0.05 < deaf.mean() < 0.9
    assert np.array_equal(half["b"], np.where(deaf, noise, full["b"]))
    assert np.array_equal(half["a"], full["a"])


def test_a_node_that_is_left_out_of_a_call_is_still_switching_and_its_array_may_be_reused():
    air, own = two_nodes(b={"half_duplex": True, "switch_us": 3}), np.array([0, 1], "c8")
    assert air.propagate({"a": [1, 1], "b": own})["b"].tolist() == [1, 0]
    own[:] = 0
    assert heard(air, [1] * 5).tolist() == [0, 0, 0, 1, 1]


def test_a_switching_time_without_half_duplex_is_refused():
    with pytest.raises(twrc.InputError, match="needs half_duplex = true"):
        two_nodes(b={"switch_us": 5})


def own_radios(tmp_path, more):
    (tmp_path / "air.toml").write_text(
        "sample_rate_hz = 128e3\nseed = 1\n[nodes.a]\n[nodes.b]\n[nodes.relay]\n"
        + more
        + '\n[[links]]\nbetween = ["a", "relay"]\n[[links]]\nbetween = ["b", "relay"]\n'
    )
    return {"air": tmp_path / "air.toml", "slots": 100, "ebn0_db": 40, "protocol": "pnc"}


@pytest.mark.parametrize(
    ("key", "bad", "good"), [("a.relay.gain_db", -70, 0), ("relay.noise_db", 30, '"off"')]
)
def test_an_outage_costs_twrcs_own_radios_the_frames_of_its_slots(tmp_path, key, bad, good):
    events = f"[[events]]\nat_s = 0.02\n{key} = {bad}\n[[events]]\nat_s = 0.05\n{key} = {good}"
    clean = twrc.run(**own_radios(tmp_path, ""), in_process=True)["a_to_b"]
    hit = twrc.run(**own_radios(tmp_path, events), in_process=True)["a_to_b"]
    assert clean["delivered"] == clean["offered"]
    assert clean["delivered"] - hit["delivered"] == 30


def test_twrcs_own_radios_are_told_to_use_a_schedule_for_half_duplex(tmp_path):
    with pytest.raises(twrc.InputError, match="take turns by the scenario's schedule"):
        twrc.run(**own_radios(tmp_path, "half_duplex = true"), in_process=True)
