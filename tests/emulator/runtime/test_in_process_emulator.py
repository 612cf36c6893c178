"""`twrc.Emulator(in_process=True)`."""

import random

import psutil
import pytest
from recordings import assert_valid
from shortcuts import simulate

import twrc

pytestmark = pytest.mark.twrc(in_process=True, seed=1, ebn0_db=18)


def converse(link):
    """Return the slot in which each of some messages arrived, and the run's outcome."""
    chance, slots = random.Random(1), []
    for sender, receiver in ((link.a, link.b), (link.b, link.a)):
        messages = [chance.randbytes(size) for size in (0, 1, 23, 3000)]
        for message in messages:
            sender.send(message)
        for message in messages:
            assert receiver.receive() == message
            slots.append(link.pause())
        link.set(gain_a_db=-3)
    return slots, link.result()["digest"], link.result()["carried"]


@pytest.mark.parametrize("keys", [{}, {"schedule": "backlog"}, {"symbols": 52}])
def test_a_seed_repeats_a_test_exactly(twrc_start, keys):
    children = psutil.Process().children()
    first, again, other = (
        converse(twrc_start(in_process=True, seed=seed, ebn0_db=15, **keys)) for seed in (1, 1, 2)
    )
    assert first == again != other
    assert (first[2]["a_to_b"]["bytes"], first[2]["b_to_a"]["datagrams"]) == (3024, 4)
    assert psutil.Process().children() == children


@pytest.mark.twrc(speed=0.001, events=[{"slot": 20, "speed": 0.001}])
def test_time_passes_only_in_a_wait_and_timeouts_are_emulated(twrc_emulator):
    link = twrc_emulator
    link.a.send(b"hello")
    assert (link.resume(), link.result()["slots"], link.step(7)) == (0, 0, 7)
    with pytest.raises(TimeoutError, match=r"no message reached node A within 0\.5 s"):
        link.a.receive(timeout_s=0.5)
    assert (link.b.receive(timeout_s=0), link.pause()) == (b"hello", 507)
    with pytest.raises(TimeoutError, match="did not hold"):
        link.wait_until(lambda result: False, timeout_s=0.1)
    assert 700 <= link.wait_until(lambda result: result["slots"] >= 700)["slots"] < 716


def test_steps_make_the_same_run_as_one_go_and_leave_a_recording(tmp_path):
    with twrc.Emulator(in_process=True, messages=False, record=tmp_path, seed=1) as link:
        assert [link.step(slots) for slots in (1, 99, 400)] == [1, 100, 500]
    assert link.result()["digest"] == simulate(slots=500)["digest"]
    assert_valid(tmp_path)


@pytest.mark.twrc(slots=100)
def test_the_end_of_the_run_ends_every_wait(twrc_emulator):
    with pytest.raises(twrc.TwrcError, match="the run is over, after 100 slots"):
        twrc_emulator.b.receive()
    with pytest.raises(twrc.TwrcError, match="ended before the condition held"):
        twrc_emulator.wait_until(lambda result: False)
    assert (twrc_emulator.step(5), twrc_emulator.result()["complete"]) == (100, True)


def test_what_needs_processes_says_so(twrc_emulator):
    link, server = twrc_emulator, ("127.0.0.1", 9)
    calls = (link.kill, "a"), (link.restart, "a"), (link.tcp, server), (link.udp, server)
    for method, argument in (*calls, (lambda speed: link.set(speed=speed), 2)):
        with pytest.raises(twrc.InputError, match=r"real processes.*leave out in_process"):
            method(argument)


def test_it_works_only_inside_its_block():
    link = twrc.Emulator(in_process=True)
    for use in (link.result, link.step, link.a.receive, lambda: link.a.send(b"")):
        with pytest.raises(twrc.TwrcError, match="use it in a `with` block"):
            use()


@pytest.mark.twrc(ebn0_db="inf", fading="none", protocol="anc", delay_ms=300)
def test_delay_is_added_can_change_and_keeps_the_order(twrc_emulator):
    link = twrc_emulator

    def crossing_slots():
        began = link.step(200)
        link.a.send(b"ping")
        link.b.receive()
        return link.pause() - began

    crossing_slots()  # The handshake
    delayed = crossing_slots()
    link.a.send(b"first")
    link.step(100)
    link.set(delay_ms=0)
    link.a.send(b"second")
    assert [link.b.receive(), link.b.receive()] == [b"first", b"second"]
    assert delayed - crossing_slots() == pytest.approx(300, abs=16)
    delays = link.result()["carried"]["a_to_b"]["delay_ms"]
    assert 300 < delays["median"] == delays["max"] < 330
