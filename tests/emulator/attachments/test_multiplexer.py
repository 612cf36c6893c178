"""The multiplexer over ARQ, under loss, stalls, closes and restarts in any order."""

import random

import pytest
from flows import Wire
from hypothesis import example, given, settings
from hypothesis import strategies as st

from twrc import Scenario
from twrc.emulator.attachments.tcp.multiplexer import WINDOW_BYTES, Multiplexer, Reason
from twrc.nodes.link.policy import Policy


class User:
    """The program at one end of a stream. It writes bytes that no other does."""

    def __init__(self, multiplexer, stream, name):
        self._multiplexer, self.stream, self._random = multiplexer, stream, random.Random(name)
        self.written, self.read = bytearray(), bytearray()
        self.stalled = self.aborted = False

    def act(self, action, size):
        stream = self.stream
        if action == "stall":
            self.stalled = not self.stalled
        elif action == "abort":
            stream.failure, self.aborted = Reason.ABORTED, True
        elif action == "close":
            stream.ended = True
        elif not stream.ended and not self.aborted:
            self.written += (data := self._random.randbytes(size))
            stream.outgoing += data
        self._multiplexer.touch(stream)

    def take(self):
        assert len(self.stream.incoming) <= WINDOW_BYTES
        if not self.stalled:
            self.read += self.stream.incoming
            self.stream.incoming.clear()
            self._multiplexer.touch(self.stream)


class Side(Multiplexer):
    """A stream's route is its name here, so that the test can pair the ends."""

    needs_session = True

    def __init__(self):
        super().__init__()
        self.users = {}

    def connect(self, name):
        self.users[name] = User(self, self.open(name), 2 * name)

    def poll(self):
        for user in self.users.values():
            user.take()

    def _accepted(self, stream):
        assert stream.route not in self.users
        self.users[stream.route] = User(self, stream, 2 * stream.route + 1)


def step(action, name=0, side=0, size=0, slots=200):
    return action, name, side, size, slots


STEPS = st.tuples(
    st.sampled_from(["write"] * 4 + ["stall", "stall", "close", "abort"]),
    st.integers(0, 3),
    st.integers(0, 1),
    st.sampled_from([1, 300, 5000, WINDOW_BYTES + 9000]),
    st.sampled_from([0, 16, 200]),
)


@settings(max_examples=40)
@given(st.lists(STEPS, min_size=4, max_size=20), st.floats(0, 0.6), st.integers(0, 2**32))
@example([step("write"), step("stall", side=1), step("write", size=3 * WINDOW_BYTES)], 0.3, 1)
def test_each_streams_bytes_arrive_once_and_in_order_in_bounded_memory(steps, loss, seed):
    sides, opened = (Side(), Side()), set()
    wire = Wire(*sides, loss, seed, symbols=2048)
    for action, name, side, size, slots in steps:
        if name not in opened:
            opened.add(name)
            sides[side].connect(name)
        if user := sides[side].users.get(name):
            user.act(action, size)
        wire.run(slots)
    wire.until(lambda: all(side.users.keys() == opened for side in sides))
    pairs = [(sides[n].users[name], sides[1 - n].users[name]) for name in opened for n in (0, 1)]
    whole = [(one, other) for one, other in pairs if not (one.aborted or other.aborted)]

    # Whoever reads gets all, however many others stall.
    wire.until(lambda: all(r.stalled or len(r.read) == len(w.written) for w, r in whole))
    for user, other in pairs:
        assert not user.stream.peer_ended or other.stream.ended
        user.stalled = False
        user.act("close", 0)
    wire.until(lambda: not any(side.streams or side.waiting for side in sides))
    wire.run()
    for writer, reader in pairs:
        assert writer.written.startswith(reader.read)
        assert reader.aborted or reader.stream.broken or reader.read == writer.written
    for writer, reader in whole:
        assert (reader.read, reader.stream.peer_ended) == (writer.written, True)


@settings(max_examples=20)
@given(st.integers(0, 1), st.integers(100, 600), st.floats(0, 0.4))
def test_a_restart_breaks_streams_and_never_splices_them(source, slots, loss):
    sides = [Side(), Side()]
    wire = Wire(*sides, loss)
    for name, side in enumerate(sides):
        side.connect(name)
        side.users[name].act("write", 50_000)
    wire.until(lambda: all(len(side.users) == 2 for side in sides))
    wire.run(slots)
    former, survivor, fresh = sides[source], sides[1 - source], Side()
    wire.start(source, fresh)
    fresh.connect(2)  # It takes the number that its predecessor's stream had.
    fresh.users[2].act("write", 500)
    wire.until(lambda: 2 in survivor.users and len(survivor.users[2].read) == 500)
    assert survivor.users[2].read == fresh.users[2].written
    assert fresh.users.keys() == {2}
    for name in (0, 1):
        assert survivor.users[name].stream.broken
        assert former.users[name].written.startswith(survivor.users[name].read)


def test_streams_share_the_link_evenly():
    a, b = Side(), Side()
    wire = Wire(a, b, 0.1)
    for name in range(6):
        a.connect(name)
        a.users[name].act("write", 50_000)
    wire.run(6000)
    shares = [len(user.read) for user in b.users.values()]
    assert sum(shares) > 0.85 * 0.9 * 23 * 6000
    assert min(shares) > 0.9 * max(shares)


@pytest.mark.parametrize(
    ("keys", "window"),
    [
        ({}, 2**16),
        ({"symbols": 8192, "turnaround": 64}, 2 * 128 * 2039),
        ({"symbols": 16384, "turnaround": 256}, 2**20),
    ],
)
def test_the_window_holds_two_round_trips_and_the_peer_is_granted_all_of_it(keys, window):
    sender, receiver = Multiplexer(), Multiplexer()
    for side in sender, receiver:
        side.join(Policy(Scenario(**keys), 0))
    stream = sender.open(0)
    for source, sink in (sender, receiver), (receiver, sender):
        while message := source.take(()):
            sink.consume(message.kind, message.data)
    assert stream.credit == window
