"""The retransmission logic, with two ends joined in memory."""

import heapq
import itertools
import random

from hypothesis import example, given, settings
from hypothesis import strategies as st

from twrc import Scenario
from twrc.nodes.link.bodies import SEQUENCES, Segment, pack_segment, unpack_body
from twrc.nodes.link.exchange import Exchange
from twrc.nodes.link.kinds import Kind
from twrc.nodes.link.link import DataLink
from twrc.nodes.link.policy import Policy
from twrc.nodes.link.service import Service

SETTINGS = Scenario(symbols=56)  # Five bytes of payload, so that sequence numbers soon wrap.


class End:
    """An endpoint whose stream starts afresh, with other bytes, in each session."""

    def __init__(self, source, size, seed):
        self._size, self._random = size, random.Random(seed)
        exchange = Exchange([], Policy(SETTINGS, source))
        exchange.restart = self._begin
        self.link = DataLink(SETTINGS, source, exchange)
        self.sent, self.received = [], []
        self._begin()

    def _begin(self):
        self.sent.append(self._random.randbytes(self._size))
        self.received.append(b"")
        self.link.sender.unsent += self.sent[-1]


class Air:
    def __init__(self, seed, loss=0.0, duplication=0.0, delay=0, outages=()):
        self._random, self._flying, self.slot, self.frames = random.Random(seed), [], 0, 0
        self._loss, self._duplication, self._delay, self._outages = (
            loss,
            duplication,
            delay,
            outages,
        )

    def step(self, ends):
        while self._flying and self._flying[0][0] <= self.slot:
            _, uplink_slot, sink, body = heapq.heappop(self._flying)
            data = ends[sink].link.receive(uplink_slot, body)
            ends[sink].received[-1] += data
        for source, end in enumerate(ends):
            body = end.link.transmit(self.slot)
            self.frames += body is not None
            cut = any(
                0 <= self.slot - at < span and source in who for at, span, who in self._outages
            )
            if body and not cut and self._random.random() >= self._loss:
                for _ in range(1 + (self._random.random() < self._duplication)):
                    arrival = self.slot + 17 + self._random.randint(0, self._delay)
                    heapq.heappush(self._flying, (arrival, self.slot, 1 - source, body))
        self.slot += 1

    def drain(self, ends):
        while any(end.link.sender.pending for end in ends) or self._flying:
            self.step(ends)
            assert self.slot < 400_000, "the link is stuck"


OUTAGES = st.tuples(
    st.integers(0, 5000), st.integers(1, 9000), st.sampled_from([(0,), (1,), (0, 1)])
)
AIRS = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 2**32),
        "loss": st.floats(0, 0.7),
        "duplication": st.floats(0, 0.5),
        "delay": st.sampled_from([0, 40, 2000]),
        "outages": st.lists(OUTAGES, max_size=2),
    }
)


@settings(max_examples=15)
@given(AIRS, st.integers(0, 12 * SEQUENCES), st.integers(0, 12 * SEQUENCES))
@example({"seed": 0, "loss": 0.4, "duplication": 0.3, "delay": 4000}, 11 * SEQUENCES, 6 * SEQUENCES)
def test_every_byte_arrives_once_and_in_order(conditions, size_a, size_b):
    a, b = ends = [End(0, size_a, 1), End(1, size_b, 2)]
    Air(**conditions).drain(ends)
    assert (b.received, a.received) == (a.sent, b.sent)


@settings(max_examples=30)
@given(AIRS, st.lists(st.tuples(st.integers(1, 400), st.integers(0, 1)), min_size=1, max_size=5))
def test_frames_from_before_a_restart_never_enter_a_later_stream(conditions, restarts):
    air, seeds = Air(**conditions), itertools.count()
    ends = [End(source, 2000, next(seeds)) for source in range(2)]
    lives = [[end] for end in ends]
    for slots, source in restarts:
        for _ in range(slots):
            air.step(ends)
        ends[source] = End(source, 2000, next(seeds))
        lives[source].append(ends[source])
    air.drain(ends)
    for source in range(2):
        streams = [stream for end in lives[source] for stream in end.sent]
        for received in (data for end in lives[1 - source] for data in end.received):
            assert any(stream.startswith(received) for stream in streams)
        assert ends[1 - source].received[-1] == ends[source].sent[-1]


def test_an_endpoint_with_nothing_to_say_is_silent():
    for size in (0, 500):
        air, ends = Air(0, loss=0.3), [End(0, size, 1), End(1, 0, 2)]
        air.drain(ends)
        settled = air.frames
        for _ in range(1000):
            air.step(ends)
        assert air.frames == settled
        assert (settled > 0) == (size > 0)


@given(st.binary(max_size=23), st.integers(0, 4095), st.integers(0, 255), st.integers(0, 65535))
def test_padding_keeps_any_payload(payload, sequence, block, bitmap):
    segment = Segment(sequence, payload, block, bitmap, bitmap % 2 == 0)
    body = pack_segment(segment, Scenario().body_bytes)
    assert (len(body), unpack_body(body)) == (28, segment)


class Mailbox(Service):
    takes = (Kind.MESSAGE,)

    def __init__(self, letters):
        self.letters = letters

    def produce(self):
        return Kind.MESSAGE, self.letters.pop(0)

    def consume(self, kind, data):
        self.letters.append(data)


@given(st.lists(st.sampled_from([0, 1, 23, 256, 70_000]), max_size=4), st.integers(3, 30))
def test_messages_of_any_length_are_split_and_joined_again(lengths, piece):
    letters = [random.Random(length).randbytes(length) for length in lengths]
    policy = Policy(SETTINGS, 0)
    stream, outgoing, incoming = bytearray(), Exchange([Mailbox(letters[:])], policy), Mailbox([])
    for _ in letters:
        outgoing.write(stream)
    reader = Exchange([incoming], policy)
    for start in range(0, len(stream), piece):
        reader.read(stream[start : start + piece])
    assert incoming.letters == letters
