"""The channel's loop: it puts the pipeline on a socket, and lets nodes come and go."""

import logging
import secrets
import time
from collections.abc import Callable
from typing import Any, Protocol

import zmq

from twrc.channel.base.errors import InputError, WireError
from twrc.channel.base.settings import MAX_SLOT
from twrc.channel.pipeline.pipeline import Pipeline
from twrc.channel.transport.admission.keys import TOOL
from twrc.channel.transport.listener import Listener
from twrc.channel.transport.peers import HEARTBEAT_S, Claim, Peer, judge_claim
from twrc.channel.transport.sockets import receive_parts, send_parts
from twrc.channel.wire.encoding import pack, unpack
from twrc.channel.wire.inspection import RecordSizes, check_reply
from twrc.channel.wire.messages import (
    NAMES,
    ROLES,
    Answer,
    End,
    Hello,
    Message,
    Refused,
    Reply,
    Request,
    Welcome,
)

log = logging.getLogger(__name__)

# A paced run gives up on a node that leaves a tick unanswered for this long.
ABSENT_AFTER_S = 2.0
_ROUND_S = 0.1
# After standing still itself, the channel gives nodes time to open the connections they gave up.
_STALL_S, _REJOIN_S = 0.5, 1.5


class Host(Protocol):
    """What the server needs from whoever owns the scenario."""

    pipeline: Pipeline
    record_sizes: RecordSizes
    ends_with_work: bool
    """Whether the run ends when the endpoints' work does. Otherwise they leave, and it goes on."""

    def node_settings(self) -> dict[str, Any]:
        """Return the settings that a node is sent when it joins."""

    def admit(self, hello: Hello) -> None:
        """Note a node that is about to take its role. Raise InputError to refuse it."""

    def answer(self, request: Request) -> dict[str, Any]:
        """Carry out a tool's request, or raise InputError."""


