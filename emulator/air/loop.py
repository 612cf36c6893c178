"""The main loop of `twrc air`. It is the only part that waits, and it keeps the time."""

import math
import time
from collections.abc import Callable

from zmq.backend import zmq_poll

from twrc.channel.transport.spinning import Spinner
from twrc.emulator.air.late_senders import LateSenders
from twrc.emulator.air.lockstep import Lockstep
from twrc.emulator.air.monitor import Monitor
from twrc.emulator.air.radio import NEVER
from twrc.emulator.air.radio_port import RadioPort, serve_all
from twrc.emulator.air.timeouts import Timeouts

_ROUND_S = 0.02
# A longer round means that this process was held up itself, which is no radio's fault.
_LONGEST_ROUND_S = 0.25
_PACE_STEP_S = 0.002
# A paced air that has fallen behind makes up for this much time, and gives up the rest.
_CATCH_UP_S = 0.1


class AirLoop:
    """Serves the radios' ports until the air ends.

    samples_per_s: the most that may pass in a second, which may be infinite.
    elapsed_s: the time since the air started. ended: whether `run` is over.
    """

    def __init__(
        self,
        lockstep: Lockstep,
        ports: list[RadioPort],
        patience_s: float,
        samples_per_s: float,
    ) -> None:
        self.lockstep, self.ports = lockstep, ports
        self.patience = Timeouts(lockstep, patience_s)
        self._late_senders = LateSenders(lockstep, samples_per_s)
        self.monitor = Monitor(lockstep)
        self.elapsed_s, self.ended = 0.0, False
        self._samples_per_s, self._due = samples_per_s, 0.0
        self._spinner, self._spins = Spinner(), False
        self._streams = [stream for port in ports for stream in port.streams]

    def run(self, stopping: Callable[[], bool], each_round: Callable[[], None]) -> None:
        """Run to the end or until `stopping`, calling `each_round` often, and once at the end."""
        lockstep, paced = self.lockstep, math.isfinite(self._samples_per_s)
        lockstep.paced_to = 0 if paced else NEVER
        idle_ms = round(1000 * (_PACE_STEP_S if paced else _ROUND_S))
        started_at = round_at = paced_at = time.monotonic()
        busy = True
        while not lockstep.finished:
            was_started = lockstep.started
            busy = self._turn(0 if busy else idle_ms)
            now = time.monotonic()
            if not was_started:
                started_at = paced_at = now if paced or not lockstep.started else started_at
            self.elapsed_s = now - started_at
            if paced and now - paced_at >= _PACE_STEP_S:
                self._pace(now - paced_at)
                paced_at, busy = now, True
            if now - round_at >= _ROUND_S and not lockstep.finished:
                if stopping():
                    break
                for port in self.ports:
                    port.tend()
                self.patience.review(min(now - round_at, _LONGEST_ROUND_S))
                self._late_senders.review(now)
                self.monitor.tend()
                each_round()
                round_at, busy = now, True
        self.ended = True
        each_round()

    def _turn(self, timeout_ms: int) -> bool:
        """Wait for any stream, and move all that can move. Return whether more can at once."""
        if watched := [each for stream in self._streams for each in stream.watched]:
            if self._spins and timeout_ms:
                self._spinner.wait_for(watched)
            ready = dict(zmq_poll(watched, timeout_ms))
            if ready or timeout_ms:  # An unpaced air stays awake for as long as its radios answer.
                self._spins = bool(ready) and math.isinf(self._samples_per_s)
        else:
            ready = {}
            time.sleep(timeout_ms / 1000)
        for port in self.ports:
            port.receive(ready)
        serve_all(self.lockstep, self.ports)
        self.lockstep.advance()
        busy = False
        for port in self.ports:
            busy |= port.ask()
        return busy

    def _pace(self, passed_s: float) -> None:
        most = self.lockstep.front + _CATCH_UP_S * self._samples_per_s + 1
        self._due = min(self._due + passed_s * self._samples_per_s, most, NEVER - 1)
        self.lockstep.paced_to = int(self._due)
