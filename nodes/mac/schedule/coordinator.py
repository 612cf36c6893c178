"""The relay's side of a half-duplex schedule: it picks modes, queues frames and sends them on."""

import numpy as np

from twrc.channel.kernels.arrays import Bytes, Flags, Samples
from twrc.channel.wire.messages import CONTROL, Tick
from twrc.nodes.mac.reports.relayed import RelayedReport
from twrc.nodes.mac.schedule.modes import CARRIED, SENDERS, TAKEN_BITS, Mode
from twrc.nodes.mac.schedule.schedulers import build_scheduler
from twrc.nodes.mac.schedule.store import QueuedFrame, Store
from twrc.nodes.phy.demapping.flat import labels_of
from twrc.nodes.phy.demapping.views import Choice
from twrc.nodes.phy.mapping import CONSTELLATIONS
from twrc.nodes.settings.radio import RadioSettings


class Coordinator:
    """Runs the periods. A tick's uplink slots all lie in one, since the sources await its grant.

    A period whose first slot the relay did not send, such as the very first, is idle.
    """

    def __init__(self, settings: RadioSettings) -> None:
        self._settings = settings
        self._points = CONSTELLATIONS[settings.modulation].points
        self._choose = build_scheduler(settings)
        self._store = Store(settings.buffer)
        self._period, self._mode = -1, Mode.IDLE
        self._left_behind = [0, 0]

    def granted(self, slot: int) -> Flags:
        """Return whether A and whether B may send in an uplink slot."""
        mode = self._mode if slot // self._settings.burst == self._period else Mode.IDLE
        return np.array([source in SENDERS.get(mode, ()) for source in range(2)])

    def step(
        self, tick: Tick, on_air: Flags, choices: Bytes, detected: Samples, report: RelayedReport
    ) -> tuple[Samples, bytes]:
        """Queue what was detected. Return the symbols and control words of the slots after.

        on_air: (slot, source), whether the relay heard that source. `report` is filled.
        """
        count, burst = len(choices), self._settings.burst
        labels = labels_of(detected, self._points)  # A queue keeps bits, not samples.
        symbols = np.zeros_like(detected)
        words, ages = np.zeros(count, CONTROL), report["age"]
        modes, lengths = [], []
        if tick.heard_slot // burst != self._period:
            self._mode, self._left_behind = Mode.IDLE, [0, 0]
        for row, (choice, heard) in enumerate(zip(choices.tolist(), on_air.tolist(), strict=True)):
            slot = tick.heard_slot + row + 1
            self._store.expire(slot)
            word = (
                self._take(slot - 1, labels[row], choice, heard, report[row]) if any(heard) else 0
            )
            if slot % burst == 0:
                self._begin(slot // burst, self._backlogs(tick, row, heard))
            mode = self._mode
            modes.append(mode)
            lengths.append(self._store.lengths())
            if mode in CARRIED and (sent := self._store.next_for(CARRIED[mode], slot)):
                symbols[row] = self._points[sent.labels]
                report["choice"][row], ages[row] = sent.choice, sent.ages
                if sent.choice == Choice.DIFFERENTIAL and not all(sent.ages):
                    # The other endpoint has been sent this XOR, and must not deliver it twice.
                    mode = Mode.TO_B if sent.ages[0] else Mode.TO_A
            words[row] = word | mode
        report["present"], report["mode"], report["queue"] = 1, modes, lengths
        return symbols, words.tobytes()

    def _take(
        self, slot: int, labels: Bytes, choice: int, heard: list[bool], record: np.void
    ) -> int:
        """Queue one uplink slot's frame, and return the bits that tell its sources so."""
        frame, word = QueuedFrame(slot, labels.copy()), 0
        for source in range(2):
            chosen = heard[source] and choice >> source & 1
            if chosen and self._store.add(source, frame, choice):
                record["taken"][source] = 1
                word |= TAKEN_BITS[source]
            elif heard[source]:
                record["drops"][source] = chosen
                self._left_behind[source] += 1
        return word

    def _backlogs(self, tick: Tick, row: int, heard: list[bool]) -> list[int]:
        """Return what each source holds after a period: its last word, brought up to date.

        No backlog counts for more than a buffer, or a full relay would never get its turn.
        """
        told = np.frombuffer(tick.control, CONTROL)[row :: len(tick.samples)].tolist() or [0, 0]
        return [
            min(max(word - sent, 0) + left, self._settings.buffer)
            for word, sent, left in zip(told, heard, self._left_behind, strict=True)
        ]

    def _begin(self, period: int, backlogs: list[int]) -> None:
        self._period, self._left_behind = period, [0, 0]
        self._mode = self._choose(period, backlogs, self._store.lengths())
