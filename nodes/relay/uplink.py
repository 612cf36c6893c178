"""What a relay protocol is given: the samples heard, the channel, and the tools of a relay."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from twrc.channel.kernels.arrays import (
    ByteCube,
    ByteRows,
    Bytes,
    ComplexCube,
    Complexes,
    Flags,
    FloatCube,
    FloatRows,
    Floats,
    Integers,
    Samples,
)
from twrc.nodes.mac.checks import check_frames
from twrc.nodes.mac.layout import BITS
from twrc.nodes.mac.padding import decode_padded
from twrc.nodes.phy.demapping.joint_demapper import Comparison, JointDemapper, ViewBits
from twrc.nodes.phy.demapping.picking import stronger_source
from twrc.nodes.phy.demapping.posteriors import likeliest_frames
from twrc.nodes.phy.demapping.soft_bits import GivenLlrs, HardBits, SoftBits
from twrc.nodes.phy.demapping.views import Choice, Signal
from twrc.nodes.phy.mapping.error_rates import Values
from twrc.nodes.phy.mapping.modulation import ALL_ON_AIR, modulate
from twrc.nodes.phy.waveform.csi import amplification
from twrc.nodes.relay.downlinks import log_survival
from twrc.nodes.settings.radio import PROTOCOLS, RadioSettings
from twrc.nodes.stack import Phy

_VIEWS = bytes((Choice.DIRECT_A, Choice.DIRECT_B, Choice.DIFFERENTIAL))


@dataclass(slots=True)
class Uplink:
    """A batch of uplink slots: y = h_a·s_a + h_b·s_b + w, with w ~ CN(0, n0).

    samples: y, complex64 (slot, symbol).
    h_a, h_b: complex64 (slot). n0: float32 (slot). slots: the slot numbers.
    points: the constellation, complex64, indexed by label.

    With OFDM each symbol has its own coefficients, `symbol_h_a` and `symbol_h_b`. Then h_a and h_b
    are their RMS over the frame, at their mean phase, which on a flat link is the same.

    A view is `Choice.DIRECT_A`, `DIRECT_B` or `DIFFERENTIAL`: A's bits, B's or their XOR. Each
    method takes one view for all slots, or an array with one per slot.
    `uplink[mask]`, `uplink[2:5]` and `uplink[0]` pick slots, and each gives a batch.
    """

    samples: Samples
    h_a: Complexes
    h_b: Complexes
    n0: Floats
    slots: Integers
    points: Complexes
    _phy: Phy[JointDemapper]
    _layout: Integers
    _settings: RadioSettings
    _confidences: FloatRows
    _by_symbol: ComplexCube | None = None

    def __len__(self) -> int:
        return len(self.slots)

    def __getitem__(self, picked: NDArray[Any] | slice | int) -> "Uplink":
        if isinstance(picked, slice | int | np.integer):  # Kernels need contiguous batches.
            picked = np.atleast_1d(np.arange(len(self))[picked])
        by_symbol = self._by_symbol
        return Uplink(
            self.samples[picked],
            self.h_a[picked],
            self.h_b[picked],
            self.n0[picked],
            self.slots[picked],
            self.points,
            self._phy,
            self._layout,
            self._settings,
            self._confidences[picked],
            None if by_symbol is None else np.ascontiguousarray(by_symbol[:, picked]),
        )

    @property
    def symbol_h_a(self) -> Samples:
        """The coefficient that each of A's symbols met, as read-only complex64 (slot, symbol)."""
        return np.broadcast_to(self._h(0).reshape(len(self), -1), self.samples.shape)

    @property
    def symbol_h_b(self) -> Samples:
        """The same for B."""
        return np.broadcast_to(self._h(1).reshape(len(self), -1), self.samples.shape)

    @property
    def decodes(self) -> bool:
        """Whether the scenario has a code, and `forward = decode`."""
        return self._settings.coded and self._settings.forward == "decode"

    def stronger(self) -> Bytes:
        """Return each slot's direct view of the source with the larger |h|. A wins a tie."""
        return stronger_source(self.h_a, self.h_b)

    def ratios(self, view: ArrayLike) -> FloatCube:
        """Return log-likelihood ratios, 1 over 0, as float32 (slot, symbol, bit)."""
        return self.demap(view).llrs().transpose(0, 2, 1)

    def detect(self, view: ArrayLike) -> ByteRows:
        """Return the labels whose bits are 1 where their ratio is ≥ 0, as uint8 (slot, symbol)."""
        return self.demap(view).labels()

    def compare(self, first: ArrayLike, second: ArrayLike) -> Comparison:
        """Return two views' frame confidences, and the means to keep one view in each slot."""
        both = self._phy.demapper.compare(self._signal(), self._views(first), self._views(second))
        self._confidences[:] = both.confidences.T
        return both

    def detect_surer(self) -> tuple[Bytes, ByteRows]:
        """Return views and labels by the HDMF rule: the stronger source if surer than the XOR."""
        views, soft_bits = PROTOCOLS["hdmf"].choose(self)
        return views, soft_bits.labels()

    def likeliest(self) -> tuple[FloatRows, ByteCube]:
        """Return the log of the chance that each view's likeliest labels are all right, and them.

        They are (view, slot) and (view, slot, symbol), in the order A, B, XOR.
        """
        return likeliest_frames(self._signal())

    def downlink_chances(self) -> tuple[Values, Values]:
        """Return the log of the chance that an uncoded frame reaches A intact, and B, by slot."""
        to_a = log_survival(self._settings, 0, self._h(0), self.n0, self.slots)
        return to_a, log_survival(self._settings, 1, self._h(1), self.n0, self.slots)

    def decode(self, view: ArrayLike, ratios: ArrayLike | None = None) -> tuple[ByteRows, Flags]:
        """Return the labels of the decoded frame's codeword, and whether its CRC holds.

        ratios: your own, in place of `ratios(view)`. Without a code, the labels are their signs.
        """
        views = self._views(view)
        soft_bits = self.demap(views) if ratios is None else self._given(ratios)
        frames = self._frames(soft_bits, views)
        labels = self._phy.code.encode(frames) if self._settings.coded else soft_bits.labels()
        return labels, check_frames(frames, views, self.slots, self._layout)

    def regenerate(self, view: ArrayLike) -> ByteRows:
        """Return the labels that `forward` calls for: decoded ones, or else hard decisions."""
        return self.decode(view)[0] if self.decodes else self.detect(view)

    def cancel(self, labels: ArrayLike, view: ArrayLike) -> "Uplink":
        """Return the uplink without one source in each slot, whose labels these are."""
        views = self._views(view)
        if Choice.DIFFERENTIAL in views.tolist():
            raise ValueError("only DIRECT_A or DIRECT_B can be cancelled")
        is_a = views == Choice.DIRECT_A
        rest = self._signal().without(self.modulate(labels), is_a)
        by_symbol = None if self._by_symbol is None else np.array((rest.h_a, rest.h_b))
        return replace(
            self, samples=rest.y, h_a=self.h_a * ~is_a, h_b=self.h_b * is_a, _by_symbol=by_symbol
        )

    def crc_holds(self, labels: ArrayLike, view: ArrayLike) -> Flags:
        """Return, for each slot, whether the labels decode to a good frame of that view."""
        views = self._views(view)
        frames = self._frames(HardBits(self._labels(labels), self._layout[BITS]), views)
        return check_frames(frames, views, self.slots, self._layout)

    def modulate(self, labels: ArrayLike) -> Samples:
        """Return the points of (slot, symbol) labels."""
        return modulate(self._labels(labels), self.points, ALL_ON_AIR)

    def amplify(self) -> Samples:
        """Return y/√(|h_a|² + |h_b|² + N0), the scale that endpoints assume when they cancel."""
        return self.samples * amplification(self.h_a, self.h_b, self.n0)[:, None]

    def demap(self, view: ArrayLike) -> ViewBits:
        """Return a view's soft bits, whose `labels()` and `llrs()` are computed on demand."""
        return self._phy.demapper.demap(self._signal(), self._views(view))

    def _frames(self, soft_bits: SoftBits, views: Bytes) -> ByteRows:
        if self._settings.fill_a == self._settings.fill_b == 1:
            return self._phy.code.decode(soft_bits)
        return decode_padded(self._phy.code, soft_bits, views, self.slots, self._layout)

    def _given(self, ratios: ArrayLike) -> GivenLlrs:
        checked, shape = np.asarray(ratios, float), (*self.samples.shape, int(self._layout[BITS]))
        if checked.shape != shape or np.isnan(checked).any():
            raise ValueError(f"ratios must be numbers, of shape {shape}")
        return GivenLlrs(
            np.array(checked.clip(-1e12, 1e12).transpose(0, 2, 1), np.float32, order="C")
        )

    def _signal(self) -> Signal:
        h_a, h_b = (self.h_a, self.h_b) if self._by_symbol is None else self._by_symbol
        return self._phy.demapper.signal(self.samples, h_a, h_b, self.n0)

    def _h(self, source: int) -> Complexes:
        h: Complexes = ((self.h_a, self.h_b) if self._by_symbol is None else self._by_symbol)[
            source
        ]
        return h

    def _views(self, view: ArrayLike) -> Bytes:
        views = np.empty(len(self.slots), np.uint8)
        views[:] = view
        if views.tobytes().translate(None, _VIEWS):
            raise ValueError("a view must be DIRECT_A, DIRECT_B or DIFFERENTIAL")
        return views

    def _labels(self, labels: ArrayLike) -> ByteRows:
        checked = np.asarray(labels, np.uint8, "C")
        if checked.shape != self.samples.shape:
            raise ValueError(f"labels have shape {checked.shape}, not {self.samples.shape}")
        return checked if checked.flags.writeable else checked.copy()
