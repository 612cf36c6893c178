"""`twrc status`, asked about real processes."""

import importlib.metadata
import json
import re
import socket
import types

import pytest
from rig import Rig, join
from terminals import wait_until

import twrc
from twrc.emulator.session import health


def ask(terminals, address, *options):
    terminal = terminals.start("status", "--connect", address, *options)
    terminal.wait()
    return terminal


@pytest.mark.slow
def test_it_succeeds_only_while_every_node_is_there_and_frames_arrive(warm_terminals):
    rig = Rig(warm_terminals, "--ebn0-db", 30, "--speed", 0.2).start()
    report = ask(warm_terminals, rig.address, "--json", "--wait", 60).result()
    assert list(report["roles"]) == list(rig.result()["processes"])
    for about in report["roles"].values():
        assert about.pop("reply_ms") > 0
        version = importlib.metadata.version("twrc")
        assert about == {"present": True, "host": socket.gethostname(), "version": version}
    assert report["delivered"] > 0 and report["late_slots"] <= report["slots"]

    with twrc.Remote(rig.address) as remote:
        remote.set(ebn0_db=-20)
        remote.step(20)
        paused = ask(warm_terminals, rig.address, "--wait", 1)
        remote.resume()
    assert paused.wait() == 1 and "paused" in paused.stderr
    drowned = ask(warm_terminals, rig.address, "--wait", 1)
    assert drowned.wait() == 1 and "frames was delivered" in drowned.stderr

    rig.kill("relay")
    broken = ask(warm_terminals, rig.address, "--wait", 1)
    assert broken.wait() == 1 and "waits for the relay" in broken.stderr
    assert ["relay", "no", socket.gethostname()] in [
        line.split()[:3] for line in broken.stdout.splitlines()
    ]


def test_a_direction_that_delivers_nothing_is_trouble_beside_one_that_works(warm_terminals):
    options = "--ebn0-db", 30, "--fading", "none", "--power-b-db", -60
    rig = Rig(warm_terminals, *options, "--speed", 0.2).start()
    wait_until(lambda: rig.result()["a_to_b"]["delivered"], "frames from A to B")
    asked = ask(warm_terminals, rig.address, "--wait", 2)
    assert asked.wait() == 1
    assert "from B to A, none of" in asked.stderr and "from A to B" not in asked.stderr
    assert re.search(r"^[1-9][\d,]* of [\d,]+ frames delivered from A to B$", asked.stdout, re.M)
    assert re.search(r"^0 of [1-9][\d,]* frames delivered from B to A$", asked.stdout, re.M)


class Channel:
    """A channel whose frames flow from A to B. `back` gives the other direction at each poll."""

    def __init__(self, back):
        self._back, self._polls = back, 0

    def _ask(self, _):
        return {"waiting_for": [], "paused_at": None}

    def result(self):
        self._polls += 1
        nothing = dict.fromkeys(("offered", "delivered", "missed", "source_drops"), 0)
        forth = nothing | {"offered": self._polls, "delivered": self._polls}
        ways = {"a_to_b": forth, "b_to_a": nothing | self._back(self._polls)}
        total = {"delivered": sum(way["delivered"] for way in ways.values())}
        run = {"slots": self._polls, "late_slots": 0, "processes": {"channel": 1}}
        return ways | run | {"queues": ways, "total": total}


@pytest.mark.parametrize(
    ("back", "well"),
    [
        pytest.param(lambda n: {}, True, id="idle"),
        pytest.param(lambda n: {"offered": 9, "delivered": 5}, True, id="idle by now"),
        pytest.param(lambda n: {"offered": n, "delivered": n // 6}, True, id="lossy"),
        pytest.param(lambda n: {"offered": 5 + n, "delivered": 5}, False, id="dead by now"),
        pytest.param(lambda n: {"offered": 5 + n // 4, "delivered": 5}, False, id="rare and dead"),
        pytest.param(lambda n: {"offered": 9}, False, id="never delivered"),
        pytest.param(lambda n: {"missed": n}, False, id="missed"),
        pytest.param(lambda n: {"source_drops": n}, False, id="never scheduled"),
    ],
)
def test_each_direction_is_judged_by_itself(monkeypatch, back, well):
    clock = types.SimpleNamespace(now=0, monotonic=lambda: clock.now)
    clock.sleep = lambda seconds: setattr(clock, "now", clock.now + seconds)
    monkeypatch.setattr(health, "time", clock)
    trouble = health.check_health(Channel(back), wait_s=3)["trouble"]
    assert trouble == "" if well else trouble.startswith("from B to A, none of")


def test_a_link_with_nothing_to_send_is_well(warm_terminals):
    rig = Rig(warm_terminals, "--arrival-rate", 0, "--speed", 0.2).start()
    assert ask(warm_terminals, rig.address, "--json", "--wait", 60).result()["delivered"] == 0


def test_a_missing_channel_is_reported_in_json_too(warm_terminals):
    asked = ask(warm_terminals, "ipc://nowhere", "--json", "--wait", 1)
    assert asked.wait() == 1
    assert "no channel answers" in json.loads(asked.stdout)["trouble"]


def test_a_peers_name_stays_text_and_an_older_peer_has_none(warm_terminals):
    rig = Rig(warm_terminals).start("channel")
    rig["channel"].expect("waiting for")
    with rig.connection("a") as a, rig.connection("b") as b:
        join(a, "a", host="\x1b[2Jpi")
        join(b, "b")
        table = ask(warm_terminals, rig.address, "--wait", 1).stdout
    rows = [line.split() for line in table.splitlines()]
    assert ["a", "yes", r"\x1b[2Jpi", "-", "-"] in rows
    assert ["b", "yes", "-", "-", "-"] in rows
