"""Applying the gains of a user's `precode` to what a source sends.

A gain for each symbol is split into a gain for the slot, and a rest for each symbol that leaves the
slot's RMS coefficient and mean phase as they are. Whatever knows only one coefficient for a slot,
such as an amplifying relay or a dashboard, is then right without knowing of the rest.
"""

from typing import Any, Protocol, cast

import numpy as np

from twrc.channel.base.errors import InputError, TwrcError
from twrc.channel.kernels.arrays import Complexes, Integers, Samples
from twrc.channel.kernels.peak import is_within
from twrc.channel.topology import RELAY
from twrc.channel.wire.messages import MAX_AMPLITUDE, Reply, Tick
from twrc.nodes.endpoint.source import Source
from twrc.nodes.phy.waveform import WAVEFORMS
from twrc.nodes.phy.waveform.ofdm.grid import DATA
from twrc.nodes.settings.radio import RadioSettings

# Gains that differ by less than this share count as equal.
_TOLERANCE = 1e-5


class Gainer(Protocol):
    """The sources' half of a user's protocol."""

    name: str

    def gains(self, source: Source, options: Any) -> Samples:
        """Return the checked gains of `precode`, as (slot, 1) or (slot, symbol)."""


class Precoder:
    """Asks a protocol for a source's gains, applies them, and names them in the reply."""

    def __init__(self, settings: RadioSettings, side: str, protocol: Gainer) -> None:
        self.name, self._settings, self._side = protocol.name, settings, side
        self._protocol, self._ofdm = protocol, settings.waveform == "ofdm"
        self._waveform = WAVEFORMS[f"{settings.waveform}/{settings.csi}"](settings, side)
        # The relay's own waveform turns the uplinks' taps into the symbols' coefficients. With
        # pilots a gain cannot follow a carrier offset within a slot, so the source is not shown it.
        if not settings.tells_channel:
            settings = settings.model_copy(update={"cfo_a_hz": 0.0, "cfo_b_hz": 0.0})
        self._relay_waveform = WAVEFORMS[f"{settings.waveform}/perfect"](settings, RELAY)

    def precode(self, tick: Tick, symbols: Samples, reply: Reply) -> None:
        """Precode the reply's samples, which carry these (slot, symbol) symbols."""
        by_slot, powers = np.ones(len(symbols), np.complex64), np.ones(len(symbols), np.float32)
        if len(rows := np.flatnonzero(reply.samples.any(axis=1))):
            source = self._source(tick, rows)
            h = source.symbol_h.copy()  # The user's method may overwrite what it is given.
            gains = self._protocol.gains(source, tick.precode.get("protocol_options"))
            powers[rows] = (np.abs(gains) ** 2).mean(axis=1, dtype=float)
            if gains.shape[1] == 1 or (not self._ofdm and _repeats(gains, 1)):
                by_slot[rows] = gains[:, 0]
            else:
                self._check_by_symbol(gains)
                rest = np.ones(symbols.shape, np.complex64)
                by_slot[rows], rest[rows] = _split(gains, h)
                reply.samples, reply.symbol_gains = self._transmit(symbols, rest), rest.tobytes()
            reply.samples = np.multiply(reply.samples, by_slot[:, None])
            if not is_within(reply.samples, MAX_AMPLITUDE):
                raise self._fault(f"its gains make samples larger than {MAX_AMPLITUDE:g}")
        reply.gains, reply.energies = by_slot.tobytes(), powers.tobytes()

    def check_heard(self, tick: Tick) -> None:
        """Refuse to go on if the relay runs this protocol, but nobody has asked for precoding."""
        if tick.scheme.get("protocol") == self.name and not tick.scheme.get("precoded"):
            raise InputError(
                f"protocol {self.name} precodes, but not at the relay or the channel; "
                "use the same class and the same version of twrc everywhere"
            )

    def _source(self, tick: Tick, rows: Integers) -> Source:
        taps = np.frombuffer(tick.uplinks, np.complex64).reshape(tick.send_count, -1)[rows]
        silence = np.zeros((len(rows), self._settings.frame_samples), np.complex64)
        _, csi = self._relay_waveform.receive(Tick(0, coefficients=taps.tobytes(), samples=silence))
        shape = len(rows), self._settings.symbols
        by_symbol = (np.broadcast_to(csi.of(n).reshape(len(rows), -1), shape) for n in range(2))
        n0 = np.frombuffer(tick.uplink_n0, np.float32)[rows]
        return Source(self._side, tick.send_slot + rows, n0, *csi.coefficients.T.copy(), *by_symbol)

    def _check_by_symbol(self, gains: Samples) -> None:
        if not self._settings.tells_channel and not (self._ofdm and _repeats(gains, DATA)):
            raise self._fault(
                f"with csi = pilots, the symbols of a {'subcarrier' if self._ofdm else 'slot'} "
                "must share their gain, or no receiver could estimate it"
            )

    def _transmit(self, symbols: Samples, gains: Samples) -> Samples:
        if self._settings.tells_channel:
            return self._waveform.transmit(np.multiply(symbols, gains))
        samples: Samples = cast(Any, self._waveform).transmit_precoded(symbols, gains[:, :DATA])
        return samples

    def _fault(self, cause: str) -> TwrcError:
        return TwrcError(f"protocol {self.name} failed: {cause}, in precode")


def _repeats(gains: Samples, period: int) -> bool:
    """Whether each slot's gains repeat after so many symbols."""
    first = gains[:, np.arange(gains.shape[1]) % period]
    return bool((np.abs(gains - first) <= _TOLERANCE * np.abs(first)).all())


def _split(gains: Samples, h: Samples) -> tuple[Complexes, Samples]:
    """Return each slot's gain G, and the rest gains/G, from (slot, symbol) gains and coefficients.

    |G|² is the mean of |gain|², weighted by |h|². Its phase is that of Σ h·gain over Σ h.
    """
    weights, product = np.abs(h).astype(float) ** 2 + 1e-300, h.astype(complex) * gains
    size = np.sqrt(np.average(np.abs(gains).astype(float) ** 2, axis=1, weights=weights))
    by_slot = size * np.exp(1j * np.angle(product.sum(axis=1) * h.sum(axis=1).conj()))
    rest = np.where(size[:, None] > 0, gains / np.where(size > 0, by_slot, 1)[:, None], 1)
    return by_slot.astype(np.complex64), rest.astype(np.complex64)
