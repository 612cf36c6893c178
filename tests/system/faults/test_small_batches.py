"""Many small batches under way."""

import os

import psutil
import pytest
from rig import EVERYONE, Rig
from terminals import wait_until

import twrc

SMALL = "--seed", "3", "--batch", "1", "--speed", "max"


def policies(rig):
    """Count the threads of each process that are scheduled as batch threads."""
    processes = (psutil.Process(rig[role].process.pid) for role in EVERYONE)
    return [
        sum(os.sched_getscheduler(thread.id) == os.SCHED_BATCH for thread in each.threads())
        for each in processes
    ]


def test_io_threads_wait_their_turn_only_while_the_run_is_unpaced(terminals):
    rig = Rig(terminals, *SMALL).start()
    rig.flows()
    wait_until(lambda: policies(rig) == [1, 1, 1, 1], "one batch thread in each process")
    assert terminals.start("set", "--connect", rig.address, "speed=1").process.wait() == 0
    wait_until(lambda: policies(rig) == [0, 0, 0, 0], "ordinary threads again")


@pytest.mark.slow
def test_a_node_that_is_killed_with_many_ticks_unanswered_costs_no_slot(terminals):
    rig = Rig(terminals, *SMALL, "--slots", "6000").start()
    rig.flows()
    rig.kill("relay")
    rig.start("relay")
    expected = twrc.run(twrc.Scenario(seed=3, slots=6000, speed="max"), in_process=True)
    assert rig["channel"].result()["digest"] == expected["digest"]


@pytest.mark.parametrize("address", [None, "127.0.0.1:*"], ids=["ipc", "tcp"])
@pytest.mark.slow
def test_a_node_with_many_ticks_unread_still_hears_that_the_run_is_over(terminals, address):
    rig = Rig(terminals, *SMALL, address=address).start()
    rig.flows()
    seen = len(rig["channel"].stderr)
    rig.freeze("a")
    wait_until(lambda: "waiting for node A at" in rig["channel"].stderr[seen:], "its ticks")
    assert rig["channel"].stop() == 0
    rig.thaw("a")
    assert rig["a"].wait() == 0
