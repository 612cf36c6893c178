"""A channel trace: coefficients from a file, in place of a fading model."""

import stat
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from twrc.channel.air.trace_csv import MAX_MAGNITUDE, OUT_OF_RANGE, read_csv
from twrc.channel.errors import InputError
from twrc.channel.kernels.arrays import Coefficients

MAX_NPY_BYTES = 2**28

_NPY_MARK, _ZIP_MARK = b"\x93NUMPY", b"PK\x03\x04"


class Trace:
    """Gives one row to each block of slots, and starts again after the last."""

    def __init__(self, path: Path, block_slots: int) -> None:
        self._rows = read_trace(path)
        self._block_slots = block_slots

    def draw(self, first_slot: int, count: int) -> Coefficients:
        """Return u as (slot, link), A's link first."""
        blocks = np.arange(first_slot, first_slot + count) // self._block_slots
        return self._rows[blocks % len(self._rows)]


def read_trace(path: Path) -> Coefficients:
    """Return (row, link) coefficients. The file's first bytes tell its format, not its name."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):  # Opening a pipe could block for ever.
            raise InputError(f"{path}: a channel trace must be a regular file")
        with path.open("rb") as file:
            start = file.read(len(_NPY_MARK))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if start.startswith(_ZIP_MARK):
        raise InputError(f"{path}: an archive or a workbook; save the trace as .npy or CSV")
    if start == _NPY_MARK and status.st_size > MAX_NPY_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_NPY_BYTES:,} bytes")
    rows = _read_npy(path) if start == _NPY_MARK else read_csv(path)
    if not len(rows):
        raise InputError(f"{path}: holds no coefficients")
    return np.array(rows, np.complex64, order="C")


def _read_npy(path: Path) -> NDArray[np.number]:
    try:
        # Mapping checks the header's shape against the file before anything is allocated.
        array: NDArray[np.number] = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception:  # A damaged header gets NumPy's parser to raise almost anything.
        raise InputError(f"{path}: damaged, or holds Python objects and not numbers") from None
    widths = (2,) if array.dtype.kind == "c" else (2, 4)
    if array.dtype.kind not in "cfiu" or array.ndim != 2 or array.shape[1] not in widths:
        raise InputError(
            f"{path}: holds {array.dtype.name} of shape {array.shape}; "
            "a trace is complex of shape (slots, 2), or real of shape (slots, 4)"
        )
    with np.errstate(all="ignore"):
        if array.shape[1] == 4:
            array = np.array(array, np.float32, order="C").view(np.complex64)
        usable = (np.abs(array.astype(np.complex64, copy=False)) < MAX_MAGNITUDE).all(axis=1)
    if not usable.all():
        raise InputError(f"{path}: at index {np.argmin(usable)}: {OUT_OF_RANGE}")
    return array
