"""Letting several receivers hear at once, where that pays.

A receiver changes nothing but its own state, so the number of threads never changes a sample.
"""

import functools
import os
from collections import deque
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor

from twrc.channel.air.receiver import OpenReceiver
from twrc.channel.base.system import usable_cores
from twrc.channel.kernels.arrays import Streams

# This many products of a tap and a sample take as long as handing a job to a thread does.
_LEAST_WORK = 1_500_000


def hear_all(
    jobs: Sequence[tuple[OpenReceiver, int]], threads: int | None, share: bool
) -> Iterable[Streams]:
    """Return what each receiver hears in so many of the air's samples.

    Without threads each is computed only when it is asked for, so the first can be sent meanwhile.

    threads: the most that may work, or None for one on each core. share: as for `hear`.
    """
    works, helpers = [receiver.work * count for receiver, count in jobs], 0
    # The largest job takes one thread, and only the others can be handed over.
    if (spare := sum(works) - max(works)) >= _LEAST_WORK:
        most = min(len(jobs), threads or len(jobs), usable_cores())
        helpers = min(spare // _LEAST_WORK, most - 1)
    if not helpers:
        return (receiver.hear(count, share) for receiver, count in jobs)
    waiting = deque(sorted(range(len(jobs)), key=works.__getitem__))
    heard: dict[int, Streams] = {}

    def work() -> None:
        while True:
            try:
                index = waiting.pop()
            except IndexError:
                return
            heard[index] = jobs[index][0].hear(jobs[index][1], share)

    futures = [_pool(os.getpid()).submit(work) for _ in range(helpers)]
    try:
        work()
    finally:
        for future in futures:
            if not future.cancel():
                future.result()
    # A thread may hold on to `work` for a while yet, but must not keep the samples alive.
    return [heard.pop(index) for index in range(len(jobs))]


@functools.cache
def _pool(_process: int) -> ThreadPoolExecutor:
    """A forked process has none of its parent's threads, so each process has its own pool."""
    return ThreadPoolExecutor(usable_cores(), "twrc-air")
