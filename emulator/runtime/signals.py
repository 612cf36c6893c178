"""Ending promptly on SIGINT, SIGTERM and SIGHUP."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


@contextlib.contextmanager
def stop_on_signal() -> Iterator[Callable[[], bool]]:
    """Yield a function that says whether one of these signals has arrived.

    The signal interrupts nothing, so the caller must ask often and never block for long.
    """
    caught: list[int] = []
    with _handled_by(lambda number, _: caught.append(number)):
        yield lambda: bool(caught)


def die_on_signal() -> contextlib.AbstractContextManager[None]:
    """Let these signals end the process at once.

    Use this while kernels compile, because Python's signal handlers cannot run inside the compiler.
    """
    return _handled_by(signal.SIG_DFL)


@contextlib.contextmanager
def _handled_by(handler: Any) -> Iterator[None]:
    numbers = set(_SIGNALS if threading.current_thread() is threading.main_thread() else ())
    if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:  # The process runs under nohup.
        numbers.discard(signal.SIGHUP)
    before = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, old in before.items():
            signal.signal(number, old)
