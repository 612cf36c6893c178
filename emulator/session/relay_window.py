"""The last slots that one relay heard and answered."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np

from twrc.channel.air.medium import Reception
from twrc.channel.air.response import frequency_response
from twrc.channel.base.kernels.arrays import Samples
from twrc.channel.base.ofdm import DATA_SUBCARRIERS, SUBCARRIERS
from twrc.channel.base.settings import ChannelSettings
from twrc.emulator.session.last_slot import KEPT_BATCHES, symbols_in
from twrc.nodes.mac.reports.relayed import RELAYED

WINDOW_SLOTS = 120
MAX_SAMPLES = 1024


class _Batch(NamedTuple):
    """The last slots of a batch."""

    end_slot: int
    coefficients: bytes
    reports: bytes


class RelayWindow:
    """Can be read as it stood a few batches ago, since the endpoints' reports come later."""

    def __init__(self, settings: ChannelSettings) -> None:
        self._settings = settings
        self._rising: dict[int, Reception] = {}
        self._batches: deque[_Batch] = deque(maxlen=WINDOW_SLOTS + KEPT_BATCHES)
        self._last_slots: deque[Reception] = deque(maxlen=KEPT_BATCHES)
        self._last_audible: dict[int, Reception] = {}

    def hear(self, reception: Reception) -> None:
        """Note what the relay is about to get."""
        self._rising[reception.first_slot] = reception

    def answer(self, first_slot: int, report: bytes) -> None:
        """Note its report on that, which is empty if it was absent."""
        if (heard := self._rising.pop(first_slot, None)) is None:
            return
        h, end_slot = heard.coefficients[-WINDOW_SLOTS:], first_slot + len(heard.samples)
        size = len(h) * RELAYED.itemsize
        self._batches.append(_Batch(end_slot, h.tobytes(), report[-size:] or bytes(size)))
        taps = None if heard.taps is None else heard.taps[-1:].copy()
        last = Reception(end_slot - 1, heard.samples[-1:].copy(), h[-1:].copy(), taps=taps)
        self._last_slots.append(last)
        if taps is not None:
            self._last_audible |= dict.fromkeys(np.flatnonzero(h[-1]).tolist(), last)

    def snapshot(self, slot: int, private: bool) -> dict[str, Any]:
        """Return the window that ends with a slot, or else with the newest before it."""
        last = self._last_until(slot)
        batches = [each for each in self._batches if last and each.end_slot <= last.first_slot + 1]
        h = np.frombuffer(b"".join(batch.coefficients for batch in batches), np.complex64)
        reports = np.frombuffer(b"".join(batch.reports for batch in batches), RELAYED)
        h, reports = h.reshape(-1, 2)[-WINDOW_SLOTS:], reports[-WINDOW_SLOTS:]
        return {
            "first_slot": last.first_slot + 1 - len(h) if last else 0,
            "coefficients": h.tobytes(),
            "choices": reports["choice"].tobytes(),
            "confidences": reports["confidence"].tobytes(),
            "samples": self._symbols(last, private) if last else b"",
            "relay_queues": reports["queue"][-1].tolist() if last else [0, 0],
        }

    def responses(self, slot: int) -> Samples:
        """Return both links' (link, frequency) response in a slot; a silent one's last known."""
        responses, last = np.zeros((2, len(SUBCARRIERS)), np.complex64), self._last_until(slot)
        for hop, audible in self._last_audible.items():
            heard = last if last and last.coefficients[0, hop] else audible
            responses[hop] = frequency_response(heard)[hop]
        return responses

    def _last_until(self, slot: int) -> Reception | None:
        return next((one for one in reversed(self._last_slots) if one.first_slot <= slot), None)

    def _symbols(self, last: Reception, private: bool) -> bytes:
        """Out of their order, symbols still draw a constellation, and no longer spell a frame.

        Under OFDM a symbol's size would give its place away, so one subcarrier must do.
        """
        symbols = symbols_in(last.samples[0], self._settings)
        if not private:
            return symbols[:MAX_SAMPLES].tobytes()
        stride = len(DATA_SUBCARRIERS) if self._settings.waveform == "ofdm" else 1
        return np.sort(symbols[::stride][:MAX_SAMPLES]).tobytes()
