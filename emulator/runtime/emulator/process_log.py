"""Collects the events of an emulator's processes in a background thread."""

import threading
import time
from collections import deque
from typing import Any

from twrc.channel.base.errors import InputError, TwrcError
from twrc.channel.topology import NAMES
from twrc.emulator.runtime.launching.children import Child, Children
from twrc.emulator.scoring.result import Result

_LINES = 1000


class ProcessLog:
    """Keeps the log, the channel's final result, and the first unexpected failure.

    `killed` holds the ids of processes that the test killed. Their exits do not count as failures.
    `ended` holds the ids of those whose last event has been taken.
    """

    def __init__(self, children: Children) -> None:
        self.killed: set[int] = set()
        self.ended: set[int] = set()
        self.result: Result | None = None
        self.failure: TwrcError | None = None
        self._children = children
        self._lines: deque[str] = deque(maxlen=_LINES)
        self._errors: dict[int, str] = {}
        self._began = time.monotonic()
        self._closed = False
        self._thread = threading.Thread(target=self._follow, daemon=True)
        self._thread.start()

    def note(self, source: str, text: str) -> None:
        """Add a line to the log."""
        self._lines.append(f"{time.monotonic() - self._began:8.3f} {source:<7} {text}")

    def text(self) -> str:
        """Return the log's last lines, each with its time in seconds and its source."""
        return "\n".join(self._lines.copy())

    def close(self) -> None:
        """Stop listening."""
        self._closed = True
        self._thread.join()

    def _follow(self) -> None:
        while not self._closed:
            for child, event in self._children.events(0.02):
                self._take(child, event)

    def _take(self, child: Child, event: dict[str, Any]) -> None:
        pid = child.process.pid
        if "log" in event:
            self.note(child.role, event["log"])
        elif "result" in event and pid not in self.killed:
            self.result = event["result"]
        elif "error" in event:
            self.note(child.role, event["error"])
            self._errors[pid] = event["error"]
        elif "exit" in event:
            self.note(child.role, child.describe_exit())
            if event["exit"] and pid not in self.killed and self.failure is None:
                kind = InputError if event["exit"] == InputError.exit_status else TwrcError
                cause = f": {self._errors[pid]}" if pid in self._errors else ""
                name = NAMES.get(child.role, f"the {child.role}")
                self.failure = kind(f"{name} {child.describe_exit()}{cause}")
            self.ended.add(pid)
