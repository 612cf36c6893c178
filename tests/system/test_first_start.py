"""A start that must compile. Only a few kernels are taken out of the cache, to save time."""

import contextlib
import os
import pty
import re
import shutil
import signal
import subprocess

import psutil
import pytest
from shortcuts import simulate
from terminals import TWRC

from twrc.channel.kernels.cache import cache_folder

pytestmark = pytest.mark.slow

RUN = "run", "--slots", "50", "--seed", "1", "--speed", "max", "--json"
FIRST_START = "check_frames", "_fill_report"  # The first of them tells that the cache is empty.
HIDE_CURSOR, SHOW_CURSOR = b"\x1b[?25l", b"\x1b[?25h"


def lacking(tmp_path, names):
    """Return an environment whose cache has all kernels but these."""
    ignored = shutil.ignore_patterns(*(f"{name}-*" for name in names))
    shutil.copytree(cache_folder(), tmp_path / "cache" / cache_folder().name, ignore=ignored)
    return os.environ | {"TWRC_CACHE_DIR": str(tmp_path / "cache"), "TERM": "xterm"}


class Screen:
    """A command whose standard error is a terminal."""

    def __init__(self, arguments, environment):
        self._ours, theirs = pty.openpty()
        self.shown = b""
        self.process = subprocess.Popen(
            [TWRC, *arguments], stdout=subprocess.DEVNULL, stderr=theirs, env=environment
        )
        os.close(theirs)

    def read_until(self, text):
        while text not in self.shown:
            self.shown += os.read(self._ours, 2**16)

    def wait(self):
        with contextlib.suppress(OSError):  # The terminal fails once no process holds it.
            self.read_until(b"what no command prints")
        os.close(self._ours)
        return self.process.wait()


def test_a_log_gets_one_line_and_the_run_its_usual_result(terminals, tmp_path):
    run = terminals.start(*RUN, env=lacking(tmp_path, FIRST_START))
    assert run.result()["digest"] == simulate(slots=50)["digest"]
    assert run.stderr.startswith("compiling kernels for this machine")
    assert run.stderr.count("compiling") == 1
    assert "%" not in run.stderr and "\x1b" not in run.stderr
    assert all(list(tmp_path.glob(f"cache/*/{name}-*.kernel")) for name in FIRST_START)


@pytest.mark.parametrize(
    "missing", [FIRST_START, ("_fill_report", "stronger_source")], ids=["workers", "the relay"]
)
def test_a_terminal_gets_a_bar_in_place_of_waiting_for_nodes(tmp_path, missing):
    screen = Screen(RUN, lacking(tmp_path, missing))
    assert screen.wait() == 0
    (while_compiling,) = re.findall(rb" 0%.* 50%", screen.shown, re.DOTALL)
    assert b"waiting for" not in while_compiling


@pytest.mark.parametrize(
    "arguments, status",
    [(RUN, 1), (("relay", "--connect", "ipc://@twrc-nobody"), -signal.SIGTERM)],
    ids=["run", "relay"],
)
def test_a_signal_while_compiling_leaves_the_cursor_and_no_worker(tmp_path, arguments, status):
    screen = Screen(arguments, lacking(tmp_path, [*FIRST_START, "frame_confidences"]))
    screen.read_until(b" 0%")
    workers = psutil.Process(screen.process.pid).children()
    assert bool(workers) == (arguments is RUN)
    screen.process.terminate()
    assert screen.wait() == status
    assert screen.shown.rindex(SHOW_CURSOR) > screen.shown.rindex(HIDE_CURSOR)
    assert not any(worker.is_running() for worker in workers)
    assert not list(tmp_path.glob("cache/*/frame_confidences-*.kernel"))
