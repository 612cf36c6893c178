"""The spinner, on a clock that moves only when the process yields."""

from types import SimpleNamespace

import pytest
import zmq

from twrc.channel.transport import spinning


@pytest.fixture
def machine(monkeypatch):
    def sched_yield():
        state.now += state.yield_s

    state = SimpleNamespace(now=0.0, yield_s=1e-5)
    monkeypatch.setattr(spinning, "time", SimpleNamespace(monotonic=lambda: state.now))
    monkeypatch.setattr(spinning, "os", SimpleNamespace(sched_yield=sched_yield))
    with zmq.Context() as context, context.socket(zmq.PULL) as state.socket:
        state.socket.bind("inproc://spun")
        yield state


def spin_s(spinner, machine):
    began = machine.now
    spinner.wait_for_message(machine.socket)
    return machine.now - began


def test_each_spin_ends_after_a_millisecond_or_at_a_message_which_it_leaves_unread(machine):
    spinner = spinning.Spinner()
    assert [spin_s(spinner, machine) for _ in range(2)] == pytest.approx([1e-3] * 2, abs=2e-5)
    with machine.socket.context.socket(zmq.PUSH) as sender:
        sender.connect("inproc://spun")
        sender.send(b"tick")
        machine.socket.poll()
        assert spin_s(spinner, machine) == 0
        assert machine.socket.recv(zmq.DONTWAIT) == b"tick"


def test_it_rests_for_a_while_after_another_program_has_taken_the_core(machine):
    spinner, machine.yield_s = spinning.Spinner(), 0.003
    assert spin_s(spinner, machine) > 0
    assert spin_s(spinner, machine) == 0
    machine.now += 1
    assert spin_s(spinner, machine) > 0
