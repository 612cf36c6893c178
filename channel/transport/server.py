"""The channel's main loop, which sends the pipeline's ticks over a socket and reads the replies."""

import contextlib
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import zmq

from twrc.channel.base.errors import InputError, WireError
from twrc.channel.settings.channel import MAX_SLOT
from twrc.channel.topology import NAMES
from twrc.channel.transport.admission.keys import TOOL
from twrc.channel.transport.host import Host
from twrc.channel.transport.io_threads import IoThreads
from twrc.channel.transport.listener import Listener
from twrc.channel.transport.roster import Roster
from twrc.channel.transport.sockets import receive_parts, send_parts, widen_unix_socket
from twrc.channel.transport.spinning import Spinner
from twrc.channel.wire.encoding import pack, unpack
from twrc.channel.wire.inspection import check_reply
from twrc.channel.wire.messages import Answer, Hello, Message, Refused, Reply, Request

_ROUND_S = 0.1
# If the channel's own process was frozen for _STALL_S, nodes may have given up their connections.
# They get _REJOIN_S to reconnect before they are treated as absent.
_STALL_S, _REJOIN_S = 0.5, 1.5
# When the run is over, the channel waits this long for the replies that its nodes still owe.
_LAST_REPLIES_S = 1.0


class Server:
    """Serves one run on a bound ROUTER socket."""

    def __init__(self, listener: Listener, host: Host) -> None:
        self._socket = listener.socket
        self._socket.router_mandatory = True  # A send to a closed connection then fails at once.
        self.roster = Roster(host, self._send)
        self.refusals = listener.refusals
        self._keyed = listener.keyed
        self._host = host
        self._pipeline = host.pipeline
        self._frame_samples = host.pipeline.timeline.at(0).frame_samples
        self._symbols = host.pipeline.timeline.at(0).symbols
        self._timeout_ms = -1
        self._patient_until = 0.0
        self._io_threads, self._bulk = IoThreads(), False
        self._spinner, self._spins = Spinner(), False

    def serve(self, stopping: Callable[[], bool], each_round: Callable[[], None]) -> None:
        """Run to the end or until `stopping`, calling `each_round` ten times a second."""
        pipeline, plan, roster, last_round = self._pipeline, self._pipeline.plan, self.roster, 0.0
        next_round = 0.0
        try:
            while not stopping():
                now = time.monotonic()
                if now >= next_round:
                    stalled = now - last_round > _STALL_S
                    if stalled and roster.peers:
                        self._patient_until = now + _REJOIN_S
                    roster.review(now, stalled)
                    self._bulk = plan.started_at is not None and pipeline.in_bulk
                    self._io_threads.batch(self._bulk)
                    self._spins = bool(plan.feedback) and not plan.paced and roster.full
                    each_round()
                    # On a starved machine a round may take longer than the time between rounds.
                    # The next one is timed from its end, so that waiting messages get read.
                    last_round, next_round = now, time.monotonic() + _ROUND_S
                if plan.started_at is not None or roster.full:
                    self._send_ticks(now)
                    if pipeline.finished(now):
                        break
                    if plan.hold_slot != MAX_SLOT:
                        roster.release_finished()
                if self._wait() and (parts := receive_parts(self._socket)):
                    self._handle(parts)
        finally:
            plan.ended_at = time.monotonic()
        roster.dismiss()
        self._socket.linger = 300

    def discard_last_replies(self) -> None:
        """After `serve`, wait up to a second for the replies to the ticks that were under way.

        A reply that meets a closed TCP connection resets it. Whatever had not yet crossed the
        network is then lost, including the message that tells the node that the run is over.
        """
        pipeline, roster = self._pipeline, self.roster
        owed = Counter({role: len(pipeline.unanswered[role]) for role in roster.peers})
        owed -= Counter(role for role, _ in pipeline.outbox)  # These ticks were never sent.
        self._socket.rcvtimeo = int(1000 * _ROUND_S)
        deadline = time.monotonic() + _LAST_REPLIES_S
        while owed and time.monotonic() < deadline:
            parts = receive_parts(self._socket)
            if parts and (role := roster.roles.get(parts[0].bytes)):
                with contextlib.suppress(WireError):
                    if isinstance(unpack(parts[1:]), Reply):
                        owed -= Counter([role])

    def _send_ticks(self, now: float) -> None:
        """Send what is due. A paced run answers for absent nodes with silence."""
        pipeline, roster = self._pipeline, self.roster
        pipeline.advance(now)
        while pipeline.outbox:
            role, tick = pipeline.outbox.popleft()
            if (peer := roster.peers.get(role)) and pipeline.unanswered[role]:
                if pipeline.unanswered[role][0] is tick:
                    peer.unanswered_since = now
                tick.bulk = self._bulk
                if not self._send(peer.route, tick):
                    roster.drop(role, "has left")
        if not roster.full and pipeline.plan.paced and not self._is_patient(now):
            for role, ticks in pipeline.unanswered.items():
                while role not in roster.peers and ticks:
                    pipeline.accept(role, None, now)

    def _is_patient(self, now: float) -> bool:
        """Whether to wait for absent nodes, because this process was frozen a moment ago."""
        return now <= self._patient_until or time.monotonic() - now > _STALL_S

    def _wait(self) -> bool:
        """Sleep or set the socket's timeout, up to the next deadline. Return whether to read."""
        wait_s = min(self._pipeline.idle_s(time.monotonic()), _ROUND_S)
        if 0 < wait_s < 2e-3 and not self._pipeline.busy and not self._socket.poll(0):
            time.sleep(wait_s)  # ZeroMQ's timeouts are whole milliseconds.
            return False
        if self._spins and wait_s > 0 and self._pipeline.busy:
            self._spinner.wait_for_message(self._socket)
        timeout_ms = max(int(wait_s * 1000) - 1, 1) if wait_s > 0 else 0
        if timeout_ms != self._timeout_ms:
            self._socket.rcvtimeo = self._timeout_ms = timeout_ms
        return True

    def _handle(self, parts: list[zmq.Frame]) -> None:
        route, now = parts[0].bytes, time.monotonic()
        try:
            message = unpack(parts[1:])
            if self._keyed:
                self._check_key(parts[1], route, message)
            if isinstance(message, Reply):
                self._take_reply(route, message, now)
            elif isinstance(message, Hello):
                widen_unix_socket(parts[1])
                self.roster.greet(route, message, now)
            elif isinstance(message, Request):
                self._send(route, Answer(self._host.answer(message)))
            else:
                raise WireError("malformed", "only the channel sends this type of message")
        except InputError as error:
            self._send(route, Refused(str(error)))
        except WireError as error:
            self.refusals.note(error)
            if error.reason in ("version", "role", "key", "nested"):
                self._send(route, Refused(str(error)))

    def _check_key(self, header: Any, route: bytes, message: Message) -> None:
        """Refuse a message whose sender's key does not belong to the role that it acts in.

        Every message is checked, and not just every connection, because a peer can choose its own
        routing id.
        """
        holder = header.get("User-Id")
        if isinstance(message, Hello):
            role = message.role
        else:
            role = TOOL if isinstance(message, Request) else self.roster.roles.get(route, holder)
        if holder != role:
            raise WireError("key", f"the key of {holder!r} may not act as {role[:20]!r}")

    def _take_reply(self, route: bytes, reply: Reply, now: float) -> None:
        role = self.roster.roles.get(route)
        if role is None:
            if any(peer.route == route for peer in self.roster.former.values()):
                raise WireError("turn", "a reply came after the run had gone on without it")
            raise WireError("stranger", "a reply came from a peer that holds no role")
        peer, ticks = self.roster.peers[role], self._pipeline.unanswered[role]
        peer.heard_at = now
        if not ticks or reply.serial != ticks[0].serial:
            raise WireError("turn", f"{NAMES[role]} answered out of turn")
        peer.note_reply(now)
        try:
            records = self._host.record_sizes[role]
            check_reply(reply, ticks[0], self._frame_samples, records, self._symbols)
        except WireError:
            self._pipeline.accept(role, None, now)
            raise
        self._pipeline.accept(role, reply, now)
        if reply.done_slot != peer.done_slot:
            peer.done_slot = reply.done_slot
            self.roster.plan_finish()

    def _send(self, route: bytes, message: Message) -> bool:
        return send_parts(self._socket, [route, *pack(message)])
