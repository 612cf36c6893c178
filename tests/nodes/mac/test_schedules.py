"""The live schedules, in one process."""

from types import SimpleNamespace

import numpy as np
import pytest
from shortcuts import simulate

import twrc
from twrc.emulator.runtime.in_process import drive
from twrc.emulator.session.session import Session
from twrc.emulator.ui.terminal.summary import print_result
from twrc.nodes.endpoint.endpoint import build_endpoint
from twrc.nodes.mac.layout import MAX_AGE
from twrc.nodes.mac.reports.heard import Outcome
from twrc.nodes.mac.reports.sent import Offer
from twrc.nodes.mac.schedule.modes import Mode
from twrc.nodes.phy.demapping.views import Choice
from twrc.nodes.relay.relay import Relay

SCHEDULES = ["random", "dnc", "backlog"]
CLEAN = {"ebn0_db": "inf", "fading": "none", "protocol": "pnc"}


def build(scenario, role):
    return Relay(scenario) if role == "relay" else build_endpoint(scenario, role)


def traced(builder=build, **keys):
    """Return a run's result, and the reports on all of its slots."""
    scenario = twrc.Scenario(seed=1, speed="max", **keys).resolved(None)
    session, parts = Session(scenario), []
    session.scorekeeper.listeners.append(parts.append)
    result = drive(session, {role: builder(scenario, role) for role in ("a", "b", "relay")})
    return result, SimpleNamespace(
        sent=np.concatenate([part.sent for part in parts], axis=1),
        relayed=np.concatenate([part.relayed for part in parts]),
        heard=np.concatenate([part.heard for part in parts], axis=1),
    )


@pytest.mark.parametrize("schedule", ["continuous", *SCHEDULES])
def test_a_result_does_not_depend_on_the_batch(schedule):
    keys = {"schedule": schedule, "arrival_rate": 0.9, "ebn0_db": 15, "slots": 803}
    expected = simulate(**keys)
    assert expected["total"]["delivered"] > 50
    for batch in (1, 3):
        result = simulate(**keys, batch=batch)
        for field in ("digest", "total", "queues"):
            assert result[field] == expected[field]


@pytest.mark.parametrize("schedule", SCHEDULES)
def test_a_period_has_one_mode_and_the_air_is_half_duplex(schedule):
    result, trace = traced(schedule=schedule, arrival_rate=1, slots=2400)
    modes = np.append(Mode.IDLE, trace.relayed["mode"][:-1])
    assert (modes.reshape(-1, 8) == modes[::8, None]).all()
    sends = trace.sent["offer"] >= Offer.TEST
    relay_sends = np.append(False, trace.relayed["choice"][:-1] > 0)
    assert np.isin(modes[sends[0]], [Mode.BOTH_SEND, Mode.A_SENDS]).all()
    assert np.isin(modes[sends[1]], [Mode.BOTH_SEND, Mode.B_SENDS]).all()
    assert np.isin(modes[relay_sends], [Mode.BROADCAST, Mode.TO_A, Mode.TO_B]).all()
    assert (sends[0] & sends[1]).any() == (schedule != "dnc")
    idle = ~(sends[0] | sends[1] | relay_sends)
    assert result["queues"]["idle_share"] == pytest.approx(idle.mean())
    assert 0 < idle.mean() < 1


def test_modes_follow_their_weights_and_arrivals_their_rates():
    periods, keys = 2000, {"arrival_rate_a": 0.6, "arrival_rate_b": 0.1, "burst": 4}
    result = simulate(schedule="random", mode_weights="4,3,0,1", slots=4 * periods, **keys, **CLEAN)
    queues = result["queues"]
    for mode, share in {"both_send": 4 / 8, "broadcast": 3 / 8, "to_b": 0, "to_a": 1 / 8}.items():
        assert queues["modes"][mode] == pytest.approx(share, abs=4 * (share / periods) ** 0.5)
    for route, rate in {"a_to_b": 0.6, "b_to_a": 0.1}.items():
        assert queues[route]["throughput"] == pytest.approx(rate, abs=4 * (rate / periods) ** 0.5)
    assert queues["a_to_b"]["load"] == pytest.approx(0.6 / (4 * 3 / 8))


