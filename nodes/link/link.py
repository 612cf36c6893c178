"""One end of the link: a byte stream in each direction, within a session.

A session lasts while both endpoints do. Every frame's uplink slot is known for certain, so a
frame from before the handshake that opened the session is recognised, however long it was queued.
"""

from collections.abc import Callable

from twrc.nodes.frame_settings import LINK_HEADER_BYTES
from twrc.nodes.link.arq import MAX_REORDER_SLOTS, Receiver, Sender
from twrc.nodes.link.bodies import Handshake, Segment, pack_handshake, pack_segment, unpack_body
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
        self._size = settings.packet_bytes(source)
        self._payload_bytes = self._size - LINK_HEADER_BYTES
        # A round trip, and time for the acknowledgement's repeats or for the schedule's turns.
        # It is odd, so that a frame lost in the peer's turn is next sent in our own.
        slack = 40 * settings.period_slots if settings.half_duplex else 34
        self._timeout_slots = 2 * settings.turnaround + slack | 1
        self._restarted = restarted
        self._turns = Turns(source, 2 * settings.turnaround + 64)
        self._session_start: int | None = None
        self._peer_session_start: int | None = None
        self._established_slot: int | None
        self._newest_slot = self._handshake_slot = -1
        self._owes_handshake = self._owes_busy = False
        self._open_session()

    def transmit(self, slot: int) -> bytes | None:
        """Return the body to send in a slot, or None for silence."""
        if self._session_start is None:
            self._session_start = slot % 2**32
        established, own_turn = self._established_slot is not None, self._turns.is_own(slot)
        if own_turn and (self._owes_handshake or (not established and self.sender.pending)):
            self._owes_handshake = False
            return pack_handshake(
                Handshake(self._session_start, self._peer_session_start, established), self._size
            )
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

    def receive(self, uplink_slot: int, body: bytes) -> bytes:
        """Take a body that the peer sent in a slot, and return the new bytes of its stream."""
        content = unpack_body(body)
        if content is None or uplink_slot < self._newest_slot - MAX_REORDER_SLOTS:
            return b""
        self._newest_slot = max(self._newest_slot, uplink_slot)
        self._turns.heard()
        if isinstance(content, Handshake):
            self._receive_handshake(uplink_slot, content)
        elif self._established_slot is None:
            self._owes_handshake = True
        elif uplink_slot > self._established_slot:
            self.alive |= self.sender.acknowledge(content.block, content.bitmap) or content.busy
            if content.payload and not self.busy:
                return self._receiver.receive(content.sequence, content.payload)
            self._owes_busy |= bool(content.payload)
        return b""

    def backlog(self, slot: int) -> int:
        """Return about how many frames are ready to go."""
        return self.sender.backlog(slot) or int(bool(self._receiver.owed) or self._owes_handshake)

    def _receive_handshake(self, uplink_slot: int, handshake: Handshake) -> None:
        if uplink_slot < self._handshake_slot:
            return
        self._handshake_slot = uplink_slot
        if handshake.session_start != self._peer_session_start:
            self._peer_session_start = handshake.session_start
            if self._established_slot is not None:
                self._open_session()
                self._restarted()
        # A peer that names our session_start has dropped all that it knew of our predecessor.
        if (
            self._established_slot is None
            and handshake.peer_session_start == self._session_start is not None
        ):
            self._established_slot, self.alive = uplink_slot, True
        self._owes_handshake |= not handshake.established

    def _open_session(self) -> None:
        self.sender = Sender(self._payload_bytes, self._timeout_slots)
        self._receiver = Receiver()
        self._established_slot = None
