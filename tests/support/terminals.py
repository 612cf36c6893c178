"""Real `twrc` processes for tests, as if each had its own terminal."""

import json
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

TWRC = str(Path(sys.executable).with_name("twrc"))
PATIENCE_S = 90  # Only a hang takes this long: no test measures speed.


def wait_until(condition, what):
    """Return the first true value of `condition`."""
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return value


class Terminal:
    """One process, with its output in files."""

    def __init__(self, command, stem, **popen):
        self._out, self._err = stem.with_suffix(".out"), stem.with_suffix(".err")
        with self._out.open("wb") as out, self._err.open("wb") as err:
            defaults = {"stdin": subprocess.DEVNULL, "stdout": out, "cwd": stem.parent}
            self.process = subprocess.Popen(command, stderr=err, **defaults | popen)

    @property
    def stdout(self):
        return self._out.read_text(errors="replace")

    @property
    def stderr(self):
        return self._err.read_text(errors="replace")

    def expect(self, pattern):
        """Wait until standard error matches, and return the match."""

        def found():
            ended = self.process.poll() is not None
            match = re.search(pattern, self.stderr)
            assert match or not ended, f"ended without {pattern!r}:\n{self.stderr}"
            return match

        return wait_until(found, repr(pattern))

    def wait(self):
        """Return the exit status. No user should ever see a traceback."""
        status = self.process.wait(PATIENCE_S)
        assert "Traceback" not in self.stderr, self.stderr
        return status

    def stop(self, number=signal.SIGINT):
        self.process.send_signal(number)
        return self.wait()

    def result(self):
        """Wait for success, and return what --json printed."""
        assert self.wait() == 0, self.stderr
        return json.loads(self.stdout, parse_constant=_refuse_constant)


def _refuse_constant(name):
    raise AssertionError(f"{name} is not strict JSON")


class Terminals:
    def __init__(self, folder):
        self.folder = folder
        self._opened = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for terminal in self._opened:
            terminal.process.kill()
            terminal.process.wait()
            print(*terminal.process.args, "\n", terminal.stderr[-3000:])

    def start(self, *arguments, program=(TWRC,), **popen):
        stem = self.folder / f"terminal-{len(self._opened)}"
        self._opened.append(Terminal([*program, *map(str, arguments)], stem, **popen))
        return self._opened[-1]

    def channel(self, *arguments, bind="127.0.0.1:*"):
        """Start a channel on a free port, and return it with its address."""
        channel = self.start("channel", "--json", "--bind", bind, *arguments)
        return channel, channel.expect(r"waiting for .* at (\S+)\n")[1]

    def node(self, role, address, *arguments, **popen):
        command = ["node", role] if role in ("a", "b") else ["relay", *role[5:].split()]
        return self.start(*command, "--connect", address, *arguments, **popen)
