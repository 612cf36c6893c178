"""The holder of a role, and when a newcomer may take its place."""

from dataclasses import dataclass
from enum import Enum, auto

from twrc.channel.wire.messages import Hello

# A live node sends a message four times a second, even when it has nothing to do.
HEARTBEAT_S = 0.25
_GONE_AFTER_S = 1.0
_NEWEST_WEIGHT = 1 / 16


@dataclass(slots=True)
class Peer:
    """A node that holds a role. Times are in seconds on the monotonic clock.

    `route` identifies its connection. `heard_at` is the time of its last message, and
    `unanswered_since` is when its oldest unanswered tick began to wait. `challenger` holds another
    instance that asks for the same role, and the time at which it first asked. `reply_s` is a
    moving average of how long it takes to answer a tick.
    """

    route: bytes
    hello: Hello
    heard_at: float
    unanswered_since: float
    done_slot: int = -1
    challenger: tuple[str, float] = ("", 0.0)
    reply_s: float = 0.0

    def note_reply(self, now: float) -> None:
        """Note that the oldest tick has been answered, so that the next one begins to wait."""
        took_s, self.unanswered_since = now - self.unanswered_since, now
        self.reply_s += (took_s - self.reply_s) * (_NEWEST_WEIGHT if self.reply_s else 1)


class Claim(Enum):
    """The outcome of a request for a role."""

    GRANTED = auto()
    UNDECIDED = auto()
    REFUSED = auto()


def judge_claim(holder: Peer | None, hello: Hello, now: float) -> Claim:
    """Let a newcomer replace a holder only if that holder has gone quiet."""
    if holder is None or holder.hello.instance == hello.instance:
        return Claim.GRANTED
    if now - holder.heard_at > _GONE_AFTER_S:
        return Claim.GRANTED
    instance, since = holder.challenger
    if instance != hello.instance and now - since > 2 * _GONE_AFTER_S:
        holder.challenger = hello.instance, now
    # The wait lets the last messages of a holder that has just died drain away.
    elif instance == hello.instance and holder.heard_at > since + HEARTBEAT_S:
        holder.challenger = "", 0.0
        return Claim.REFUSED
    return Claim.UNDECIDED
