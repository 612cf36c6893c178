"""How much of a live schedule's capacity the arrivals ask for."""

from collections.abc import Sequence

from twrc.nodes.mac.schedule.modes import CARRIED, SENDERS
from twrc.nodes.mac.schedule.schedulers import mode_shares
from twrc.nodes.settings.radio import RadioSettings


def loads(settings: RadioSettings, taken_shares: Sequence[float]) -> list[float | None]:
    """Return, by source, the slots that its route needs over those that it can get.

    From 1 on, a queue grows until it is full. A source with no arrival rate has no load.
    taken_shares: by source, the share of its transmissions that the relay takes.
    """
    rates = settings.arrival_rates
    if not settings.half_duplex:  # Nothing is sent twice.
        return list(rates)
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
