"""Many byte streams over the link, each with its own flow control. There is no socket here."""

import struct
from collections import deque
from collections.abc import Container, Hashable
from dataclasses import dataclass, field
from enum import IntEnum

from twrc.nodes.link.kinds import Kind, Message
from twrc.nodes.link.service import FlowMessage, Service

MAX_CONNECTIONS = 128
"""How many connections of one route may be open in both directions."""

MAX_STREAMS = 1024
"""How many streams one side may have opened, over all routes."""

WINDOW_BYTES = 2**16
_CHUNK_BYTES = 1024
_CONTROL = struct.Struct(">IBI")
_NUMBER_BYTES = 4


class Signal(IntEnum):
    """What a control message says. Its value is a route, bytes, nothing or a `Reason`."""

    OPEN = 0
    CREDIT = 1
    FINISH = 2
    RESET = 3


class Reason(IntEnum):
    """Why a stream was reset."""

    ABORTED = 0
    REFUSED = 1
    UNREACHABLE = 2
    NO_TARGET = 3
    TOO_MANY = 4


@dataclass(slots=True, eq=False)
class Stream:
    """Its owner appends to `outgoing`, takes from `incoming`, and sets `ended` or `failure`.

    number: even if this side opened it. ended: nothing more will be appended.
    peer_ended: nothing more will come. broken: it was reset from afar, and is gone.
    credit: the bytes that may still be sent. granted: those that the peer may still send.
    """

    number: int
    route: int
    announced: bool
    outgoing: bytearray = field(default_factory=bytearray)
    incoming: bytearray = field(default_factory=bytearray)
    credit: int = WINDOW_BYTES
    granted: int = WINDOW_BYTES
    ended: bool = False
    end_sent: bool = False
    peer_ended: bool = False
    broken: bool = False
    failure: Reason | None = None

    @property
    def half_closed(self) -> bool:
        """Whether the program at either end has finished sending."""
        return self.ended or self.peer_ended


class Multiplexer(Service):
    """A stream is a flow of the link. It holds at most a window of the peer's bytes."""

    takes = (Kind.TCP_CONTROL, Kind.TCP_DATA)
    in_flows = True

    def __init__(self) -> None:
        self.streams: dict[int, Stream] = {}
        self._ready: dict[int, Stream] = {}  # Those that may have something to say, in turn
        self._refusals: deque[int] = deque(maxlen=MAX_STREAMS)
        self._opened = 0

    @property
    def waiting(self) -> int:
        sendable = (min(len(each.outgoing), each.credit) for each in self._ready.values())
        return sum(sendable) + (len(self._ready) + len(self._refusals)) * _CONTROL.size

    def open(self, route: int) -> Stream:
        """Begin a stream to the peer's target of that number."""
        self._opened = (self._opened + 2) % 2**32
        stream = self.streams[self._opened] = Stream(self._opened, route, announced=False)
        self.touch(stream)
        return stream

    def touch(self, stream: Stream) -> None:
        """Note that its owner has changed a stream."""
        if stream.number in self.streams:
            self._ready[stream.number] = stream
            if stream.end_sent and stream.peer_ended and not stream.incoming:
                self._forget(stream)

    def count(self, ours: bool) -> int:
        """Count the streams that this side opened, or the peer."""
        return sum(number % 2 != ours for number in self.streams)

    def restart(self) -> None:
        self._refusals.clear()
        for stream in [each for each in self.streams.values() if each.announced]:
            self._break(stream)

    def take(self, busy: Container[Hashable]) -> FlowMessage | None:
        if self._refusals and (number := self._refusals[0]) not in busy:
            refusal = _CONTROL.pack(self._refusals.popleft(), Signal.RESET, Reason.TOO_MANY)
            return FlowMessage(number, Kind.TCP_CONTROL, refusal, self.policy.slot)
        for number in [number for number in self._ready if number not in busy]:
            stream = self._ready.pop(number)
            if message := self._next_message(stream):
                self.touch(stream)
                return FlowMessage(number, *message, self.policy.slot)
        return None

    def flow_of(self, kind: int, data: bytes) -> Hashable:
        return data[:_NUMBER_BYTES]

    def consume(self, kind: Kind, data: bytes) -> None:
        number = int.from_bytes(data[:_NUMBER_BYTES]) ^ 1
        stream = self.streams.get(number)
        if kind == Kind.TCP_CONTROL and len(data) == _CONTROL.size:
            _, signal, value = _CONTROL.unpack(data)
            if stream:
                self._obey(stream, signal, value)
            elif signal == Signal.OPEN and number % 2:
                self._answer(number, value)
        elif kind == Kind.TCP_DATA and stream and stream.failure is None:
            stream.granted -= len(data[_NUMBER_BYTES:])
            if stream.granted < 0 or stream.peer_ended:
                stream.failure = Reason.ABORTED
                self.touch(stream)
            else:
                stream.incoming += data[_NUMBER_BYTES:]

    def _accepted(self, stream: Stream) -> None:
        """Give an owner to a stream that the peer has opened."""

    def _was_reset(self, reason: int) -> None:
        """Learn why the peer has reset a stream."""

    def _answer(self, number: int, route: int) -> None:
        # The peer may be done with streams whose last bytes still wait here for their reader.
        if self.count(ours=False) >= 2 * MAX_STREAMS:
            self._refusals.append(number)
            return
        stream = self.streams[number] = Stream(number, route, announced=True)
        self._accepted(stream)
        self.touch(stream)

    def _obey(self, stream: Stream, signal: int, value: int) -> None:
        if signal == Signal.CREDIT:
            stream.credit += value
        elif signal == Signal.FINISH:
            stream.peer_ended = True
        elif signal == Signal.RESET:
            self._break(stream)
            self._was_reset(value)
        self.touch(stream)

    def _next_message(self, stream: Stream) -> Message | None:
        def control(signal: Signal, value: int = 0) -> Message:
            return Kind.TCP_CONTROL, _CONTROL.pack(stream.number, signal, value)

        if not stream.announced:
            stream.announced = True
            return control(Signal.OPEN, stream.route)
        freed = WINDOW_BYTES - stream.granted - len(stream.incoming)
        if freed >= WINDOW_BYTES // 8 and not stream.peer_ended and stream.failure is None:
            stream.granted += freed
            return control(Signal.CREDIT, freed)
        if stream.outgoing and stream.credit:
            size = min(max(_CHUNK_BYTES, 8 * self.policy.payload_bytes), stream.credit)
            chunk = bytes(stream.outgoing[:size])
            del stream.outgoing[:size]
            stream.credit -= len(chunk)
            return Kind.TCP_DATA, stream.number.to_bytes(_NUMBER_BYTES) + chunk
        if stream.failure is not None:
            self._forget(stream)
            return control(Signal.RESET, stream.failure)
        if stream.ended and not stream.outgoing and not stream.end_sent:
            stream.end_sent = True
            return control(Signal.FINISH)
        return None

    def _break(self, stream: Stream) -> None:
        stream.broken = True
        self._forget(stream)

    def _forget(self, stream: Stream) -> None:
        del self.streams[stream.number]
        self._ready.pop(stream.number, None)
