"""The interface of whatever watches a run: the score, recordings, taps and inputs."""

from twrc.channel.air.medium import Reception
from twrc.channel.wire.messages import Reply, Tick


class Observer:
    """Sees a run go by. Override what you need."""

    def heard(self, role: str, reception: Reception) -> None:
        """A receiver is about to get these samples. They may be added to, in place."""

    def asked(self, role: str, tick: Tick) -> None:
        """A tick is on its way to a node."""

    def replied(self, role: str, tick: Tick, reply: Reply | None) -> None:
        """A node answered a tick; None if it was absent."""
