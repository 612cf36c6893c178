"""A baseline for the benchmark: four GNU Radio processes, joined by its ZMQ blocks.

They have QPSK sources, fixed gains, Gaussian noise at three receivers, and a relay that slices
and remodulates. There is no fading, no framing and no likelihood.
"""

import contextlib
import functools
import subprocess
import sys
import time
from pathlib import Path

from twrc.channel.base.errors import TwrcError
from twrc.channel.topology import ROLES, A

_FLOWGRAPHS = Path(__file__).with_name("gnuradio_flowgraphs.py")
_WARM_UP_S = 0.5
_START_TIMEOUT_S = 30.0


@functools.cache
def gnuradio_python() -> str | None:
    """Return a Python that can import GNU Radio, or None. It is often the system's Python."""
    for python in (sys.executable, "/usr/bin/python3"):
        with contextlib.suppress(OSError):
            command = [python, "-I", "-c", "from gnuradio import zeromq"]
            if not subprocess.run(command, capture_output=True).returncode:
                return python
    return None


def gnuradio_rate(python: str, seconds: float) -> float:
    """Return the symbols per wall second that reach A."""
    with contextlib.ExitStack() as stack:
        processes = {}
        for role in ("channel", *ROLES):
            pipe = subprocess.PIPE
            command = [python, "-I", str(_FLOWGRAPHS), role]
            processes[role] = subprocess.Popen(command, stdin=pipe, stdout=pipe, bufsize=0)
            stack.callback(stack.enter_context(processes[role]).kill)
        outputs = {role: _read(process) for role, process in processes.items()}
        _write(processes["channel"], b" ".join(outputs[role] for role in ROLES))
        for role, address in zip(ROLES, outputs["channel"].split(), strict=True):
            _write(processes[role], address)

        def sliced() -> tuple[float, int]:
            _write(processes[A], b"")
            count = int(_read(processes[A]))
            return time.perf_counter(), count

        deadline = time.perf_counter() + _START_TIMEOUT_S
        while not sliced()[1]:
            if time.perf_counter() > deadline:
                raise TwrcError("no samples flow through the GNU Radio yardstick")
            time.sleep(0.05)
        time.sleep(_WARM_UP_S)
        start, first = sliced()
        time.sleep(seconds)
        end, last = sliced()
    return (last - first) / (end - start)


def _write(process: subprocess.Popen[bytes], line: bytes) -> None:
    assert process.stdin
    process.stdin.write(line + b"\n")


def _read(process: subprocess.Popen[bytes]) -> bytes:
    assert process.stdout
    if line := process.stdout.readline().strip():
        return line
    raise TwrcError("a process of the GNU Radio yardstick has died")
