"""What a protocol's `precode` is given: the uplinks of the slots in which a source will send."""

from dataclasses import dataclass

from twrc.channel.kernels.arrays import Complexes, Floats, Integers, Samples


@dataclass(slots=True)
class Source:
    """A batch of slots that A or B is about to send, with ideal feedback of both uplinks.

    The relay will hear y = h_a·g_a·s_a + h_b·g_b·s_b + w, with w ~ CN(0, n0), where g is the gain
    that `RelayProtocol.precode` returns at each source.

    side: "a" or "b", the source that this is.
    slots: the number of each slot.
    n0: the variance of the relay's noise in a complex sample, float32, one for each slot.
    h_a, h_b: the coefficients from A and from B to the relay's first antenna, complex64, one for
    each slot. They include the transmit power, but neither source's gain.
    symbol_h_a, symbol_h_b: the same for each symbol, as (slot, symbol). Under OFDM these differ
    between the subcarriers, and h_a and h_b have their RMS magnitude and their mean phase.

    These sources arrive at the relay with the same phase:

    >>> import twrc
    >>> class Aligned(twrc.RelayProtocol):
    ...     relay = "pnc"
    ...     def precode(self, source):
    ...         return source.h.conj() / abs(source.h)
    >>> captured = twrc.capture(protocol=Aligned, slots=20)
    >>> bool(abs(captured.h_a.imag).max() < 1e-5)
    True
    """

    side: str
    slots: Integers
    n0: Floats
    h_a: Complexes
    h_b: Complexes
    symbol_h_a: Samples
    symbol_h_b: Samples

    def __len__(self) -> int:
        return len(self.slots)

    @property
    def h(self) -> Complexes:
        """This source's own coefficient in each slot."""
        return self.h_a if self.side == "a" else self.h_b

    @property
    def symbol_h(self) -> Samples:
        """This source's own coefficient for each symbol, as (slot, symbol)."""
        return self.symbol_h_a if self.side == "a" else self.symbol_h_b
