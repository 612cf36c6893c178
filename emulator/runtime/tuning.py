"""Settings of the interpreter and the allocator, for processes that are twrc's own."""

import ctypes
import gc
import os
import sys

_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD = -1, -2, -3


def tune_process() -> None:
    """Call this first. A program that merely imports twrc keeps its own settings."""
    os.environ.pop("PYTHONINSPECT", None)  # Or a child would wait at a prompt when it is done.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing numba makes 200,000 lasting objects. Searching them again and again slows a start.
    gc.set_threshold(100_000)
    # glibc would give each freed batch back to the kernel, and fault its pages in for the next.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, 16 * 2**20)
        mallopt(_M_TRIM_THRESHOLD, 48 * 2**20)
        mallopt(_M_TOP_PAD, 8 * 2**20)
