"""Chains in a process for each node."""

import json
import re
import runpy
import sys

import pytest
from manual import CHECKOUT
from rig import Rig, expect
from shortcuts import simulate

from twrc.channel.wire.messages import Hello, Refused

ROLES = "a", "b", "relay", "relay2", "relay3"
KEYS = {"relays": 3, "protocol": "hdmf-plus", "link_gains_db": "0,0,-12,0", "seed": 1}
OPTIONS = [f"--{key.replace('_', '-')}={value}" for key, value in KEYS.items()]


@pytest.mark.parametrize("pace", [(), ("--speed=max", "--batch=5")], ids=["paced", "max"])
def test_six_processes_give_the_digest_of_one(warm_terminals, pace):
    result = warm_terminals.start("run", *OPTIONS, "--slots=500", "--json", *pace).result()
    assert result["digest"] == simulate(**KEYS, slots=500)["digest"]
    assert len(set(result["processes"].values()) - {None}) == 6


def test_the_terminal_shows_each_relay_and_names_the_weak_link(warm_terminals):
    run = warm_terminals.start("run", *OPTIONS, "--slots=500", "--speed=max", "--in-process")
    assert run.wait() == 0
    assert re.findall(r"^ *(\w-\w) ", run.stdout, re.M) == ["A-1", "1-2", "2-3", "3-B"]
    assert "link 2-3 loses most" in run.stdout


def test_an_old_folder_gains_the_keys_of_relays_that_join_by_hand(warm_terminals, tmp_path):
    folder = tmp_path / "keys"
    assert warm_terminals.start("keys", folder).wait() == 0
    before = {path: path.read_bytes() for path in folder.iterdir()}
    rig = Rig(warm_terminals, *OPTIONS, "--slots=300", "--speed=max", keys=folder)
    assert rig.start("channel")["channel"].wait() == 2
    assert re.search("relay2.key is missing.*twrc keys --relays", rig["channel"].stderr)

    assert warm_terminals.start("keys", folder, "--relays=3").wait() == 0
    assert all(path.read_bytes() == content for path, content in before.items())
    rig.start("channel", "a", "b", "relay", "relay3")["channel"].expect("waiting for relay 2 at")
    assert (
        rig.start("relay2")["channel"].result()["digest"] == simulate(**KEYS, slots=300)["digest"]
    )
    assert [rig[role].wait() for role in ROLES] == [0] * 5


@pytest.mark.parametrize("pace", ["--slot-ms=2", "--speed=max"])
def test_a_middle_relay_is_killed_and_started_again(warm_terminals, pace):
    rig = Rig(warm_terminals, *OPTIONS, pace).start("channel", *ROLES)
    for _ in range(2):
        absent = rig.flows()["absent_slots"]["relay2"]
        rig.kill("relay2")
        if pace != "--speed=max":
            rig.until(lambda now, n=absent: now["absent_slots"]["relay2"] > n + 100, "silence")
        pid = rig.start("relay2")["relay2"].process.pid
        rig.until(lambda now, pid=pid: now["processes"]["relay2"] == pid, "the newcomer")
    rig.flows(200)
    result = rig.finish()
    total = result["total"]
    assert total["corrupt"] == 0
    assert total["offered"] + total["missed"] == 2 * result["slots"]
    assert (total["missed"] > 400) == (pace != "--speed=max")


def test_nodes_that_have_no_place_in_the_run_are_told_why(warm_terminals):
    rig = Rig(warm_terminals, *OPTIONS).start("channel", "relay4")
    assert rig["relay4"].wait() == 1
    assert "there is no relay 4 in a run with relays = 3" in rig["relay4"].stderr
    with rig.connection("a") as released:
        released.send(Hello("a", "a node that names no revision"))
        assert "node A is too old for relays = 3" in expect(released, Refused).reason
    tap = warm_terminals.start("run", *OPTIONS, "--tap=relay4=127.0.0.1:*", "--in-process")
    assert tap.wait() == 2
    assert "there is no relay 4 in a run with relays = 3" in tap.stderr


def test_a_chain_loads_every_kernel_before_the_clock_runs(terminals):
    script = runpy.run_path(str(CHECKOUT / "tests/emulator/runtime/test_loading.py"))["SCRIPT"]
    keys = {"relays": 2, "code": "conv", "events": [{"slot": 99, "protocol": "hdmf-plus"}]}
    loaded = terminals.start("-c", script, json.dumps(keys), program=[sys.executable]).result()
    assert "_solve" in loaded
    assert set(loaded[loaded.index("clock") :]) == {"clock"}
