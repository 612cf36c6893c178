"""Measurements of the emulator itself, each on four real processes."""

import itertools
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from twrc.channel.base.errors import TwrcError
from twrc.emulator.runtime.launching.launcher import run_in_processes
from twrc.emulator.runtime.run import run
from twrc.emulator.runtime.status import RunStatus
from twrc.emulator.scenario.scenario import Scenario

_FILE_BYTES_PER_S = 300_000


class TimedRun:
    """A run that is stopped after `seconds`.

    peak_mib: the most memory that any of its processes held.
    """

    def __init__(self, scenario: Scenario, seconds: float) -> None:
        self.peak_mib = 0.0
        self._seconds, self._symbols = seconds, scenario.symbols
        self._marks: list[tuple[float, int]] = []
        self._over = False
        run_in_processes(scenario.resolved(None), self._note, lambda: self._over)

    @property
    def symbols_per_s(self) -> float:
        """Symbol periods per wall second, once the pipeline is full. Pilots do not count."""
        (start, first), (end, last) = self._marks[0], self._marks[-1]
        return (last - first) / (end - start) * self._symbols

    @property
    def median_slot_s(self) -> float:
        """Wall time per slot: the median over the tenths of a second between progress reports."""
        return statistics.median(
            (end - start) / (last - first)
            for (start, first), (end, last) in itertools.pairwise(self._marks)
            if last > first
        )

    def _note(self, status: RunStatus) -> None:
        result = status.result
        if self._over or not result["slots"]:
            return
        self._marks.append((result["elapsed_s"], result["slots"]))
        if result["elapsed_s"] >= self._seconds and result["slots"] > self._marks[0][1]:
            self.peak_mib = max(map(_peak_mib, result["processes"].values()))
            self._over = True


def transfer_rate(scenario: Scenario, seconds: float) -> float:
    """Return symbol periods per wall second, while a file crosses in each direction."""
    with tempfile.TemporaryDirectory() as name:
        sent, at_a, at_b = (Path(name, part) for part in ("sent", "a", "b"))
        sent.write_bytes(os.urandom(int(seconds * _FILE_BYTES_PER_S)))
        result = run(scenario, send_a=sent, receive_b=at_b, send_b=sent, receive_a=at_a)
    return float(result["slots_per_s"] * scenario.symbols)


def seconds_until(text: str, *arguments: str) -> float:
    """Return the time from starting a `twrc` command until it prints a line with this text."""
    command, start = [sys.executable, "-P", "-m", "twrc", *arguments], time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        found = any(text.encode() in line for line in process.stdout or ())
        elapsed_s = time.perf_counter() - start
        process.communicate()
    if process.returncode or not found:
        raise TwrcError(f"twrc {' '.join(arguments)} failed")
    return elapsed_s


def _peak_mib(pid: int) -> float:
    """Return a process's peak memory in MiB on Linux, and its present memory on other systems."""
    if sys.platform == "linux":
        status = Path(f"/proc/{pid}/status")
        found = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    else:
        listed = subprocess.run(
            ["ps", "-o", "rss=", "-p", str(pid)], capture_output=True, text=True
        )
        found = re.search(r"(\d+)", listed.stdout)
    return int(found[1]) / 1024 if found else 0.0
