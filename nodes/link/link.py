"""One end of the data link, which carries a byte stream in each direction within a session.

A session lasts until either endpoint restarts. The slot in which a frame was sent is always known,
so a frame from before the session's handshake is recognised, however long the relay queued it.
"""

from twrc.nodes.link.arq import MAX_REORDER_SLOTS, ArqReceiver, ArqSender
from twrc.nodes.link.bodies import (
    Form,
    Handshake,
    Segment,
    pack_handshake,
    pack_segment,
    unpack_body,
)
from twrc.nodes.link.exchange import Exchange
from twrc.nodes.link.flow_sender import FlowSender
from twrc.nodes.link.fragments import Reassembly, Skipped, unpack_skips
from twrc.nodes.link.policy import round_trip_slots, timeout_slots
from twrc.nodes.link.turns import Turns
from twrc.nodes.settings.radio import RadioSettings


class DataLink:
    """Turns bytes into frame bodies and back. Its only clock is the slot number.

    exchange: takes the flow messages, and is restarted when the peer turns out to be a new process.
    busy: the owner sets it while the reader is behind. Data is then left unacknowledged, so that
    the peer sends it again.
    alive: is set whenever the peer acknowledges new data or says that it is busy. The owner clears
    it.
    """

    def __init__(self, settings: RadioSettings, source: int, exchange: Exchange) -> None:
        self.busy = self.alive = False
        self._size = settings.packet_bytes(source)
        self._timeout_slots = timeout_slots(settings)
        self._exchange, self._policy = exchange, exchange.policy
        self._in_flows = [service for service in exchange.services if service.in_flows]
        self._peer_has_flows = False
        round_trip = round_trip_slots(settings)
        crossing = round_trip // 2 if settings.chained else 0
        self._turns = Turns(source * (crossing + 1) % 2, round_trip + 64, settings.cycle.slots)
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
        established, our_turn = self._established_slot is not None, self._turns.is_turn(slot)
        if our_turn and (self._owes_handshake or (not established and self.sender.needs_session)):
            self._owes_handshake = False
            flows = bool(self._in_flows) or self._peer_has_flows
            handshake = Handshake(self._session_start, self._peer_session_start, established, flows)
            return pack_handshake(handshake, self._size)
        if not established:
            return None
        frame = self.sender.next_frame(slot) if self._turns.allows(slot) else None
        if frame is not None:
            self._turns.sent(slot)
        elif our_turn and (self._receiver.owed or self._owes_busy):
            frame = 0, b"", Form.STREAM
        else:
            return None
        self._owes_busy = False
        sequence, payload, form = frame
        block, bitmap = self._receiver.acknowledgement()
        return pack_segment((sequence, payload, block, bitmap, self.busy, form), self._size)

    def receive(self, uplink_slot: int, body: bytes) -> bytes:
        """Take a body that the peer sent in a slot, and return the new bytes of its stream."""
        content = unpack_body(body)
        if content is None or uplink_slot < self._newest_slot - MAX_REORDER_SLOTS:
            return b""
        if uplink_slot > self._newest_slot:
            self._newest_slot = uplink_slot
        self._turns.heard()
        if self._in_flows:
            self._policy.hear()
        if isinstance(content, Handshake):
            self._receive_handshake(uplink_slot, content)
        elif self._established_slot is None:
            self._owes_handshake = True
        elif uplink_slot > self._established_slot:
            self.alive |= self.sender.acknowledge(content.block, content.bitmap) or content.busy
            if content.payload and not self.busy:
                if content.form != Form.STREAM:
                    return self._receive_flow_frame(content)
                return self._receiver.receive(content.sequence, content.payload)
            self._owes_busy |= bool(content.payload)
        return b""

    def backlog(self, slot: int) -> int:
        """Return about how many frames are ready to go."""
        opening = self._established_slot is None and self.sender.needs_session
        owes = bool(self._receiver.owed) or self._owes_handshake or opening
        return self.sender.backlog(slot) or int(owes)

    def _receive_flow_frame(self, segment: Segment) -> bytes:
        """Take a fragment or a skip notice, and return the stream bytes that were waiting for it.

        Such a frame holds no stream bytes, but it may fill a gap in the sequence numbers.
        """
        is_fragment, ready = segment.form == Form.FRAGMENT, b""
        for offset, what in [(0, Skipped.NOT)] if is_fragment else unpack_skips(segment.payload):
            sequence = segment.sequence + offset
            number = self._receiver.number_if_new(sequence)
            ready += self._receiver.receive(sequence, b"")
            if number is not None and is_fragment:
                self._reassembly.add(number, segment.payload)
            elif number is not None:
                self._reassembly.skip(number, what)
        return ready

    def _receive_handshake(self, uplink_slot: int, handshake: Handshake) -> None:
        if uplink_slot < self._handshake_slot:
            return
        self._handshake_slot, self._peer_has_flows = uplink_slot, handshake.flows
        if handshake.session_start != self._peer_session_start:
            self._peer_session_start = handshake.session_start
            if self._established_slot is not None:
                self._open_session()
                self._exchange.restart()
        # A peer that names our session_start has discarded its state from any earlier session.
        if (
            self._established_slot is None
            and handshake.peer_session_start == self._session_start is not None
        ):
            self._established_slot, self.alive = uplink_slot, True
            if isinstance(self.sender, FlowSender):
                self._meet(self.sender, handshake)
        self._owes_handshake |= not handshake.established

    def _meet(self, sender: FlowSender, handshake: Handshake) -> None:
        self._exchange.meet(peer_is_old=not handshake.flows)
        if handshake.flows and self._policy.retries is not None and not handshake.established:
            # The peer ignores data until its own side is established, which would waste a
            # datagram's retries. So flows wait until a probe has been acknowledged.
            sender.opens_on_news = True
            self._exchange.probe()
        else:
            sender.open = handshake.flows

    def _open_session(self) -> None:
        self.sender = (
            FlowSender(self._timeout_slots, self._policy, self._in_flows)
            if self._in_flows
            else ArqSender(self._policy.payload_bytes, self._timeout_slots, self._policy.window)
        )
        self._receiver = ArqReceiver(self._policy.window)
        self._reassembly = Reassembly(self._receiver, self._exchange.arrived, self._exchange.lost)
        self._established_slot = None
