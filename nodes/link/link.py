"""One end of the link: a byte stream in each direction, within a session.

A session lasts while both endpoints do. Every frame's uplink slot is known for certain, so a
frame from before the greeting that opened the session is recognised, however long it was queued.
"""

from collections.abc import Callable

from twrc.nodes.link.bodies import Greeting, Segment, pack_greeting, pack_segment, unpack_body
from twrc.nodes.link.selective_repeat import MAX_REORDER_SLOTS, Receiver, Sender
from twrc.nodes.link.turns import Turns
from twrc.nodes.settings import RadioSettings


class Link:
    """Turns bytes into frame bodies and back. It has no clock but the slot numbers.

    restarted: called when the peer turns out to be a new process. Both streams then start afresh.
    busy: set it while the reader is behind. Data is then left unacknowledged, and comes again.
    alive: set whenever the peer shows progress or patience. The owner clears it.
    """

    def __init__(self, settings: RadioSettings, source: int, restarted: Callable[[], None]) -> None:
        self.busy = self.alive = False
        self._size, self._payload_bytes = settings.body_bytes, settings.payload_bytes
        # A round trip, and time for the acknowledgement's repeats or for the schedule's turns.
        # It is odd, so that a frame lost in the peer's turn is next sent in our own.
        slack = 40 * settings.period_slots if settings.granted else 34
        self._timeout_slots = 2 * settings.turnaround + slack | 1
        self._restarted = restarted
        self._turns = Turns(source, 2 * settings.turnaround + 64)
        self._birth: int | None = None
        self._peer_birth: int | None = None
        self._established_slot: int | None
        self._newest_slot = self._greeted_slot = -1
        self._owes_greeting = self._owes_busy = False
        self._open_session()

    def speak(self, slot: int) -> bytes | None:
        """Return the body to send in a slot, or None for silence."""
        if self._birth is None:
            self._birth = slot % 2**32
        established, own_turn = self._established_slot is not None, self._turns.is_own(slot)
        if own_turn and (self._owes_greeting or (not established and self.sender.pending)):
            self._owes_greeting = False
            return pack_greeting(Greeting(self._birth, self._peer_birth, established), self._size)
        if not established:
            return None
        frame = self.sender.next_frame(slot) if self._turns.allows(slot) else None
        if frame is not None:
            self._turns.sent(slot)
        elif own_turn and (self._receiver.owed or self._owes_busy):
            frame = 0, b""
        else:
            return None
        self._owes_busy = False
        segment = Segment(*frame, *self._receiver.acknowledgement(), self.busy)
        return pack_segment(segment, self._size)

    def hear(self, uplink_slot: int, body: bytes) -> bytes:
        """Take a body that the peer sent in a slot, and return the new bytes of its stream."""
        content = unpack_body(body)
        if content is None or uplink_slot < self._newest_slot - MAX_REORDER_SLOTS:
            return b""
        self._newest_slot = max(self._newest_slot, uplink_slot)
        self._turns.heard()
        if isinstance(content, Greeting):
            self._hear_greeting(uplink_slot, content)
        elif self._established_slot is None:
            self._owes_greeting = True
        elif uplink_slot > self._established_slot:
            self.alive |= self.sender.acknowledge(content.block, content.bitmap) or content.busy
            if content.payload and not self.busy:
                return self._receiver.receive(content.sequence, content.payload)
            self._owes_busy |= bool(content.payload)
        return b""

    def backlog(self, slot: int) -> int:
        """Return about how many frames are ready to go."""
        return self.sender.backlog(slot) or int(bool(self._receiver.owed) or self._owes_greeting)

    def _hear_greeting(self, uplink_slot: int, greeting: Greeting) -> None:
        if uplink_slot < self._greeted_slot:
            return
        self._greeted_slot = uplink_slot
        if greeting.birth != self._peer_birth:
            self._peer_birth = greeting.birth
            if self._established_slot is not None:
                self._open_session()
                self._restarted()
        # A peer that names our birth has dropped all that it knew of our predecessor.
        if self._established_slot is None and greeting.peer_birth == self._birth is not None:
            self._established_slot, self.alive = uplink_slot, True
        self._owes_greeting |= not greeting.established

    def _open_session(self) -> None:
        self.sender = Sender(self._payload_bytes, self._timeout_slots)
        self._receiver = Receiver()
        self._established_slot = None
