"""The interface between the data link and what uses it, such as a file transfer or a UDP port."""

from collections import Counter
from collections.abc import Container, Hashable
from typing import NamedTuple

from twrc.nodes.link.kinds import Kind, Message
from twrc.nodes.link.policy import Policy


class FlowMessage(NamedTuple):
    """A message that is kept in order only within its flow. born: the slot of its queueing."""

    flow: Hashable
    kind: Kind
    data: bytes
    born: int


class Service:
    """One use of the data link. It lives on when the peer or the channel restarts.

    takes: the kinds of message that it receives.
    done: whether it has finished, or None if it never finishes.
    congested: whether it is unable to take more data for the moment.
    drops: how many items it has thrown away.
    unconfirmed: how many of its datagrams the peer has not acknowledged yet.
    in_flows: whether it sends flow messages, through `take`. The link then calls `produce` only
    while `peer_is_old`, which means that the peer knows only the byte stream.
    real_time: whether a program sees when its data arrives. If so, `delay_ms` must pass on the wall
    clock as well as in slots.
    """

    takes: tuple[Kind, ...] = ()
    done: bool | None = None
    congested = in_flows = peer_is_old = False
    real_time = True
    drops = unconfirmed = 0
    policy: Policy

    @property
    def waiting(self) -> int:
        """About how many bytes of flow messages are ready to go."""
        return 0

    @property
    def needs_session(self) -> bool:
        """Whether it has a reason to start a handshake, if no session is open."""
        return self.waiting > 0

    def join(self, policy: Policy) -> None:
        """Begin a run. This is called in the endpoint's first slot."""
        self.policy = policy

    def restart(self) -> None:
        """Begin a session. Whatever was under way in the last one may be lost."""

    def poll(self) -> None:
        """Read and write whatever its files or sockets allow without blocking."""

    def advance(self) -> None:
        """Prepare for a batch of slots. By default this only polls."""
        self.poll()

    def produce(self) -> Message | None:
        """Return the next message for the byte stream, if there is one."""
        return None

    def take(self, busy: Container[Hashable]) -> FlowMessage | None:
        """Return the next message of a flow that is not in `busy`, if there is one."""
        return None

    def flow_of(self, kind: int, data: bytes) -> Hashable:
        """Return the flow of a message from the peer. Only a flow's messages keep their order."""
        return None

    def consume(self, kind: Kind, data: bytes) -> None:
        """Take a message from the peer."""

    def unwanted(self, kind: int) -> None:
        """Learn that the peer has no service for a kind of message."""

    def refused(self, count: int) -> None:
        """Learn that the peer had no service for `count` of its datagrams, and dropped them."""

    def missed(self, cause: str) -> None:
        """Learn that the link has dropped one of the peer's datagrams."""

    def new_drops(self) -> Counter[tuple[str, str]]:
        """Return the drops since the last call, counted by direction ("out" or "in") and cause."""
        return Counter()

    def new_recalls(self) -> list[int]:
        """Return the sizes of datagrams that were counted as received but proved undeliverable."""
        return []

    def close(self) -> None:
        """Release its files and sockets."""
