import contextlib
import itertools
import time

import numpy as np
import pytest
from rig import EVERYONE, Rig, join, next_tick
from shortcuts import simulate
from terminals import wait_until

from twrc.channel.topology import NAMES, ROLES
from twrc.channel.wire.messages import Reply

PACED = "--seed", 1, "--slot-ms", 10


@pytest.mark.slow
def test_all_24_start_orders_give_the_same_run(terminals):
    expected = simulate(slots=50)["digest"]
    rigs = {
        order: Rig(
            terminals, "--seed", 1, "--slots", 50, "--speed", "max", address=f"ipc://air-{number}"
        )
        for number, order in enumerate(itertools.permutations(EVERYONE))
    }
    for place in range(4):
        for order, rig in rigs.items():
            rig.start(order[place])
        for order, rig in rigs.items() if place < 3 else ():
            rig[order[place]].expect("waiting for")
    for order, rig in rigs.items():
        assert rig["channel"].result()["digest"] == expected, order
        assert [rig[role].wait() for role in ROLES] == [0, 0, 0], order


def test_with_a_mistyped_address_each_says_for_whom_it_waits_and_where(terminals):
    rig = Rig(terminals, address="ipc://air").start("channel", "a", "relay")
    lost = terminals.node("b", "ipc://iar")
    lost.expect("node B: waiting for the channel at ipc://iar")
    for role in ("channel", "a", "relay"):
        rig[role].expect("waiting for node B at ipc://air")


@pytest.mark.parametrize("address", [None, "127.0.0.1:*"], ids=["ipc", "tcp"])
@pytest.mark.parametrize("pace", [PACED, ("--speed", "max", "--batch", 2)], ids=["paced", "max"])
def test_traffic_resumes_after_each_process_is_killed_and_started_again(terminals, address, pace):
    rig = Rig(terminals, *pace, address=address).start()
    for role in EVERYONE:
        before = rig.flows()
        rig.kill(role)
        rig.start(role)
        pid = rig[role].process.pid
        rig.until(lambda now, role=role, pid=pid: now["processes"][role] == pid, "the newcomer")
        after = rig.flows()
        assert after["total"]["corrupt"] == 0
        if role != "channel":
            joined = rig["channel"].expect(rf"joined at slot (\d+) \(process {pid}\)")
            assert int(joined[1]) >= before["slots"]
    rig.finish()


def test_nodes_rejoin_a_channel_with_other_settings(terminals):
    rig = Rig(terminals, *PACED).start()
    rig.flows()
    rig.kill("channel")
    for role in ROLES:
        rig[role].expect(r"slot \d[\s\S]*waiting for the channel")
    keys = {"protocol": "anc", "modulation": "16qam", "symbols": 64, "slots": 200, "seed": 2}
    rig.options["channel"] = "--speed=max", *(f"--{key}={value}" for key, value in keys.items())
    assert rig.start("channel")["channel"].result()["digest"] == simulate(**keys)["digest"]
    assert [rig[role].wait() for role in ROLES] == [0, 0, 0]


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.slow
def test_a_paced_run_goes_on_without_a_frozen_node_and_counts_it_apart(terminals, role):
    rig = Rig(terminals, *PACED, "--ebn0-db", "inf", "--fading", "none", "--protocol", "anc")
    rig.start().flows()
    rig.freeze(role)
    rig.until(lambda now: now["absent_slots"][role] > 50, "slots without the node")
    rig["channel"].expect(f"going on without {NAMES[role]}")
    rig.thaw(role)
    rig.flows()
    total = rig.finish()["total"]
    assert total["delivered"] > 0
    assert total["damaged"] == total["corrupt"] == 0


def test_a_node_that_slept_through_the_end_still_hears_of_it(terminals):
    rig = Rig(terminals, *PACED).start()
    rig.flows()
    rig.freeze("b")
    rig["channel"].expect("node B stopped answering")
    rig["channel"].stop()
    rig.thaw("b")
    assert rig["b"].wait() == 0


@pytest.mark.slow
def test_an_unpaced_run_waits_says_for_whom_and_keeps_its_digest(terminals):
    rig = Rig(terminals, "--seed", 1, "--speed", "max", "--batch", 1).start()
    for role in EVERYONE:
        rig.flows()
        seen = len(rig["channel"].stderr)
        rig.freeze(role)
        if role == "channel":
            rig["a"].expect(r"slot \d[\s\S]*waiting for the channel")
        else:
            said = f"waiting for {NAMES[role]} at"
            wait_until(lambda said=said, seen=seen: said in rig["channel"].stderr[seen:], said)
            slots = rig.result()["slots"]
            time.sleep(0.2)
            assert rig.result()["slots"] == slots
        rig.thaw(role)
    rig.flows()
    result = rig.finish()
    assert result["absent_slots"] == dict.fromkeys(ROLES, 0)
    assert result["digest"] == simulate(slots=result["slots"])["digest"]


def test_with_no_noise_the_relay_hears_exactly_the_sum(terminals):
    options = "--seed", 1, "--ebn0-db", "inf", "--speed", "max", "--batch", 4, "--symbols", 64
    rig = Rig(terminals, *options, "--slots", 8).start("channel")
    sent = np.random.default_rng(1).normal(size=(2, 4, 64, 2)).astype("f4").view("c8")[..., 0]
    with contextlib.ExitStack() as stack:
        a, b, relay = (stack.enter_context(rig.connection(role)) for role in ROLES)
        for connection, role in zip((a, b, relay), ROLES, strict=True):
            join(connection, role)
        for connection, samples in zip((a, b), sent, strict=True):
            connection.send(Reply(next_tick(connection).serial, samples=samples))
        tick = next_tick(relay)
    h = np.frombuffer(tick.coefficients, "c8").reshape(4, 2)
    assert np.all(h != 0)
    np.testing.assert_allclose(tick.samples, h[:, :1] * sent[0] + h[:, 1:] * sent[1], atol=1e-5)


def test_with_b_gone_the_relay_carries_every_frame_of_a(terminals):
    rig = Rig(terminals, *PACED, "--ebn0-db", "inf").start()
    rig.flows()
    rig.kill("b")
    before = rig.until(lambda now: now["absent_slots"]["b"] > 30, "slots without B")
    after = rig.until(lambda now: now["slots"] > before["slots"] + 30, "more slots")
    slots = after["slots"] - before["slots"]
    assert after["relay"]["direct_a"] - before["relay"]["direct_a"] == slots
