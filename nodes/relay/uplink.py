"""What a relay protocol is given: the received samples, the channel, and methods to detect them."""

from collections.abc import Callable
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
from twrc.nodes.phy.demapping.soft_bits import GivenLlrs, HardBits, SoftBits
from twrc.nodes.phy.demapping.views import Choice, Observations, Signal
from twrc.nodes.phy.mapping.error_rates import Values
from twrc.nodes.phy.mapping.modulation import ALL_ON_AIR, modulate
from twrc.nodes.phy.waveform.csi import ChannelEstimate, amplification
from twrc.nodes.relay.downlinks import log_survival
from twrc.nodes.settings.radio import PROTOCOLS, RadioSettings
from twrc.nodes.stack import Phy

_VIEWS = bytes((Choice.DIRECT_A, Choice.DIRECT_B, Choice.DIFFERENTIAL))

FrameCheck = Callable[[ByteRows, Bytes, Integers, Integers], Flags]
"""Says which frames are good. The arguments are those of `check_frames`."""


@dataclass(slots=True)
class Uplink:
    """A batch of slots as the relay received them: y = h_a·s_a + h_b·s_b + w, with w ~ CN(0, n0).

    The relay makes an `Uplink` and passes it to `RelayProtocol.forward`.

    samples: the received symbols y, complex64 (slot, symbol).
    h_a, h_b: the channel coefficients from A and from B, complex64, one for each slot. They include
    the transmit power, and are 0 for a silent source.
    n0: the noise variance of a complex sample, float32, one for each slot.
    slots: the number of each slot.
    points: the constellation, complex64, with a mean energy of 1. It is indexed by label, which is
    a symbol's bits read as an integer, with the first bit most significant.

    With OFDM each symbol has its own coefficients, `symbol_h_a` and `symbol_h_b`. Then h_a and h_b
    have the RMS magnitude and the mean phase of those over the frame.

    With several antennas these members are the first antenna's, and `antenna_samples`,
    `antenna_h_a` and `antenna_h_b` have them all. With `oversample`, `samples` is
    τ·`early` + (1-τ)·`late`. The methods that detect use everything that the relay heard.

    A view says which bits to detect. It is `Choice.DIRECT_A` for A's, `DIRECT_B` for B's, or
    `DIFFERENTIAL` for their XOR. Each method takes one view for all slots, or an array with one for
    each slot. `uplink[mask]`, `uplink[2:5]` and `uplink[0]` pick slots, and each gives an `Uplink`.

    This protocol sends the XOR where its CRC holds, and amplifies the other slots:

    >>> import numpy as np
    >>> import twrc
    >>> class XorOrAmplify(twrc.RelayProtocol):
    ...     def forward(self, uplink):
    ...         labels, good = uplink.decode(twrc.Choice.DIFFERENTIAL)
    ...         choices = np.where(good, twrc.Choice.DIFFERENTIAL, twrc.Choice.AMPLIFIED)
    ...         return choices, np.where(good[:, None], uplink.modulate(labels), uplink.amplify())
    >>> options = dict(ebn0_db=80, slots=20, seed=1, speed="max", in_process=True)
    >>> twrc.run(protocol=XorOrAmplify, **options)["total"]["loss"]
    0.0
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
    _check: FrameCheck = check_frames
    _observations: Observations | None = None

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
            self._check,
            self._observations and self._observations.of(picked),
        )

    @property
    def symbol_h_a(self) -> Samples:
        """The channel coefficient of each of A's symbols, as read-only complex64 (slot, symbol)."""
        return np.broadcast_to(self._h(0).reshape(len(self), -1), self.samples.shape)

    @property
    def symbol_h_b(self) -> Samples:
        """The channel coefficient of each of B's symbols, as read-only complex64 (slot, symbol)."""
        return np.broadcast_to(self._h(1).reshape(len(self), -1), self.samples.shape)

    @property
    def antenna_samples(self) -> ComplexCube:
        """The received symbols of every antenna, as complex64 (slot, antenna, symbol)."""
        return self._antennas().y

    @property
    def antenna_h_a(self) -> ComplexCube:
        """A's coefficient at every antenna, as read-only complex64 (slot, antenna, symbol)."""
        return np.broadcast_to(self._antennas().h_a, self.antenna_samples.shape)

    @property
    def antenna_h_b(self) -> ComplexCube:
        """B's coefficient at every antenna, as read-only complex64 (slot, antenna, symbol)."""
        return np.broadcast_to(self._antennas().h_b, self.antenna_samples.shape)

    @property
    def early(self) -> Samples:
        """With `oversample`, h_a·s_a[k] + h_b·s_b[k-1] + w, where w has the variance n0/τ.

        It is complex64 (slot, symbol), with one symbol more than the frame, in which A is silent.
        """
        return self._oversampled()[:, ::2]

    @property
    def late(self) -> Samples:
        """With `oversample`, h_a·s_a[k] + h_b·s_b[k] + w, where w has the variance n0/(1-τ).

        It is complex64 (slot, symbol).
        """
        return self._oversampled()[:, 1::2]

    @property
    def decodes(self) -> bool:
        """Whether the scenario has a code, and `forward = decode`."""
        return self._settings.coded and self._settings.forward == "decode"

    def stronger(self) -> Bytes:
        """Return, for each slot, `DIRECT_A` if |h_a| ≥ |h_b| and otherwise `DIRECT_B`, as uint8.

        With several antennas, it compares the sources' powers over all of them.
        """
        return stronger_source(*self._magnitudes())

    def ratios(self, view: ArrayLike) -> FloatCube:
        """Return the log-likelihood ratio (LLR) of each bit, as float32 (slot, symbol, bit).

        Each pair of points (s_a, s_b) has the likelihood exp(-|y - h_a·s_a - h_b·s_b|² / n0). The
        LLR is the log of the sum over the pairs in which the view's bit is 1, over the sum in which
        it is 0. Positive means 1. With `llr = max-log`, each sum keeps only its largest term.
        """
        return self.demap(view).llrs().transpose(0, 2, 1)

    def detect(self, view: ArrayLike) -> ByteRows:
        """Return hard decisions, as uint8 (slot, symbol) labels. A bit is 1 if its LLR is ≥ 0."""
        return self.demap(view).labels()

    def compare(self, first: ArrayLike, second: ArrayLike) -> Comparison:
        """Compare two views by frame confidence, which is the minimum over symbols of Σ|LLR|.

        The result's `confidences` is (view, slot), and its `keep` picks one view in each slot. The
        confidences also go into the relay's report.
        """
        both = self._phy.demapper.compare(self._signal(), self._views(first), self._views(second))
        self._confidences[:] = both.confidences.T
        return both

    def detect_surer(self) -> tuple[Bytes, ByteRows]:
        """Return each slot's view, and its (slot, symbol) labels, by the paper's HDMF rule.

        The rule takes the stronger source if its frame confidence exceeds the XOR's, and otherwise
        the XOR.
        """
        views, soft_bits = PROTOCOLS["hdmf"].choose(self)
        return views, soft_bits.labels()

    def likeliest(self) -> tuple[FloatRows, ByteCube]:
        """Return, for each view, the log of the chance that it is detected right, and its labels.

        Each symbol gets the label with the largest posterior probability, and the chance is the
        product of those probabilities over the frame. The logs are (view, slot) and the labels are
        (view, slot, symbol). The views are in the order A, B, XOR.
        """
        return self._phy.demapper.likeliest(self._signal())

    def downlink_chances(self) -> tuple[Values, Values]:
        """Return the logs of the chances that an uncoded frame survives the downlinks to A and B.

        Each has one value for each slot. The chance is (1 - SER)^M for M symbols. It is taken at
        the present coefficient if the fade lasts until the relay sends, and is otherwise averaged
        over the fading. In a chain both count as certain.
        """
        if self._settings.chained:
            return np.zeros(len(self)), np.zeros(len(self))
        to_a = log_survival(self._settings, 0, self._h(0), self.n0, self.slots)
        return to_a, log_survival(self._settings, 1, self._h(1), self.n0, self.slots)

    def decode(self, view: ArrayLike, ratios: ArrayLike | None = None) -> tuple[ByteRows, Flags]:
        """Decode a view, and return its codeword's labels and whether its CRC holds.

        The labels are uint8 (slot, symbol), and there is one flag for each slot. Without a code,
        the labels are hard decisions.

        ratios: LLRs to decode in place of `ratios(view)`, in the same (slot, symbol, bit) shape.
        """
        views = self._views(view)
        soft_bits = self.demap(views) if ratios is None else self._given(ratios)
        frames = self._frames(soft_bits, views)
        labels = self._phy.code.encode(frames) if self._settings.coded else soft_bits.labels()
        return labels, self._check(frames, views, self.slots, self._layout)

    def regenerate(self, view: ArrayLike) -> ByteRows:
        """Return (slot, symbol) labels: from `decode` if `decodes` is true, else from `detect`."""
        return self.decode(view)[0] if self.decodes else self.detect(view)

    def cancel(self, labels: ArrayLike, view: ArrayLike) -> "Uplink":
        """Return the uplink with one source cancelled: y becomes y - h·s, and its h becomes 0.

        labels: what that source sent, (slot, symbol). view: `DIRECT_A` or `DIRECT_B`, to name it.
        """
        views = self._views(view)
        if Choice.DIFFERENTIAL in views.tolist():
            raise ValueError("only DIRECT_A or DIRECT_B can be cancelled")
        is_a = views == Choice.DIRECT_A
        signal = self._phy.demapper.cancel(self._signal(), self.modulate(labels), is_a)
        rest = replace(self, samples=signal.y, h_a=self.h_a * ~is_a, h_b=self.h_b * is_a)
        if self._by_symbol is not None:
            rest._by_symbol = self._by_symbol * np.array((~is_a, is_a))[:, :, None]
        if self._observations:
            rest._observations, rest.samples = Observations(*signal[:3]), signal.y[:, 0].copy()
        if self._settings.oversample:
            offset = self._settings.timing_offset
            rest.samples = offset * rest.early[:, :-1] + (1 - offset) * rest.late
        return rest

    def crc_holds(self, labels: ArrayLike, view: ArrayLike) -> Flags:
        """Return, by slot, whether (slot, symbol) labels decode to a good frame of that view."""
        views = self._views(view)
        frames = self._frames(HardBits(self._labels(labels), self._layout[BITS]), views)
        return self._check(frames, views, self.slots, self._layout)

    def modulate(self, labels: ArrayLike) -> Samples:
        """Return the constellation points of (slot, symbol) labels, as complex64 of that shape."""
        return modulate(self._labels(labels), self.points, ALL_ON_AIR)

    def amplify(self) -> Samples:
        """Return y/√(|h_a|² + |h_b|² + n0), as complex64 (slot, symbol) with a mean energy of 1.

        An endpoint assumes this scale when it cancels its own signal from an amplified frame. y is
        the first antenna's. With `oversample`, y is `late` and n0 is its noise variance, because
        only there do the symbols of A and B line up.
        """
        y = self.late if self._settings.oversample else self.samples
        n0 = self.n0 * self._settings.amplified_noise
        return y * amplification(self.h_a, self.h_b, n0)[:, None]

    def demap(self, view: ArrayLike) -> ViewBits:
        """Return a view's soft bits, whose `labels()` and `llrs()` are computed on demand."""
        return self._phy.demapper.demap(self._signal(), self._views(view))

    def _frames(self, soft_bits: SoftBits, views: Bytes) -> ByteRows:
        # A relay in a chain cannot use the padding, as it does not know whose frames it hears.
        if self._settings.fill_a == self._settings.fill_b == 1 or self._settings.chained:
            return self._phy.code.decode(soft_bits)
        return decode_padded(self._phy.code, soft_bits, views, self.slots, self._layout)

    def _given(self, ratios: ArrayLike) -> GivenLlrs:
        return given_llrs(ratios, (*self.samples.shape, int(self._layout[BITS])))

    def _antennas(self) -> Observations:
        if self._observations and not self._settings.oversample:
            return self._observations
        heard = self.samples, self._h(0), self._h(1)
        return Observations(*(each.reshape(len(self), 1, -1) for each in heard))

    def _oversampled(self) -> Samples:
        if not (self._observations and self._settings.oversample):
            raise AttributeError("the relay has early and late samples only with oversample = true")
        return self._observations.y[:, 0]

    def _magnitudes(self) -> tuple[Complexes, Complexes]:
        """Return a coefficient for A and one for B, with their powers over all antennas."""
        return self._observations.magnitudes() if self._observations else (self.h_a, self.h_b)

    def _signal(self) -> Signal:
        if self._observations:
            return self._phy.demapper.signal(*self._observations, self.n0)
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


def uplink_of(
    first_slot: int,
    y: Samples,
    csi: ChannelEstimate,
    phy: Phy[JointDemapper],
    layout: Integers,
    settings: RadioSettings,
) -> Uplink:
    """Return the `Uplink` of consecutive slots, from what a relay's waveform received."""
    h_a, h_b = csi.coefficients.T.copy()
    slots, confidences = (
        np.arange(first_slot, first_slot + len(y)),
        np.zeros((len(y), 2), np.float32),
    )
    heard = y, h_a, h_b, csi.n0, slots, phy.constellation.points
    private = phy, layout, settings, confidences, csi.by_symbol
    return Uplink(*heard, *private, _observations=csi.observations)


def given_llrs(ratios: ArrayLike, shape: tuple[int, ...]) -> GivenLlrs:
    """Check a user's LLRs, which must have this (slot, symbol, bit) shape."""
    checked = np.asarray(ratios, float)
    if checked.shape != shape or np.isnan(checked).any():
        raise ValueError(f"ratios must be numbers, of shape {shape}")
    return GivenLlrs(np.array(checked.clip(-1e12, 1e12).transpose(0, 2, 1), np.float32, order="C"))
