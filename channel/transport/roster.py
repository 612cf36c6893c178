"""Who holds each role, as nodes join, finish, fall silent and come back."""

import logging
import secrets
import time
from collections.abc import Callable
from typing import Any

from twrc.channel.base.errors import WireError
from twrc.channel.settings.channel import MAX_SLOT
from twrc.channel.topology import NAMES, RELAYS, no_such_relay
from twrc.channel.transport.host import Host
from twrc.channel.transport.identity import host_and_version
from twrc.channel.transport.peers import HEARTBEAT_S, Claim, Peer, judge_claim
from twrc.channel.wire.messages import PIPELINE_DEPTH, End, Hello, Message, Welcome, pipeline_depth

log = logging.getLogger(__name__)

# A paced run gives up on a node that leaves a tick unanswered for this long.
ABSENT_AFTER_S = 2.0
_MAX_NAME_CHARACTERS = 64


class Roster:
    """Tracks which node holds each role.

    A route is ZeroMQ's identifier of a connection. `send` sends a message by a route, and returns
    whether that route is still open.
    """

    def __init__(self, host: Host, send: Callable[[bytes, Message], bool]) -> None:
        self.peers: dict[str, Peer] = {}
        self.former: dict[str, Peer] = {}  # The last holder of each role that is empty now
        # This gives the role that each route holds.
        self.roles: dict[bytes, str] = {}
        self._host, self._send = host, send
        self._pipeline, self._plan = host.pipeline, host.pipeline.plan
        self._all_roles = host.pipeline.topology.roles
        self._run = secrets.token_hex(8)
        self._own_host, self._own_version = host_and_version()

    @property
    def full(self) -> bool:
        """Whether every role has a holder."""
        return len(self.peers) == len(self._all_roles)

    def waiting_for(self) -> list[str]:
        """Return the roles that are empty, or whose holder has stopped answering."""
        overdue = time.monotonic() - ABSENT_AFTER_S / 2
        return [
            role
            for role in self._all_roles
            if role not in self.peers
            or (self._pipeline.unanswered[role] and self.peers[role].unanswered_since < overdue)
        ]

    def describe(self) -> dict[str, dict[str, Any]]:
        """Return the host, version and reply time of each role's holder, or of its last holder."""
        nodes = {
            role: {
                "host": peer.hello.host[:_MAX_NAME_CHARACTERS] or None,
                "version": peer.hello.version[:_MAX_NAME_CHARACTERS] or None,
                "reply_ms": (role in self.peers and round(1000 * peer.reply_s, 3)) or None,
            }
            for role, peer in (self.former | self.peers).items()
        }
        return {"channel": {"host": self._own_host, "version": self._own_version}, **nodes}

    def greet(self, route: bytes, hello: Hello, now: float) -> None:
        """Answer a hello, and give its sender the role if it is ready and the role is free."""
        role = hello.role
        if role in RELAYS and role not in self._all_roles:
            raise WireError("role", no_such_relay(role, len(self._pipeline.topology.relays)))
        if role not in self._all_roles or self.roles.get(route, role) != role:
            names = ", ".join(self._all_roles)
            raise WireError("role", f"a connection may hold one of the roles {names}")
        holder = self.peers.get(role)
        if holder and holder.route == route and holder.hello.instance == hello.instance:
            holder.heard_at = now
        elif hello.ready_for == self._run:
            if holder and not self._is_connected(holder):
                self.drop(role, "has left")
            claim = judge_claim(self.peers.get(role), hello, now)
            if claim is Claim.REFUSED:
                pid = self.peers[role].hello.pid
                raise WireError("role", f"{NAMES[role]} is already running, as process {pid}")
            if claim is Claim.GRANTED:
                self._admit(route, hello, now)
        self._welcome(route, hello)

    def drop(self, role: str, why: str) -> None:
        """Remove a node from its role, and log why."""
        peer = self.former[role] = self.peers.pop(role)
        del self.roles[peer.route]
        log.info("%s %s at slot %d", NAMES[role], why, self._plan.next_slot)

    def review(self, now: float, stalled: bool) -> None:
        """Drop the nodes that are gone.

        `stalled` means that the channel's own process was frozen, so silence is not the nodes'
        fault.
        """
        for role, peer in list(self.peers.items()):
            if stalled:
                peer.heard_at = peer.unanswered_since = now
            if not self._pipeline.unanswered[role]:
                # Otherwise the first tick after a pause would look overdue until it is sent.
                peer.unanswered_since = now
            if now - peer.unanswered_since > ABSENT_AFTER_S and self._plan.paced:
                self.drop(role, "stopped answering")
            elif now - peer.heard_at > 2 * HEARTBEAT_S and not self._is_connected(peer):
                self.drop(role, "has left")

    def plan_finish(self) -> None:
        """Plan to stop once both endpoints have finished, so that neither misses a last answer."""
        done_slots = [peer.done_slot for peer in self._working().values()]
        self._plan.finish(done_slots, self._host.ends_with_work)

    def release_finished(self) -> None:
        """Let the endpoints go, if the run is held for them and their last slots have passed."""
        if self.full and not self._pipeline.has_delivered(self._plan.hold_slot):
            return
        self._plan.hold_slot = MAX_SLOT
        for role, peer in self._working().items():
            self._send(peer.route, End())
            if role in self.peers:
                self.drop(role, "has finished")
            del self.former[role]

    def dismiss(self) -> None:
        """Tell every node that the run is over."""
        for peer in (self.former | self.peers).values():
            self._send(peer.route, End())

    def _is_connected(self, peer: Peer) -> bool:
        return self._welcome(peer.route, peer.hello)

    def _welcome(self, route: bytes, hello: Hello) -> bool:
        settings = self._host.node_settings(hello)
        return self._send(route, Welcome(self._run, settings, self.waiting_for()))

    def _admit(self, route: bytes, hello: Hello, now: float) -> None:
        role, plan = hello.role, self._plan
        self._host.admit(hello)
        if role in self.peers:
            del self.roles[self.peers[role].route]
        self.former.pop(role, None)
        self.peers[role], self.roles[route] = Peer(route, hello, now, now), role
        (plan.feedback.add if hello.feedback else plan.feedback.discard)(role)
        log.info("%s joined at slot %d (process %d)", NAMES[role], plan.next_slot, hello.pid)
        all_take_deep = all(peer.hello.revision for peer in self.peers.values())
        depth = pipeline_depth(self._pipeline.timeline.at(0))
        self._pipeline.unpaced_depth = depth if all_take_deep else PIPELINE_DEPTH
        self._pipeline.post_again(role)
        self.plan_finish()

    def _working(self) -> dict[str, Peer]:
        """Return the nodes whose work has an end.

        A node that was lost in the middle of its work is included, because it will need its peer in
        order to finish when it returns.
        """
        holders = self.former | self.peers
        return {role: peer for role, peer in holders.items() if peer.hello.finishes}
