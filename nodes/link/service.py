"""The interface of whatever uses the link."""

from collections import Counter
from collections.abc import Container, Hashable
from typing import NamedTuple

from twrc.nodes.link.kinds import Kind, Message
from twrc.nodes.link.policy import Policy


class FlowMessage(NamedTuple):
    """A message that waits only for those of its own flow. born: the slot in which it came."""

    flow: Hashable
    kind: Kind
    data: bytes
    born: int


class Service:
    """One use of the link. It outlives sessions and channels.

    takes: the kinds of message that are its own. done: None if it has no end.
    congested: it cannot take more for now. drops: the items that it has thrown away.
    unconfirmed: the datagrams that it produced, and that the peer has not acknowledged.
    in_flows: it is asked for parcels, and for messages only while `peer_is_old`.
    real_time: a program sees when its data arrives, so `delay_ms` is also a least wall time.
    """

    takes: tuple[Kind, ...] = ()
    done: bool | None = None
    congested = in_flows = peer_is_old = False
    real_time = True
    drops = unconfirmed = 0
    policy: Policy

    @property
    def waiting(self) -> int:
        """About how many bytes of parcels are ready to go."""
        return 0

    @property
    def needs_session(self) -> bool:
        """Whether it needs a session, if there is none."""
        return self.waiting > 0

    def join(self, policy: Policy) -> None:
        """Begin a run, in its first slot at this endpoint."""
        self.policy = policy

    def restart(self) -> None:
        """Begin a session. Whatever was under way in the last one may be lost."""

    def poll(self) -> None:
        """Exchange with the outside world whatever can be had without waiting."""

    def advance(self) -> None:
        """The same, before each batch of slots."""
        self.poll()

    def produce(self) -> Message | None:
        """Return the next message to send, if there is one."""
        return None

    def take(self, busy: Container[Hashable]) -> FlowMessage | None:
        """Return the next parcel of a flow that is not busy sending one."""
        return None

    def flow_of(self, kind: int, data: bytes) -> Hashable:
        """Return the flow of a message from the peer. Only a flow's messages keep their order."""
        return None

    def consume(self, kind: Kind, data: bytes) -> None:
        """Take a message from the peer."""

    def unwanted(self, kind: int) -> None:
        """Learn that the peer has no service for a kind of message."""

    def refused(self, count: int) -> None:
        """Learn that the peer has thrown away so many of its datagrams."""

    def missed(self, cause: str) -> None:
        """Learn that the link has dropped one of the peer's datagrams."""

    def new_drops(self) -> Counter[tuple[str, str]]:
        """Count the drops since the last call, by way ("out" or "in") and cause."""
        return Counter()

    def new_recalls(self) -> list[int]:
        """Return the sizes of the datagrams that were handed over, but have since been refused."""
        return []

    def close(self) -> None:
        """Release what it holds."""
