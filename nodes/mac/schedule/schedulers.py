"""How the relay picks the mode of a period."""

from collections.abc import Callable, Sequence

from twrc.channel.kernels.random_streams import Purpose
from twrc.nodes.mac.schedule.modes import Mode
from twrc.nodes.settings.radio import RadioSettings

Scheduler = Callable[[int, Sequence[int], Sequence[int]], Mode]
"""Picks a mode, given the period's number, the sources' backlogs and the relay's queue lengths.

The backlogs are (Q_a, Q_b), as A and B reported them. The relay's lengths are (Q_rb, Q_ra), which
count the frames that wait for B and for A. All are in frames.
"""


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
    return lambda period, _backlogs, _queued: modes[draws.of(period, 1)[0]]


def max_weight(_period: int, backlogs: Sequence[int], queued: Sequence[int]) -> Mode:
    """Pick the mode with the larger weight, which is the max-weight (backpressure) rule.

    Mode I weighs max(Q_a - Q_rb, 0) + max(Q_b - Q_ra, 0). Mode II weighs Q_rb + Q_ra, and wins a
    tie. It never weighs less than III or IV, so those are not picked. A relay with nothing to send
    stays in mode I, so that new frames go up in the period in which they arrive.
    """
    uplink = max(backlogs[0] - queued[0], 0) + max(backlogs[1] - queued[1], 0)
    return Mode.BROADCAST if sum(queued) >= max(uplink, 1) else Mode.BOTH_SEND
