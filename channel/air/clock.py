"""Converting between the air's samples and those of a node that has a rate of its own."""

from fractions import Fraction


class SampleClock:
    """A node's sample k is at the time of the air's sample k/ratio.

    The conversions use whole numbers, so they never drift.

    ratio: the node's true sample rate over the air's.
    """

    def __init__(self, ratio: Fraction = Fraction(1)) -> None:
        self.ratio, self.is_own = ratio, ratio != 1
        self._own, self._air = ratio.numerator, ratio.denominator

    def own(self, air_sample: int) -> int:
        """Return how many of the node's samples come before a sample of the air."""
        return -(-air_sample * self._own // self._air)

    def air(self, own_sample: int) -> int:
        """Return how many of the air's samples come before a sample of the node."""
        return -(-own_sample * self._air // self._own)
