"""How the relay picks the mode of a period."""

from collections.abc import Callable, Sequence

from twrc.channel.kernels.random_streams import Purpose
from twrc.nodes.mac.schedule.modes import Mode
from twrc.nodes.settings.radio import RadioSettings

Scheduler = Callable[[int, Sequence[int], Sequence[int]], Mode]
"""Takes the period, the backlogs that A and B have told, and the relay's own: Q_rb and Q_ra."""


def mode_shares(settings: RadioSettings) -> dict[Mode, float]:
    """Return the probability of each mode under `random` or `dnc`."""
    downlink = Mode.BROADCAST, Mode.TO_B, Mode.TO_A
    if settings.schedule == "dnc":
        return dict.fromkeys((Mode.A_SENDS, Mode.B_SENDS, *downlink), 1 / 5)
    weights = zip((Mode.BOTH_SEND, *downlink), settings.mode_weights, strict=True)
    return {mode: weight / sum(settings.mode_weights) for mode, weight in weights}


def build_scheduler(settings: RadioSettings) -> Scheduler:
    """Return the scheduler that the settings call for."""
    if settings.schedule == "backlog":
        return max_weight
    from twrc.nodes.mac.schedule.draws import Draws

    shares = mode_shares(settings)
    modes, draws = list(shares), Draws(list(shares.values()), settings.drawn_seed, Purpose.SCHEDULE)
    return lambda period, _told, _queued: modes[draws.of(period, 1)[0]]


def max_weight(_period: int, told: Sequence[int], queued: Sequence[int]) -> Mode:
    """Weigh (Q_a - Q_rb)⁺ + (Q_b - Q_ra)⁺ for mode I against Q_rb + Q_ra for mode II.

    Mode II never weighs less than III or IV. A relay with nothing to send stays in mode I, so
    that new frames go up in the period in which they arrive.
    """
    uplink = max(told[0] - queued[0], 0) + max(told[1] - queued[1], 0)
    return Mode.BROADCAST if sum(queued) >= max(uplink, 1) else Mode.BOTH_SEND