class Server:
    """Serves one run on a bound ROUTER socket."""

    def __init__(self, listener: Listener, host: Host) -> None:
        socket = listener.socket
        socket.router_mandatory = True  # A send to a closed connection then fails at once.
        self.seats: dict[str, Peer] = {}
        self.refusals = listener.refusals
        self._socket = socket
        self._keyed = listener.keyed
        self._former: dict[str, Peer] = {}  # The last holder of each role that is empty now.
        self._host = host
        self._pipeline = host.pipeline
        self._frame_samples = host.pipeline.timeline.at(0).frame_samples
        self._run = secrets.token_hex(8)
        self._roles: dict[bytes, str] = {}
        self._timeout_ms = -1
        self._patient_until = 0.0

    def serve(self, stopping: Callable[[], bool], each_round: Callable[[], None]) -> None:
        """Run to the end or until `stopping`, calling `each_round` ten times a second."""
        pipeline, last_round = self._pipeline, 0.0
        try:
            while not stopping():
                now = time.monotonic()
                if now - last_round >= _ROUND_S:
                    self._review_seats(now, stalled=now - last_round > _STALL_S)
                    each_round()
                    last_round = now
                if pipeline.started_at is not None or len(self.seats) == len(ROLES):
                    self._send_ticks(now)
                    if pipeline.finished(now):
                        break
                    if pipeline.hold_slot != MAX_SLOT:
                        self._release_finished()
                if self._wait() and (parts := receive_parts(self._socket)):
                    self._handle(parts)
        finally:
            pipeline.ended_at = time.monotonic()
        for seat in (self._former | self.seats).values():
            self._send(seat.peer, End())
        self._socket.linger = 300

    def waiting_for(self) -> list[str]:
        """Return the roles that are empty, or whose holder has stopped answering."""
        overdue = time.monotonic() - ABSENT_AFTER_S / 2
        return [
            role
            for role in ROLES
            if role not in self.seats
            or (self._pipeline.unanswered[role] and self.seats[role].owing_since < overdue)
        ]

    def _send_ticks(self, now: float) -> None:
        """Send what is due. A paced run answers for absent nodes with silence."""
        pipeline = self._pipeline
        pipeline.advance(now)
        while pipeline.outbox:
            role, tick = pipeline.outbox.popleft()
            if (seat := self.seats.get(role)) and pipeline.unanswered[role]:
                if pipeline.unanswered[role][0] is tick:
                    seat.owing_since = now
                if not self._send(seat.peer, tick):
                    self._unseat(role, "has left")
        if len(self.seats) < len(ROLES) and pipeline.paced and not self._is_patient(now):
            for role in ROLES:
                while role not in self.seats and pipeline.unanswered[role]:
                    pipeline.accept(role, None, now)

    def _is_patient(self, now: float) -> bool:
        """Whether this process has lately stood still, perhaps since `now` was read."""
        return now <= self._patient_until or time.monotonic() - now > _STALL_S

    def _wait(self) -> bool:
        """Sleep or set the socket's timeout, up to the next deadline. Return whether to read."""
        wait_s = min(self._pipeline.idle_s(time.monotonic()), _ROUND_S)
        if 0 < wait_s < 2e-3 and not self._pipeline.busy and not self._socket.poll(0):
            time.sleep(wait_s)  # ZeroMQ's timeouts are whole milliseconds.
            return False
        timeout_ms = max(int(wait_s * 1000) - 1, 1) if wait_s > 0 else 0
        if timeout_ms != self._timeout_ms:
            self._socket.rcvtimeo = self._timeout_ms = timeout_ms
        return True

    def _handle(self, parts: list[zmq.Frame]) -> None:
        peer, now = parts[0].bytes, time.monotonic()
        try:
            message = unpack(parts[1:])
            if self._keyed:
                self._check_key(parts[1], peer, message)
            if isinstance(message, Reply):
                self._take_reply(peer, message, now)
            elif isinstance(message, Hello):
                self._greet(peer, message, now)
            elif isinstance(message, Request):
                self._send(peer, Answer(self._host.answer(message)))
            else:
                raise WireError("malformed", "only the channel sends this type of message")
        except InputError as error:
            self._send(peer, Refused(str(error)))
        except WireError as error:
            self.refusals.note(error)
            if error.reason in ("version", "role", "key", "nested"):
                self._send(peer, Refused(str(error)))

    def _check_key(self, header: Any, peer: bytes, message: Message) -> None:
        """Check every message, not every connection: a peer can choose its own routing id."""
        holder = header.get("User-Id")
        if isinstance(message, Hello):
            role = message.role
        else:
            role = TOOL if isinstance(message, Request) else self._roles.get(peer, holder)
        if holder != role:
            raise WireError("key", f"the key of {holder!r} may not act as {role[:20]!r}")

    def _take_reply(self, peer: bytes, reply: Reply, now: float) -> None:
        role = self._roles.get(peer)
        if role is None:
            if any(seat.peer == peer for seat in self._former.values()):
                raise WireError("turn", "a reply came after the run had gone on without it")
            raise WireError("stranger", "a reply came from a peer that holds no role")
        seat, ticks = self.seats[role], self._pipeline.unanswered[role]
        seat.heard_at = now
        if not ticks or reply.serial != ticks[0].serial:
            raise WireError("turn", f"{NAMES[role]} answered out of turn")
        seat.owing_since = now
        try:
            check_reply(reply, ticks[0], self._frame_samples, self._host.record_sizes[role])
        except WireError:
            self._pipeline.accept(role, None, now)
            raise
        self._pipeline.accept(role, reply, now)
        if reply.done_slot != seat.done_slot:
            seat.done_slot = reply.done_slot
            self._plan_finish()

    def _greet(self, peer: bytes, hello: Hello, now: float) -> None:
        role = hello.role
        if role not in ROLES or self._roles.get(peer, role) != role:
            raise WireError("role", f"a connection may hold one of the roles {', '.join(ROLES)}")
        seat = self.seats.get(role)
        if seat and seat.peer == peer and seat.hello.instance == hello.instance:
            seat.heard_at = now
        elif hello.ready_for == self._run:
            if seat and not self._send(seat.peer, self._welcome()):
                self._unseat(role, "has left")
            claim = judge_claim(self.seats.get(role), hello, now)
            if claim is Claim.REFUSED:
                pid = self.seats[role].hello.pid
                raise WireError("role", f"{NAMES[role]} is already running, as process {pid}")
            if claim is Claim.GRANTED:
                self._seat(peer, hello, now)
        self._send(peer, self._welcome())

    def _welcome(self) -> Welcome:
        return Welcome(self._run, self._host.node_settings(), self.waiting_for())

    def _seat(self, peer: bytes, hello: Hello, now: float) -> None:
        role, pipeline = hello.role, self._pipeline
        self._host.admit(hello)
        if role in self.seats:
            del self._roles[self.seats[role].peer]
        self._former.pop(role, None)
        self.seats[role], self._roles[peer] = Peer(peer, hello, now, now), role
        (pipeline.feedback.add if hello.feedback else pipeline.feedback.discard)(role)
        log.info("%s joined at slot %d (process %d)", NAMES[role], pipeline.next_slot, hello.pid)
        pipeline.post_again(role)
        self._plan_finish()

    def _unseat(self, role: str, why: str) -> None:
        seat = self._former[role] = self.seats.pop(role)
        del self._roles[seat.peer]
        log.info("%s %s at slot %d", NAMES[role], why, self._pipeline.next_slot)

    def _working(self) -> dict[str, Peer]:
        """One that was lost in the middle of its work counts: it needs its peer to finish."""
        holders = self._former | self.seats
        return {role: seat for role, seat in holders.items() if seat.hello.finishes}

    def _plan_finish(self) -> None:
        """Endpoints go once both have finished, so that neither misses a last answer."""
        done_slots = [seat.done_slot for seat in self._working().values()]
        self._pipeline.plan_finish(done_slots, self._host.ends_with_work)

    def _release_finished(self) -> None:
        pipeline = self._pipeline
        if len(self.seats) == len(ROLES) and not pipeline.has_delivered(pipeline.hold_slot):
            return
        pipeline.hold_slot = MAX_SLOT
        for role, seat in self._working().items():
            self._send(seat.peer, End())
            if role in self.seats:
                self._unseat(role, "has finished")
            del self._former[role]

    def _review_seats(self, now: float, stalled: bool) -> None:
        if stalled and self.seats:
            self._patient_until = now + _REJOIN_S
        for role, seat in list(self.seats.items()):
            if stalled:  # It was this process that stood still; the nodes are not to blame.
                seat.heard_at = seat.owing_since = now
            owing_s = now - seat.owing_since if self._pipeline.unanswered[role] else 0.0
            if owing_s > ABSENT_AFTER_S and self._pipeline.paced:
                self._unseat(role, "stopped answering")
            elif now - seat.heard_at > 2 * HEARTBEAT_S and self._is_disconnected(seat):
                self._unseat(role, "has left")

    def _is_disconnected(self, seat: Peer) -> bool:
        return not self._send(seat.peer, self._welcome())

    def _send(self, peer: bytes, message: Message) -> bool:
        return send_parts(self._socket, [peer, *pack(message)])