@pytest.mark.parametrize("buffer", [256, 4])
def test_a_frame_that_the_relay_drops_stays_queued_and_arrives_once(buffer):
    keys = {"schedule": "random", "arrival_rate": 1, "buffer": buffer, "slots": 4001}
    result, trace = traced(ebn0_db="inf", **keys)
    # Arrivals are drawn by period, so the continuous schedule shows how many there were.
    _, plain = traced(arrival_rate=1, buffer=65535, slots=501)
    for source, route in enumerate(("a_to_b", "b_to_a")):
        sent = plain.sent[source]
        arrived = np.count_nonzero(sent["offer"][:-1] == Offer.TEST) + sent["queue"][-1]
        held = trace.sent[source]["queue"][-1] + trace.relayed["queue"][-2, source]
        accepted = np.count_nonzero(trace.heard[1 - source]["outcome"][:-2] >= Outcome.DIRECT)
        assert result[route]["dropped"] > 20
        assert accepted + held + result["queues"][route]["source_drops"] == arrived
    assert (result["queues"]["total"]["relay_drops"] > 0) == (buffer == 4)
    assert max(trace.sent["queue"].max(), trace.relayed["queue"].max()) <= buffer


def test_dnc_xors_queued_direct_frames():
    result, trace = traced(schedule="dnc", arrival_rate=1, slots=2400, **CLEAN)
    paired = trace.relayed["choice"] == Choice.DIFFERENTIAL
    ages = trace.relayed["age"][paired]
    assert len(ages) > 20
    assert (ages[:, 0] != ages[:, 1]).all()
    assert (trace.heard["outcome"][:, paired] == Outcome.DIFFERENTIAL).all()
    assert (trace.heard["age"][::-1, paired] == ages.T).all()
    assert result["total"]["loss"] == 0


def test_the_delay_obeys_littles_law():
    result = simulate(schedule="random", arrival_rate=0.2, burst=1, slots=4000, **CLEAN)
    route = result["queues"]["a_to_b"]
    # A frame is counted in a queue at each period's start, from its arrival to its delivery.
    periods = (route["source_queue"]["mean"] + route["relay_queue"]["mean"]) / route["throughput"]
    assert route["delay_slots"]["mean"] + 1 == pytest.approx(periods, rel=0.02)


@pytest.mark.parametrize("ebn0_db", [3, 12])
@pytest.mark.slow
def test_nothing_is_corrupt_with_long_queues_and_wrapped_tags(ebn0_db):
    keys = {"mode_weights": "12,1,1,1", "buffer": 600, "burst": 32, "symbols": 64}
    result, trace = traced(schedule="random", ebn0_db=ebn0_db, slots=12 * MAX_AGE, **keys)
    total, ages = result["total"], trace.heard["age"]
    assert total["corrupt"] == 0
    assert min(total["delivered"], total["damaged"]) > 100
    assert ages.max() > 0.99 * MAX_AGE
    assert np.count_nonzero(trace.heard["outcome"][ages > 2000] == Outcome.DIFFERENTIAL) > 0
    # Frames too old to pair are counted, one for each that was taken and never sent.
    origins = np.arange(1, len(trace.relayed) + 1)[:, None] - trace.relayed["age"]
    unsent = trace.relayed["taken"].astype(bool)
    for source in range(2):
        unsent[origins[trace.relayed["age"][:, source] > 0, source], source] = False
    assert result["queues"]["total"]["expired"] == unsent[:-MAX_AGE].sum() > 0


@pytest.mark.parametrize("role", ["a", "relay"])
@pytest.mark.parametrize("schedule", ["random", "backlog"])
def test_a_node_may_restart_in_any_slot(schedule, role):
    def builder(scenario, name):
        radio = SimpleNamespace(feedback=False, finishes=False, inner=build(scenario, name))

        def step(tick):
            if name == role and tick.serial % 101 == 100:
                radio.inner = build(scenario, name)
            return radio.inner.step(tick)

        radio.step = step
        return radio

    result, trace = traced(
        builder, schedule=schedule, arrival_rate=1.5, batch=3, slots=2400, **CLEAN
    )
    assert result["total"]["corrupt"] == 0
    assert (trace.heard["outcome"][:, -800:] >= Outcome.DIRECT).sum(axis=1).min() > 40
    # A new A cannot undo its predecessor's XORs, and a new relay has lost its queues.
    assert result["b_to_a"]["damaged"] if role == "a" else result["queues"]["total"]["expired"]


