"""Leaving half of the slots to a peer whose frames the relay does not forward.

When one link is much the stronger, `hdmf` and `dmf` forward that source in every slot in which it
sends. The strong source then hears nothing from its peer, and responds by sending only in every
other slot for a while.
"""

_LEAST_HEARD_SHARE = 0.1
_HOLD_WINDOWS = 12


class Turns:
    """Decides in which slots a source may send data.

    A's turn is the even slots, and B's is the slots whose frames meet none of A's at a relay. A
    source may also send outside its turn, but stops doing so when it hears too little from its
    peer.

    parity: 0 if this source's turn is the even slots, and 1 if it is the odd ones.
    window: how many frames it sends before it checks how many it heard. This must exceed the slots
    of a round trip.
    cycle_slots: the length of the schedule's fixed cycle. Each cycle counts as one slot here.
    """

    def __init__(self, parity: int, window: int, cycle_slots: int = 1) -> None:
        self._parity, self._cycle_slots = parity, cycle_slots
        self._window = window
        self._sent = self._heard = self._yield_until = 0

    def is_turn(self, slot: int) -> bool:
        """Whether a slot is this source's turn."""
        return slot // self._cycle_slots % 2 == self._parity

    def allows(self, slot: int) -> bool:
        """Whether data may go out in a slot."""
        return slot >= self._yield_until or self.is_turn(slot)

    def heard(self) -> None:
        """Note a frame from the peer."""
        self._heard += 1

    def sent(self, slot: int) -> None:
        """Count a data frame that was sent, and start to yield if the peer is heard too rarely."""
        if slot < self._yield_until:
            self._heard = 0
            return
        self._sent += 1
        if self._sent == self._window:
            if self._heard < _LEAST_HEARD_SHARE * self._window:
                self._yield_until = slot + _HOLD_WINDOWS * self._window * self._cycle_slots
            self._sent = self._heard = 0
