"""Many byte streams over the link, each with its own flow control. There is no socket here."""

import struct
from collections import deque
from collections.abc import Container, Hashable
from dataclasses import dataclass, field
from enum import IntEnum

from twrc.nodes.link.kinds import Kind, Message
from twrc.nodes.link.policy import Policy
from twrc.nodes.link.service import FlowMessage, Service

MAX_CONNECTIONS = 128
"""How many connections of one route may be open in both directions."""

MAX_STREAMS = 1024
"""How many streams one side may have opened, over all routes."""

WINDOW_BYTES = 2**16
"""The credit with which every stream starts. Both endpoints assume it."""

_LARGEST_WINDOW_BYTES = 2**20
_CHUNK_BYTES = 1024
_CONTROL = struct.Struct(">IBI")
_NUMBER_BYTES = 4


class ControlType(IntEnum):
    """The type of a control message, which decides what the message's value means.

    OPEN carries a route's number, CREDIT a number of bytes, FINISH nothing, and RESET a `Reason`.
    """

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
    """The state of one byte stream in both directions.

    Its owner appends to `outgoing`, takes from `incoming`, and sets `ended` or `failure`.

    number: even if this side opened the stream, and odd if the peer did.
    announced: whether the peer has been told of the stream, or opened it.
    credit: the bytes that this side may still send.
    granted: the bytes that the peer may still send.
    ended: nothing more will be appended to `outgoing`.
    peer_ended: nothing more will arrive in `incoming`.
    broken: the peer reset the stream or the session restarted, so the stream is gone.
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
    """Sends each stream as one flow of the link, with credit-based flow control.

    A stream never holds more than `window_bytes` of the peer's data.
    """

    takes = (Kind.TCP_CONTROL, Kind.TCP_DATA)
    in_flows = True

    def __init__(self) -> None:
        self.streams: dict[int, Stream] = {}
        # These streams may have a message to send, and are served round robin.
        self._ready: dict[int, Stream] = {}
        self._refusals: deque[int] = deque(maxlen=MAX_STREAMS)
        self._opened = 0
        self.window_bytes = WINDOW_BYTES

    def join(self, policy: Policy) -> None:
        """Widen the window on a fast link, so that a stream can send for two round trips."""
        super().join(policy)
        needed = 2 * policy.round_trip_slots * policy.payload_bytes
        self.window_bytes = min(max(needed, WINDOW_BYTES), _LARGEST_WINDOW_BYTES)

    @property
    def waiting(self) -> int:
        sendable = (min(len(each.outgoing), each.credit) for each in self._ready.values())
        return sum(sendable) + (len(self._ready) + len(self._refusals)) * _CONTROL.size

    def open(self, route: int) -> Stream:
        """Open a stream to the peer's target for this route."""
        self._opened = (self._opened + 2) % 2**32
        stream = self.streams[self._opened] = Stream(self._opened, route, announced=False)
        self.touch(stream)
        return stream

    def touch(self, stream: Stream) -> None:
        """Note that a stream has changed, so that it is checked for something to send."""
        if stream.number in self.streams:
            self._ready[stream.number] = stream
            if stream.end_sent and stream.peer_ended and not stream.incoming:
                self._forget(stream)

    def count(self, ours: bool) -> int:
        """Count the streams that this side opened if `ours` is true, and otherwise the peer's."""
        return sum(number % 2 != ours for number in self.streams)

    def restart(self) -> None:
        self._refusals.clear()
        for stream in [each for each in self.streams.values() if each.announced]:
            self._break(stream)

    def take(self, busy: Container[Hashable]) -> FlowMessage | None:
        if self._refusals and (number := self._refusals[0]) not in busy:
            refusal = _CONTROL.pack(self._refusals.popleft(), ControlType.RESET, Reason.TOO_MANY)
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
            _, control_type, value = _CONTROL.unpack(data)
            if stream:
                self._apply_control(stream, control_type, value)
            elif control_type == ControlType.OPEN and number % 2:
                self._accept_stream(number, value)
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

    def _accept_stream(self, number: int, route: int) -> None:
        # The peer may be done with streams whose last bytes still wait here for their reader.
        if self.count(ours=False) >= 2 * MAX_STREAMS:
            self._refusals.append(number)
            return
        stream = self.streams[number] = Stream(number, route, announced=True)
        self._accepted(stream)
        self.touch(stream)

    def _apply_control(self, stream: Stream, control_type: int, value: int) -> None:
        if control_type == ControlType.CREDIT:
            stream.credit += value
        elif control_type == ControlType.FINISH:
            stream.peer_ended = True
        elif control_type == ControlType.RESET:
            self._break(stream)
            self._was_reset(value)
        self.touch(stream)

    def _next_message(self, stream: Stream) -> Message | None:
        def control(control_type: ControlType, value: int = 0) -> Message:
            return Kind.TCP_CONTROL, _CONTROL.pack(stream.number, control_type, value)

        if not stream.announced:
            stream.announced = True
            return control(ControlType.OPEN, stream.route)
        freed = self.window_bytes - stream.granted - len(stream.incoming)
        if freed >= self.window_bytes // 8 and not stream.peer_ended and stream.failure is None:
            stream.granted += freed
            return control(ControlType.CREDIT, freed)
        if stream.outgoing and stream.credit:
            size = min(max(_CHUNK_BYTES, 8 * self.policy.payload_bytes), stream.credit)
            chunk = bytes(stream.outgoing[:size])
            del stream.outgoing[:size]
            stream.credit -= len(chunk)
            return Kind.TCP_DATA, stream.number.to_bytes(_NUMBER_BYTES) + chunk
        if stream.failure is not None:
            self._forget(stream)
            return control(ControlType.RESET, stream.failure)
        if stream.ended and not stream.outgoing and not stream.end_sent:
            stream.end_sent = True
            return control(ControlType.FINISH)
        return None

    def _break(self, stream: Stream) -> None:
        stream.broken = True
        self._forget(stream)

    def _forget(self, stream: Stream) -> None:
        del self.streams[stream.number]
        self._ready.pop(stream.number, None)
