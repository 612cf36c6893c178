"""Running jobs on a Dask cluster."""

import contextlib
import logging
import time
from collections.abc import Iterator
from typing import Any

from twrc.channel.base.errors import InputError, TwrcError
from twrc.channel.base.extras import require
from twrc.emulator.experiments.sweeps.point import Job, Row, measure
from twrc.emulator.experiments.sweeps.pool import Finished

log = logging.getLogger(__name__)

_CONNECT_S = 10
_WORKER_PATIENCE_S = 120

# Workers return this number with each row, so that one with other code is noticed. Raise it when
# `measure` changes within a version. Workers of the first release return a row with no number.
_REVISION = 3


def run_on_cluster(jobs: dict[str, Job], address: str) -> Finished:
    """Run jobs on the workers of the scheduler at `address`."""
    distributed = require("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"scheduler = {address!r}: {error}") from None
    except OSError:
        raise TwrcError(f"no Dask scheduler answers at {address}") from None
    with _without_tracebacks(), contextlib.closing(client):
        futures = client.map(_measure_unless_cancelled, list(jobs.values()), pure=False)
        names = dict(zip(futures, jobs, strict=True))
        try:
            while names:
                _await_workers(client, address)
                with client.as_current(), contextlib.suppress(TimeoutError):
                    distributed.wait(list(names), timeout=1, return_when="FIRST_COMPLETED")
                for future in [future for future in names if future.done()]:
                    yield names.pop(future), _row_of(future.result())
        except TwrcError:
            raise
        except Exception as error:
            cause = " ".join(f"{type(error).__name__}: {error}".split())
            raise TwrcError(f"the cluster at {address} failed: {cause}") from error


@contextlib.contextmanager
def _without_tracebacks() -> Iterator[None]:
    """Hide the traceback that Dask logs for a lost scheduler, which twrc reports in one line."""
    dasks = logging.getLogger("distributed.client")

    def plain(record: logging.LogRecord) -> bool:
        return not record.exc_info

    dasks.addFilter(plain)
    try:
        yield
    finally:
        dasks.removeFilter(plain)


def _await_workers(client: Any, address: str) -> None:
    if client.nthreads():
        return
    log.warning("waiting for a worker to join the scheduler at %s", address)
    deadline = time.monotonic() + _WORKER_PATIENCE_S
    while not client.nthreads():
        if time.monotonic() > deadline:
            raise TwrcError(f"the scheduler at {address} had no worker for {_WORKER_PATIENCE_S} s")
        time.sleep(0.2)


def _row_of(answer: dict[str, Any]) -> Row:
    if answer.get("revision") != _REVISION:
        raise TwrcError("a worker runs another build of twrc; install this one, and restart it")
    return dict(answer["row"])


def _measure_unless_cancelled(job: Job) -> dict[str, Any]:
    """Measure a point. Dask cannot stop a running task, so the task polls for cancellation."""
    worker = require("distributed", "cluster").get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    return {"revision": _REVISION, "row": measure(job, lambda: bool(task.state == "cancelled"))}
