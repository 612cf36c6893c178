"""The relay's side of a half-duplex schedule: it picks modes, queues frames and sends them on."""

import numpy as np

from twrc.channel.kernels.arrays import Bytes, Flags, Samples
from twrc.channel.wire.messages import CONTROL, Tick
from twrc.nodes.mac.reports.relayed import RelayedReport
from twrc.nodes.mac.schedule.modes import CARRIED, SENDERS, TAKEN_BITS, Mode
from twrc.nodes.mac.schedule.relay_queues import QueuedFrame, RelayQueues
from twrc.nodes.mac.schedule.schedulers import build_scheduler
from twrc.nodes.phy.demapping.flat import labels_of
from twrc.nodes.phy.demapping.views import Choice
from twrc.nodes.settings.radio import RadioSettings


class Coordinator:
    """Runs the schedule's periods at the relay.

    The uplink slots of a tick all lie in one period, because the sources wait for that period's
    grant. The relay announces the mode in a period's first slot. If it did not send that slot, as
    at the start of a run, the period is idle.
    """

    def __init__(self, settings: RadioSettings) -> None:
        self._settings = settings
        self._points = settings.constellation.points
        self._choose = build_scheduler(settings)
        self._queues = RelayQueues(settings.buffer)
        self._period, self._mode = -1, Mode.IDLE
        self._not_taken = [0, 0]

    def granted(self, slot: int) -> Flags:
        """Return whether A and whether B may send in an uplink slot."""
        mode = self._mode if slot // self._settings.burst == self._period else Mode.IDLE
        return np.array([source in SENDERS.get(mode, ()) for source in range(2)])

    def step(
        self, tick: Tick, on_air: Flags, choices: Bytes, detected: Samples, report: RelayedReport
    ) -> tuple[Samples, bytes]:
        """Queue the detected frames. Return the symbols and control words for the next slots.

        `on_air` is (slot, source), and says whether the relay heard that source. `detected` and the
        returned symbols are (slot, symbol). This also fills in `report`.
        """
        count, burst = len(choices), self._settings.burst
        labels = labels_of(detected, self._points)  # A queue keeps bits, not samples.
        symbols = np.zeros_like(detected)
        words, ages = np.zeros(count, CONTROL), report["age"]
        modes, lengths = [], []
        if tick.heard_slot // burst != self._period:
            self._mode, self._not_taken = Mode.IDLE, [0, 0]
        for row, (choice, heard) in enumerate(zip(choices.tolist(), on_air.tolist(), strict=True)):
            slot = tick.heard_slot + row + 1
            self._queues.expire(slot)
            word = (
                self._take(slot - 1, labels[row], choice, heard, report[row]) if any(heard) else 0
            )
            if slot % burst == 0:
                self._begin(slot // burst, self._backlogs(tick, row, heard))
            mode = self._mode
            modes.append(mode)
            lengths.append(self._queues.lengths())
            if mode in CARRIED and (sent := self._queues.next_for(CARRIED[mode], slot)):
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
        """Queue one uplink slot's frame, and return the control bits that acknowledge it."""
        frame, word = QueuedFrame(slot, labels.copy()), 0
        for source in range(2):
            chosen = heard[source] and choice >> source & 1
            if chosen and self._queues.add(source, frame, choice):
                record["taken"][source] = 1
                word |= TAKEN_BITS[source]
            elif heard[source]:
                record["drops"][source] = chosen
                self._not_taken[source] += 1
        return word

    def _backlogs(self, tick: Tick, row: int, heard: list[bool]) -> list[int]:
        """Return the number of frames that wait at each source at the end of a period.

        That is the backlog which it last reported, less the frame that it sent in that slot, plus
        the frames that the relay did not take. The result is capped at the buffer's size, or else a
        relay with full queues would never get to send.
        """
        reported = np.frombuffer(tick.control, CONTROL)[row :: len(tick.samples)].tolist() or [0, 0]
        return [
            min(max(word - sent, 0) + not_taken, self._settings.buffer)
            for word, sent, not_taken in zip(reported, heard, self._not_taken, strict=True)
        ]

    def _begin(self, period: int, backlogs: list[int]) -> None:
        self._period, self._not_taken = period, [0, 0]
        self._mode = self._choose(period, backlogs, self._queues.lengths())
