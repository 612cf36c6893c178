"""Measuring a running air for its displays, but only while one of them is watching."""

import math
import time
from collections import defaultdict, deque

from twrc.channel.kernels.arrays import Streams
from twrc.emulator.air.lockstep import Lockstep
from twrc.emulator.air.meter import PowerMeter, Spectrum, SpectrumMeter

_UNWATCHED_AFTER_S = 2.0
_SPEED_OVER_S = 2.0


class Monitor:
    """Keeps the recent speed, and the meters of each node by its name.

    What a node sends is measured as it goes on the air, since a file is read long before that.
    """

    def __init__(self, lockstep: Lockstep) -> None:
        self._lockstep = lockstep
        self._sent, self._heard = (defaultdict[str, PowerMeter](PowerMeter) for _ in range(2))
        self._spectra: dict[str, SpectrumMeter] = {}
        self._powers_read_at = self._spectra_read_at = -math.inf
        self._progress = deque[tuple[float, int]]()

    @property
    def samples_per_s(self) -> float:
        """How fast the air has run in the last few seconds."""
        if len(self._progress) < 2:
            return 0.0
        (first_s, first), (last_s, last) = self._progress[0], self._progress[-1]
        return max(last - first, 0) / (last_s - first_s)

    @property
    def has_page(self) -> bool:
        """Whether a web page is watching, which alone reads the spectra."""
        return time.monotonic() - self._spectra_read_at < _UNWATCHED_AFTER_S

    def tend(self) -> None:
        """Note how far the air has got, and stop the meters that nobody reads."""
        now = time.monotonic()
        if self._lockstep.started:
            self._progress.append((now, self._lockstep.front))
            while len(self._progress) > 2 and self._progress[0][0] < now - _SPEED_OVER_S:
                self._progress.popleft()
        if not self.has_page:
            self._spectra.clear()
        if now - self._powers_read_at > _UNWATCHED_AFTER_S:
            self._lockstep.on_played = self._lockstep.on_heard = None
            self._sent.clear()
            self._heard.clear()

    def powers_db(self, names: list[str]) -> dict[str, tuple[float | None, float | None]]:
        """Return the power that each of these nodes sends and hears.

        The meters start at the second call in quick succession, so a log's rare line costs nothing.
        """
        now = time.monotonic()
        if now - self._powers_read_at < _UNWATCHED_AFTER_S:
            self._lockstep.on_played, self._lockstep.on_heard = self._played, self._hear
        self._powers_read_at = now
        return {n: (self._sent[n].read_db(now), self._heard[n].read_db(now)) for n in names}

    def spectrum(self, name: str) -> Spectrum | None:
        """Return the spectrum of what a node hears. It is measured from the first call on."""
        self._spectra_read_at = time.monotonic()
        return self._spectra.setdefault(name, SpectrumMeter()).read(self._spectra_read_at)

    def _played(self, first: int, end: int) -> None:
        for radio in self._lockstep.senders.values():
            begin = radio.clock.own(first)
            count = radio.clock.own(min(end, radio.sent_to)) - begin
            if count > 0 and (block := radio.queue.read(begin, count)) is not None:
                self._sent[radio.name].add(block)

    def _hear(self, name: str, block: Streams) -> None:
        self._heard[name].add(block)
        if meter := self._spectra.get(name):
            meter.add(block)
