"""The holder of a role, and when a newcomer may take its place."""

from dataclasses import dataclass
from enum import Enum, auto

from twrc.channel.wire.messages import Hello

# A live node speaks four times a second, even with nothing to do.
HEARTBEAT_S = 0.25
_GONE_AFTER_S = 1.0


@dataclass(slots=True)
class Peer:
    """A node in its role.

    route: its connection's id. heard_at: when it last spoke.
    owing_since: since when its oldest tick has been waiting.
    challenger: the instance that asks for this role too, and since when.
    """

    route: bytes
    hello: Hello
    heard_at: float
    owing_since: float
    done_slot: int = -1
    challenger: tuple[str, float] = ("", 0.0)


class Claim(Enum):
    """The fate of a request for a role."""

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
