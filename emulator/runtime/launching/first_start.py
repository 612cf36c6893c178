"""Compiles the kernels of a run on all cores, when the command finds the cache empty.

The run's own processes would take much longer. Each of them would warm up the compiler and wait
for the others' kernels, and the slowest kernel would come last, since the relay learns only from
the channel which demapper it needs.
"""

import contextlib
import functools
import gc
import importlib
import logging
import os
import select
import sys
from collections.abc import Callable

from twrc.channel.base.errors import TwrcError
from twrc.channel.kernels.backlog import Job, deferred, report_progress, work_off
from twrc.channel.topology import RELAY, topology_of
from twrc.emulator.runtime.launching.forked import Forked
from twrc.emulator.runtime.signals import die_on_signal
from twrc.emulator.scenario.scenario import Scenario

# With this many workers, the slowest package alone sets the time. More would only take memory.
_MAX_WORKERS = 4


def compile_ahead(scenario: Scenario, stopping: Callable[[], bool]) -> None:
    """If this is the first start, compile what a resolved scenario needs. This forks the process.

    A kernel that is left out here is compiled by the process that imports it.
    """
    with deferred() as jobs:
        importlib.import_module("twrc.nodes.mac.checks")  # Every run needs its kernel.
        if not (probes := jobs.copy()):
            return
        jobs.clear()
        with contextlib.suppress(TwrcError):  # The run itself will report the error.
            _import_kernels(scenario)
        jobs += probes  # They come late, so that an interrupted first start is resumed here.
    if sys.platform != "linux":  # The system libraries of macOS do not survive a fork.
        with die_on_signal():
            work_off()
        return
    _share_out(jobs, stopping)
    with die_on_signal():
        while jobs:
            jobs.pop().finish()  # This loads what the workers have put in the cache.


def _import_kernels(scenario: Scenario) -> None:
    """Build the parts of a run and drop them. The relay's demapper is slowest, so it is first."""
    from twrc.nodes.radios import build_radio
    from twrc.nodes.stack import phy_of

    # Neither the user's classes nor the channel's files are opened an extra time for this.
    default = Scenario().resolved(1)
    radios = default if scenario.user_classes else scenario
    phy_of(radios, RELAY)
    for role in topology_of(radios).roles:
        build_radio(radios, role)

    from twrc.emulator.session.session import Session

    Session(default, ends_with_work=True)


def _share_out(jobs: list[Job], stopping: Callable[[], bool]) -> None:
    """Let one worker for each core compile the jobs into the cache, and wait for the workers.

    A worker takes a whole package at a time, because its kernels share their subroutines.
    """
    by_name: dict[str, list[Job]] = {}
    for job in jobs:
        by_name.setdefault(job.module.rpartition(".")[0], []).append(job)
    packages = list(by_name.values())
    with contextlib.ExitStack() as stack:
        (orders, to_orders), (ticks, to_ticks) = os.pipe(), os.pipe()
        stack.callback(os.close, ticks)
        os.write(to_orders, bytes(range(len(packages))))
        os.close(to_orders)
        for _ in range(min(len(os.sched_getaffinity(0)), _MAX_WORKERS)):
            worker = Forked(functools.partial(_work, packages, orders, to_ticks), [ticks])
            stack.callback(worker.wait)
            stack.callback(worker.kill)
        os.close(orders)
        os.close(to_ticks)
        stack.callback(report_progress, len(jobs), len(jobs))
        done = 0
        while done < len(jobs):
            if stopping():
                raise TwrcError("stopped before the first slot")
            report_progress(done, len(jobs))
            if select.select([ticks], [], [], 0.2)[0]:
                if not os.read(ticks, 1):
                    break
                done += 1


def _work(packages: list[list[Job]], orders: int, ticks: int) -> int:
    """Take the packages' numbers from the pipe `orders`, and write to `ticks` after each kernel.

    That write fails if the parent has died. Any other fault is left for the parent to report,
    which meets it again when it compiles what is missing.
    """
    logging.disable()
    gc.disable()  # A worker ends soon, so collecting the compiler's garbage would only take time.
    with contextlib.suppress(Exception):
        while number := os.read(orders, 1):
            for job in packages[number[0]]:
                job.finish()
                os.write(ticks, b".")
    return 0
