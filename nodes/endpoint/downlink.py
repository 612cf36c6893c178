"""What a protocol's `recover` is given: the relay's signal at an endpoint, and what it sent."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from twrc.channel.kernels.arrays import ByteRows, Complexes, FloatCube, Floats, Integers, Samples
from twrc.nodes.phy.demapping.demapper import SenderBits
from twrc.nodes.phy.waveform.csi import ChannelEstimate


@dataclass(slots=True)
class Downlink:
    """A batch of slots as an endpoint received them: y = h·x + w, with w ~ CN(0, n0).

    x is what the relay sent. An endpoint makes a `Downlink` and passes it to
    `RelayProtocol.recover`.

    side: "a" or "b", the endpoint that this is.
    samples: the received symbols y, complex64 (slot, symbol).
    h: the channel coefficient from the relay, complex64, one for each slot. With OFDM it has the
    RMS magnitude and the mean phase of `symbol_h`.
    n0: the noise variance of a complex sample, float32, one for each slot.
    slots: the number of each slot. The relay is answering the uplink slot before it.
    points: the constellation, indexed by label.
    own_labels: what this endpoint sent in that uplink slot, uint8 (slot, symbol). If it sent
    nothing they are 0.

    This protocol sends the complement of the XOR, and its endpoints undo that:

    >>> import twrc
    >>> class Complement(twrc.RelayProtocol):
    ...     def forward(self, uplink):
    ...         xor = twrc.Choice.DIFFERENTIAL
    ...         return xor, uplink.modulate(uplink.detect(xor) ^ 3)
    ...     def recover(self, downlink):
    ...         return [downlink.detect() ^ 3 ^ downlink.own_labels]
    >>> options = dict(ebn0_db=80, slots=20, seed=1, speed="max", in_process=True)
    >>> twrc.run(protocol=Complement, **options)["total"]["loss"]
    0.0
    """

    side: str
    samples: Samples
    h: Complexes
    n0: Floats
    slots: Integers
    points: Complexes
    own_labels: ByteRows
    _bits: SenderBits
    _uplink: Callable[[], ChannelEstimate]

    def __len__(self) -> int:
        return len(self.slots)

    @property
    def symbol_h(self) -> Samples:
        """The channel coefficient of each symbol, as read-only complex64 (slot, symbol)."""
        return self._by_symbol(self._bits.h)

    @property
    def h_a(self) -> Complexes:
        """A's coefficient in each uplink slot that is being answered, as `Uplink.h_a` gave it.

        With `csi = pilots` nobody tells an endpoint that. This is then its estimate of the whole
        path from A through the relay, which it can make only of an amplified slot.
        """
        return self._uplink().coefficients[:, 0].copy()

    @property
    def h_b(self) -> Complexes:
        """B's coefficient in each uplink slot that is being answered. See `h_a`."""
        return self._uplink().coefficients[:, 1].copy()

    @property
    def symbol_h_a(self) -> Samples:
        """`h_a` for each symbol, as read-only complex64 (slot, symbol)."""
        return self._by_symbol(self._uplink().of(0))

    @property
    def symbol_h_b(self) -> Samples:
        """`h_b` for each symbol, as read-only complex64 (slot, symbol)."""
        return self._by_symbol(self._uplink().of(1))

    def detect(self) -> ByteRows:
        """Return the label of the point nearest to each sample, as uint8 (slot, symbol)."""
        return self._bits.labels()

    def ratios(self) -> FloatCube:
        """Return the LLR of each bit, as float32 (slot, symbol, bit). Positive means 1.

        Like `detect`, it takes the relay to have sent constellation points.
        """
        return self._bits.llrs().transpose(0, 2, 1)

    def _by_symbol(self, h: Complexes) -> Samples:
        return np.broadcast_to(h.reshape(len(self), -1), self.samples.shape)
