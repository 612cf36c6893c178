"""Making room for a peer that the relay does not carry.

When one link is much the stronger, `hdmf` and `dmf` forward that source in every slot in which it
sends. It then hears nothing of its peer, and that silence is its cue to leave it half the slots.
"""

_LEAST_HEARD_SHARE = 0.1
_HOLD_WINDOWS = 12


class Turns:
    """A's turn is the even slots, and B's those whose frames meet none of A's at a relay.

    Outside its turn, a source sends on sufferance.
    parity: that of its slots.
    window: the frames to send before judging. It must exceed a round trip.
    """

    def __init__(self, parity: int, window: int) -> None:
        self._parity = parity
        self._window = window
        self._sent = self._heard = self._yield_until = 0

    def is_turn(self, slot: int) -> bool:
        """Whether a slot is this source's turn."""
        return slot % 2 == self._parity

    def allows(self, slot: int) -> bool:
        """Whether data may go out in a slot."""
        return slot >= self._yield_until or self.is_turn(slot)

    def heard(self) -> None:
        """Note a frame from the peer."""
        self._heard += 1

    def sent(self, slot: int) -> None:
        """Note a data frame of our own."""
        if slot < self._yield_until:
            self._heard = 0
            return
        self._sent += 1
        if self._sent == self._window:
            if self._heard < _LEAST_HEARD_SHARE * self._window:
                self._yield_until = slot + _HOLD_WINDOWS * self._window
            self._sent = self._heard = 0
