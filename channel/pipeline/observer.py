"""The interface of whatever watches a run: the score, recordings, taps and inputs."""

from twrc.channel.pipeline.medium import Reception
from twrc.channel.wire.messages import Reply, Tick


class Observer:
    """The pipeline calls these methods as a run proceeds. Override those that you need."""

    def heard(self, role: str, reception: Reception) -> None:
        """Called before a receiver gets these samples. A signal may be added to them in place."""

    def asked(self, role: str, tick: Tick) -> None:
        """Called when a tick has been queued for a node."""

    def replied(self, role: str, tick: Tick, reply: Reply | None) -> None:
        """Called when a node has answered a tick. `reply` is None if the node was absent."""
