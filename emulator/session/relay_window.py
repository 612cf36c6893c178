"""The last slots that one relay heard and answered."""

import itertools
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from twrc.channel.kernels.arrays import Samples
from twrc.channel.pipeline.medium import Reception
from twrc.channel.pipeline.response import frequency_response
from twrc.channel.settings.channel import ChannelSettings
from twrc.channel.settings.ofdm import DATA_SUBCARRIERS, SUBCARRIERS
from twrc.emulator.session.last_slot import KEPT_SLOTS, symbols_in
from twrc.nodes.mac.reports.relayed import RELAYED, RelayedReport

WINDOW_SLOTS = 120
MAX_SAMPLES = 1024


class _Batch(NamedTuple):
    """The coefficients at every antenna, and the reports, for the last slots of one batch."""

    end_slot: int
    coefficients: bytes
    reports: bytes


def _as_on_the_air(reports: RelayedReport) -> RelayedReport:
    """Return reports in which each row has the choice sent in its slot and the queues at its end.

    A relay with queues reports both one slot early, because it takes a frame out of its queue in
    the slot before it sends that frame.
    """
    shifted = reports.copy()
    shifted["choice"][0], shifted["choice"][1:] = 0, reports["choice"][:-1]
    shifted["queue"][1:] = reports["queue"][:-1] + reports["taken"][1:]
    return shifted


class RelayWindow:
    """A sliding window over one relay's channel coefficients, choices and received symbols.

    The window can also be read as it stood a few batches ago. The endpoints report on a slot later
    than the relay does, and the dashboard shows the same slot for all three.
    """

    def __init__(self, settings: ChannelSettings) -> None:
        self._settings = settings
        self._unanswered: dict[int, Reception] = {}
        self._batches: deque[_Batch] = deque(maxlen=WINDOW_SLOTS + KEPT_SLOTS)
        self._last_slots: deque[Reception] = deque(maxlen=KEPT_SLOTS)
        self._last_active: dict[int, Reception] = {}

    def hear(self, reception: Reception) -> None:
        """Store a batch that the relay is about to receive, until its report arrives."""
        self._unanswered[reception.first_slot] = reception

    def answer(self, first_slot: int, report: bytes, last_slots: Sequence[int] = ()) -> None:
        """Store the relay's report on the batch that starts at `first_slot`.

        The report is empty if the relay was absent. A snapshot can end at the batch's last slot, or
        at any of `last_slots`.
        """
        if (heard := self._unanswered.pop(first_slot, None)) is None:
            return
        count = len(heard.samples)
        reports = np.frombuffer(report or bytes(count * RELAYED.itemsize), RELAYED)
        ends = sorted({count, *(slot + 1 - first_slot for slot in last_slots)})
        for start, end in itertools.pairwise((0, *ends)):
            # With queues, a window also needs the report before its first slot.
            rows = slice(max(start, end - WINDOW_SLOTS - 1), end)
            h = np.hstack([each.coefficients[rows] for each in (heard, *heard.further_antennas)])
            self._batches.append(_Batch(first_slot + end, h.tobytes(), reports[rows].tobytes()))
            self._keep_slot(heard, end - 1)

    def _keep_slot(self, heard: Reception, row: int) -> None:
        rows = slice(row, row + 1)
        h, taps = heard.coefficients[rows], None if heard.taps is None else heard.taps[rows].copy()
        samples = heard.samples[rows].copy()
        if heard.differences is not None:  # Only the late samples form a constellation.
            samples -= self._settings.timing_offset * heard.differences[rows, :-1]
        last = Reception(heard.first_slot + row, samples, h.copy(), taps=taps)
        self._last_slots.append(last)
        if taps is not None:
            self._last_active |= dict.fromkeys(np.flatnonzero(h[-1]).tolist(), last)

    def snapshot(self, slot: int, private: bool) -> dict[str, Any]:
        """Return the window that ends with a slot, or else with the newest before it."""
        last = self._last_until(slot)
        batches = [each for each in self._batches if last and each.end_slot <= last.first_slot + 1]
        h = np.frombuffer(b"".join(batch.coefficients for batch in batches), np.complex64)
        reports = np.frombuffer(b"".join(batch.reports for batch in batches), RELAYED)
        if self._settings.has_queues and last:
            reports = _as_on_the_air(reports)
        antennas = self._settings.relay_antennas
        h, reports = h.reshape(-1, antennas, 2)[-WINDOW_SLOTS:], reports[-WINDOW_SLOTS:]
        return {
            "first_slot": last.first_slot + 1 - len(h) if last else 0,
            "coefficients": h[:, 0].tobytes(),
            **({"magnitudes": np.linalg.norm(h, axis=1).tobytes()} if antennas > 1 else {}),
            "choices": reports["choice"].tobytes(),
            "confidences": reports["confidence"].tobytes(),
            "samples": self._symbols(last, private) if last else b"",
            "relay_queues": reports["queue"][-1].tolist() if last else [0, 0],
        }

    def responses(self, slot: int) -> Samples:
        """Return the frequency response of both links in a slot, as (link, subcarrier).

        A link whose sender was silent keeps its last known response.
        """
        responses, last = np.zeros((2, len(SUBCARRIERS)), np.complex64), self._last_until(slot)
        for hop, active in self._last_active.items():
            heard = last if last and last.coefficients[0, hop] else active
            responses[hop] = frequency_response(heard)[hop]
        return responses

    def _last_until(self, slot: int) -> Reception | None:
        return next((one for one in reversed(self._last_slots) if one.first_slot <= slot), None)

    def _symbols(self, last: Reception, private: bool) -> bytes:
        """Return a slot's received symbols, sorted if the slot may hold the user's data.

        Sorted symbols still draw a constellation, but the frame cannot be read from them. With OFDM
        a symbol's amplitude would reveal its subcarrier, so only one subcarrier is returned.
        """
        symbols = symbols_in(last.samples[0], self._settings)
        if not private:
            return symbols[:MAX_SAMPLES].tobytes()
        stride = len(DATA_SUBCARRIERS) if self._settings.waveform == "ofdm" else 1
        return np.sort(symbols[::stride][:MAX_SAMPLES]).tobytes()
