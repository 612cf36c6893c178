"""Fragmentation and reassembly of flow messages. docs/wire-protocol.md gives the layouts.

Fragments share the byte stream's sequence numbers and acknowledgements, but not its order. Each
names the one frame that it must follow, so a lost frame holds up only its own flow.
"""

from collections.abc import Callable, Iterator
from enum import IntEnum

from twrc.nodes.link.arq import WINDOW, ArqReceiver
from twrc.nodes.link.kinds import MAX_MESSAGE_BYTES, Kind

BORN_MODULUS = 2**24
_FIRST, _LAST, _FAR = 0x80, 0x40, 0x3F
_PREFIX_BYTES = 4


class Skipped(IntEnum):
    """What a skipped frame held. A lost message is counted once, at its last fragment."""

    NOT = 0
    PART = 1
    LAST_OF_UDP = 2
    LAST_OF_IP = 3


def pack_flow_message(kind: int, born: int, data: bytes) -> bytes:
    """Return the bytes to cut into fragments: the kind, the slot of queueing, and the data."""
    return (kind << 24 | born % BORN_MODULUS).to_bytes(_PREFIX_BYTES) + data


def cut_fragment(packed: bytes, start: int, distance: int, room: int) -> tuple[bytes, int]:
    """Return the payload of the fragment that begins at `start`, and where the next one begins.

    distance: how many sequence numbers earlier the frame is that it must follow, or 0 for none.
    room: the most bytes that a payload may have.
    """
    far = b"" if distance < _FAR else distance.to_bytes(2)
    end = start + room - 1 - len(far)
    flags = (start == 0) * _FIRST | (end >= len(packed)) * _LAST | min(distance, _FAR)
    return bytes([flags]) + far + packed[start:end], end


def unpack_skips(payload: bytes) -> Iterator[tuple[int, Skipped]]:
    """Yield each frame that a skip notice names, as an offset from the notice's own number."""
    codes = int.from_bytes(payload[: WINDOW // 4], "little")
    for offset in range((codes.bit_length() + 1) // 2):
        if code := codes >> 2 * offset & 3:
            yield offset, Skipped(code)


class Reassembly:
    """Joins the fragments of one session into flow messages.

    arrived: is called with a message's kind, the slot in which it was queued (modulo 2²⁴) and its
    data.
    lost: is called with the kind of a message that will never be whole, or with PROBE if the kind
    is unknown.
    """

    def __init__(
        self,
        receiver: ArqReceiver,
        arrived: Callable[[int, int, bytes], None],
        lost: Callable[[int], None],
    ) -> None:
        self._receiver, self._arrived, self._lost = receiver, arrived, lost
        self._heads: dict[int, bytearray] = {}  # Partial messages, by their newest frame
        # Fragments that came early, keyed by the number of the frame that they must follow.
        self._followers: dict[int, tuple[int, int, bytes]] = {}
        self._held: set[int] = set()

    def add(self, number: int, payload: bytes) -> None:
        """Take a fragment that is new to the receiver."""
        flags, distance, data = payload[0], payload[0] & _FAR, payload[1:]
        if distance == _FAR:
            distance, data = int.from_bytes(data[:2]), data[2:]
        before = number - distance
        if distance and (before in self._held or not self._receiver.has(before)):
            if before in self._followers or len(self._held) > 2 * WINDOW:
                return  # Only a faulty peer causes this.
            self._followers[before] = number, flags, data
            self._held.add(number)
        else:
            self._join(before, number, flags, data)
            self._release(number)

    def skip(self, number: int, what: Skipped) -> None:
        """Stop waiting for a frame that the sender has given up on."""
        if what != Skipped.PART:
            self._lost(Kind.IP if what == Skipped.LAST_OF_IP else Kind.UDP)
        self._release(number)

    def _release(self, before: int) -> None:
        while follower := self._followers.pop(before, None):
            self._held.discard(follower[0])
            self._join(before, *follower)
            before = follower[0]

    def _join(self, before: int, number: int, flags: int, data: bytes) -> None:
        head = bytearray() if flags & _FIRST else self._heads.pop(before, None)
        if head is None or len(head) > MAX_MESSAGE_BYTES + _PREFIX_BYTES:
            if flags & _LAST:
                self._lost(Kind.PROBE)
            return
        head += data
        if not flags & _LAST:
            self._heads[number] = head
        elif len(head) >= _PREFIX_BYTES:
            born = int.from_bytes(head[1:_PREFIX_BYTES])
            self._arrived(head[0], born, bytes(head[_PREFIX_BYTES:]))
        if len(self._heads) > 4 * WINDOW:
            self._forget(number - 2 * WINDOW)

    def _forget(self, before: int) -> None:
        """Drop old partial messages, whose next fragment was skipped."""
        self._heads = {number: head for number, head in self._heads.items() if number >= before}