def test_backlog_halves_the_delay_of_random_at_the_papers_load():
    keys = {"arrival_rate": 0.5, "ebn0_db": 20, "slots": 12000}
    random, backlog = (simulate(schedule=s, **keys)["queues"] for s in ("random", "backlog"))
    assert backlog["total"]["delay_slots"]["mean"] < random["total"]["delay_slots"]["mean"] / 2
    assert not random["overloaded"]


def test_backlog_is_stable_at_a_load_that_overloads_random(capsys):
    keys = {"arrival_rate": 2.2, "ebn0_db": 20, "slots": 12000}
    random, backlog = (simulate(schedule=s, **keys) for s in ("random", "backlog"))
    assert random["queues"]["total"]["source_drops"] > 500
    assert random["queues"]["total"]["source_queue"]["p99"] == 256
    assert backlog["queues"]["total"]["source_drops"] == 0
    assert backlog["queues"]["total"]["source_queue"]["p99"] < 64
    for result, overloaded in (random, True), (backlog, False):
        print_result(result, as_json=False)
        assert result["queues"]["overloaded"] == overloaded
        assert ("OVERLOADED" in capsys.readouterr().out) == overloaded


@pytest.mark.parametrize("keys", [{}, {"arrival_rate": 20, "buffer": 4}, {"arrival_rate_b": 0}])
def test_backlog_keeps_frames_moving_however_full_the_sources_are(keys):
    route = simulate(schedule="backlog", slots=1600, **keys, **CLEAN)["queues"]["a_to_b"]
    assert route["throughput"] == pytest.approx(min(keys.get("buffer", 8), 8) / 2, rel=0.03)


def test_poisson_arrivals_queue_in_the_continuous_schedule():
    queues = simulate(arrival_rate_a=0.5, arrival_rate_b=1.5, slots=100_000, **CLEAN)["queues"]
    # One frame leaves in each slot, so E[Q] = λ(2 - λ)/(2(1 - λ)).
    assert queues["a_to_b"]["source_queue"]["mean"] == pytest.approx(0.75, rel=0.04)
    assert queues["b_to_a"]["source_drops"] == pytest.approx(50_000, rel=0.04)
    assert (queues["a_to_b"]["overloaded"], queues["b_to_a"]["overloaded"]) == (False, True)
    assert simulate(slots=10)["queues"] is None


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"protocol": "anc", "schedule": "random"}, "anc cannot work with schedule = random"),
        ({"protocol": "hdmf-plus", "schedule": "dnc"}, "hdmf-plus cannot work with schedule = dnc"),
        ({"schedule": "backlog", "mode_weights": "2,1,1,1"}, "needs schedule = random"),
        ({"schedule": "random", "mode_weights": "1,1,1"}, "four weights"),
        ({"schedule": "random", "mode_weights": [1, -1, 1, 1]}, "four weights"),
        ({"schedule": "random", "mode_weights": "0,1,1,1"}, "could never send"),
        ({"schedule": "random", "mode_weights": "1,0,1,0"}, "III and IV"),
        ({"schedule": "random", "symbols": 52}, "at least 64 symbols"),
        ({"arrival_rate": "inf"}, "arrival_rate"),
    ],
)
def test_a_combination_that_cannot_work_is_refused_by_name(keys, reason):
    with pytest.raises(twrc.InputError, match=reason):
        twrc.Scenario(**keys)


def test_a_users_protocol_that_amplifies_is_refused_by_name():
    with pytest.raises(twrc.InputError, match=r"protocols:Anc chose to amplify.*schedule = dnc"):
        simulate(schedule="dnc", protocol="twrc.nodes.relay.protocols:Anc", slots=400)
