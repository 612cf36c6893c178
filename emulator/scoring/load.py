"""How much of a live schedule's capacity the arrivals ask for."""

from collections.abc import Sequence

from twrc.nodes.mac.schedule.modes import CARRIED, SENDERS
from twrc.nodes.mac.schedule.schedulers import mode_shares
from twrc.nodes.settings.radio import RadioSettings


def loads(settings: RadioSettings, taken_shares: Sequence[float]) -> list[float | None]:
    """Return each source's load: the slots that its frames need, over those that they can get.

    Let λ be the source's arrival rate. Without queues at the relay, the load is λ times the
    slots of a cycle. With them, its frames need the share d = λ / burst of all slots on the
    downlink, and u = d / p on the uplink, because a frame is repeated until the relay takes it.
    With the backlog schedule the load is u + d. With any other it is max(u / U, d / D), where U and
    D are the shares of the slots whose mode serves this source's uplink and downlink.

    At a load of 1 or more, a queue grows until it is full. A source without an arrival rate has the
    load None.

    taken_shares: p for A and for B, the share of its transmissions that the relay takes.
    """
    rates = settings.arrival_rates
    if not settings.has_queues:  # No frame is then sent twice.
        return [rate and rate * settings.cycle.slots for rate in rates]
    # The shares of all slots that each route needs, going up and going down.
    down = [(rate or 0) / settings.burst for rate in rates]
    up = [needed / taken for needed, taken in zip(down, taken_shares, strict=True)]
    if settings.schedule == "backlog":  # Both routes share each slot, in any split of up and down.
        found = [up[source] + down[source] for source in range(2)]
    else:
        shares = mode_shares(settings).items()
        found = [
            max(
                needed[source] / sum(p for mode, p in shares if source in served.get(mode, ()))
                for needed, served in ((up, SENDERS), (down, CARRIED))
            )
            for source in range(2)
        ]
    return [None if rate is None else load for rate, load in zip(rates, found, strict=True)]
