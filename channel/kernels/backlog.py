"""The kernels that wait to be compiled, and the progress through them.

A kernel that is not in the cache is normally compiled as its module is imported. Putting that off
until all the modules are imported tells how much work there is, and lets processes share it.
"""

import contextlib
import contextvars
from collections.abc import Callable, Iterator
from typing import NamedTuple

ShowCompiling = Callable[[int, int], None]
"""Takes the number of kernels that are done, and the number of all. At the end they are equal."""


class Job(NamedTuple):
    """One kernel. `finish` compiles it or loads it, and does nothing if it is called again."""

    module: str
    finish: Callable[[], None]


_waiting: list[Job] = []
_displays: list[ShowCompiling] = []
_deferring = contextvars.ContextVar("deferring", default=False)


def submit(job: Job) -> None:
    """Finish a job now, or within `deferred` add it to the backlog."""
    if _deferring.get():
        _waiting.append(job)
    else:
        job.finish()


@contextlib.contextmanager
def deferred() -> Iterator[list[Job]]:
    """Yield the backlog, which collects the kernels that are imported and not in the cache.

    A kernel that is called while it waits is compiled at that moment.
    """
    token = _deferring.set(True)
    try:
        yield _waiting
    finally:
        _deferring.reset(token)


@contextlib.contextmanager
def compiled_together() -> Iterator[None]:
    """Compile the kernels that a block imports at its end, when their number is known."""
    with deferred():
        yield
    work_off()


def work_off() -> None:
    """Finish every job of the backlog in this process, and report the progress."""
    jobs = _waiting.copy()
    for done, job in enumerate(jobs):
        report_progress(done, len(jobs))
        job.finish()
    if jobs:
        _waiting[:] = [job for job in _waiting if job not in jobs]
        report_progress(len(jobs), len(jobs))


def report_progress(done: int, total: int) -> None:
    """Tell the innermost display, if there is one, how many of the kernels are done."""
    if _displays:
        _displays[-1](done, total)


@contextlib.contextmanager
def progress_shown_by(display: ShowCompiling) -> Iterator[None]:
    """Send the progress to `display` for a while."""
    _displays.append(display)
    try:
        yield
    finally:
        _displays.remove(display)
