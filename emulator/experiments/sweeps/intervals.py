"""95% confidence intervals for rates whose errors come in clusters.

Frames are not independent trials: both directions share a slot, and a fade may last many slots.
Long blocks of slots are nearly independent, however. The variance between blocks gives the
effective sample size, and Wilson's score interval is computed for that number of trials.
"""

import math
from collections.abc import Sequence

_Z = 1.959964
_FEWEST_BLOCKS = 8
_FEW_BURSTS, _MANY_BURSTS = 5, 30


def interval(
    errors: Sequence[float],
    trials: Sequence[int],
    fades: float,
    deep_fade_rate: float = 1.0,
    first_lap: tuple[Sequence[float], Sequence[int]] | None = None,
) -> tuple[float, float]:
    """Return the 95% interval of p = sum(errors)/sum(trials), from the counts of each block.

    The effective sample size is p(1 − p)/Var(p), and at most the number of trials.

    `fades` is the number of independent channel states in all the blocks. With too few blocks, or
    with p at 0 or 1, the variance cannot be estimated. Each fade then counts as one trial, which
    errs on the wide side. `deep_fade_rate` is the error rate during a deep fade.

    If the channel repeats, `first_lap` holds the errors and trials of the blocks of its first pass.
    The effective sample size is then theirs, because the later passes meet the same fades.
    """
    total = sum(trials)
    rate = min(max(sum(errors) / total, 0), 1)  # Fractional counts may round past a limit.
    errors, trials = first_lap or (errors, trials)
    if len(trials) < _FEWEST_BLOCKS or not 0 < sum(errors) < sum(trials):
        return _wilson(rate, min(fades, total), _Z)
    effective_trials = _effective_trials(errors, trials)
    low, high = _wilson(rate, effective_trials, _student(len(trials) - 1))
    # A sample with few bursts has often missed the deep fades that make up much of the mean.
    # The upper limit then allows for one more deep fade.
    bursts = rate * effective_trials
    sparseness = min(max((_MANY_BURSTS - bursts) / (_MANY_BURSTS - _FEW_BURSTS), 0), 1)
    # Wilson's lower limit is too high for few events. This brings it near the exact Poisson limit.
    low *= max(1 - sparseness / (bursts + 0.2), 0)
    return low, min(high + sparseness * deep_fade_rate / fades, 1.0)


def _effective_trials(errors: Sequence[float], trials: Sequence[int]) -> float:
    blocks, total = len(trials), sum(trials)
    rate = sum(errors) / total
    squares = sum((wrong - rate * tried) ** 2 for wrong, tried in zip(errors, trials, strict=True))
    variance = squares * blocks / (blocks - 1) / total**2
    return min(rate * (1 - rate) / variance, total) if variance else total


def _wilson(rate: float, trials: float, quantile: float) -> tuple[float, float]:
    """Return Wilson's score interval for the rate p, with n trials and the quantile z.

    With s = z²/n, the limits are (p + s/2 ± √(s·p(1 − p) + s²/4))/(1 + s).
    """
    shrinkage = quantile**2 / trials
    centre = (rate + shrinkage / 2) / (1 + shrinkage)
    half = math.sqrt(shrinkage * rate * (1 - rate) + shrinkage**2 / 4) / (1 + shrinkage)
    return max(centre - half, 0.0) if rate else 0.0, min(centre + half, 1.0) if rate < 1 else 1.0


def _student(degrees: int) -> float:
    """Return the 97.5% quantile of Student's t distribution, by Fisher's expansion.

    It is accurate to 0.3% for 7 or more degrees of freedom.
    """
    first, second = (_Z**3 + _Z) / 4, (5 * _Z**5 + 16 * _Z**3 + 3 * _Z) / 96
    return _Z + first / degrees + second / degrees**2
