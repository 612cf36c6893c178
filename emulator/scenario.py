"""A scenario: every setting of a run."""

import secrets
from typing import Self

from twrc.nodes.settings import RadioSettings

DEFAULT_SLOTS = 5000


class Scenario(RadioSettings):
    """Every setting of a run, as keyword arguments. docs/scenarios.md lists the keys.

    A wrong key or value raises `twrc.InputError`.

    >>> Scenario(modulation="BPSK", ebn0_db=20).modulation
    'bpsk'
    """

    def resolved(self, default_slots: int | None) -> Self:
        """Return a copy in which the seed, the batch and the length are settled."""
        return self.replace(
            seed=secrets.randbelow(2**32) if self.seed is None else self.seed,
            batch=self.batch_slots,
            slots=self.slots or default_slots,
        )
