"""Settings of the interpreter and the allocator, for processes that are twrc's own."""

import ctypes
import gc
import os
import sys

_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD = -1, -2, -3


def tune_process() -> None:
    """Tune the garbage collector, the allocator and BLAS, at the start of a twrc process.

    It is never called in a user's program that merely imports twrc.
    """
    # With this set, a child would wait at a Python prompt instead of exiting.
    os.environ.pop("PYTHONINSPECT", None)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing numba creates 200,000 long-lived objects. Frequent garbage collections would scan
    # them again and again, which slows the start.
    gc.set_threshold(100_000)
    # By default glibc returns the memory of each freed batch to the operating system, and the next
    # batch pays for page faults. These limits make it keep that memory.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, 16 * 2**20)
        mallopt(_M_TRIM_THRESHOLD, 48 * 2**20)
        mallopt(_M_TOP_PAD, 8 * 2**20)
