"""`twrc status`, asked about real processes."""

import importlib.metadata
import json
import socket

import pytest
from rig import Rig, join

import twrc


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
