"""95% confidence intervals for rates whose errors come in clusters.

Frames are not independent trials: both directions share a slot, and a fade may last many slots.
Long blocks of slots nearly are. The spread between blocks gives the number of independent trials
that the sample is worth, and Wilson's interval is taken at that number.
"""

import math
from collections.abc import Sequence

_Z = 1.959964
_FEWEST_BLOCKS = 8
_FEW_BURSTS, _MANY_BURSTS = 5, 30


def interval(
    errors: Sequence[int], trials: Sequence[int], fades: float, deep_fade_rate: float = 1.0
) -> tuple[float, float]:
    """Return the interval of sum(errors)/sum(trials), from the counts of each block.

    fades: how many independent channel states the blocks hold. Where the spread says nothing,
    each is taken as one trial, which errs on the wide side.
    deep_fade_rate: the rate within a deep fade.
    """
    blocks, total = len(trials), sum(trials)
    rate = sum(errors) / total
    if blocks < _FEWEST_BLOCKS or not 0 < rate < 1:
        return _wilson(rate, min(fades, total), _Z)
    squares = sum((wrong - rate * tried) ** 2 for wrong, tried in zip(errors, trials, strict=True))
    variance = squares * blocks / (blocks - 1) / total**2
    worth = min(rate * (1 - rate) / variance, total) if variance else total
    low, high = _wilson(rate, worth, _student(blocks - 1))
    # A sample with few bursts has often missed the deep fades that make up much of the mean.
    # So the upper limit then allows for one more.
    bursts = rate * worth
    few = min(max((_MANY_BURSTS - bursts) / (_MANY_BURSTS - _FEW_BURSTS), 0), 1)
    # Wilson's lower limit is too high for few events. This brings it near Poisson's exact one.
    low *= max(1 - few / (bursts + 0.2), 0)
    return low, min(high + few * deep_fade_rate / fades, 1.0)


def _wilson(rate: float, trials: float, quantile: float) -> tuple[float, float]:
    pull = quantile**2 / trials
    centre = (rate + pull / 2) / (1 + pull)
    half = math.sqrt(pull * rate * (1 - rate) + pull**2 / 4) / (1 + pull)
    return max(centre - half, 0.0) if rate else 0.0, min(centre + half, 1.0) if rate < 1 else 1.0


def _student(degrees: int) -> float:
    """The 97.5% point of Student's t by Fisher's expansion: within 0.3% from 7 degrees on."""
    first, second = (_Z**3 + _Z) / 4, (5 * _Z**5 + 16 * _Z**3 + 3 * _Z) / 96
    return _Z + first / degrees + second / degrees**2
