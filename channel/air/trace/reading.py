"""Opening a trace, and the .npy format."""

import stat
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from twrc.channel.air.trace.csv_file import MAX_MAGNITUDE, OUT_OF_RANGE, Table, read_csv
from twrc.channel.base.errors import InputError
from twrc.channel.base.kernels.arrays import Coefficients

MAX_NPY_BYTES = 2**28
MAX_ROWS = 2**24

_NPY_MARK, _ZIP_MARK = b"\x93NUMPY", b"PK\x03\x04"
_CHUNK_ROWS = 2**16


def read_trace(path: Path) -> Coefficients:
    """Return (row, link) coefficients."""
    return open_trace(path).rows


def open_trace(path: Path) -> Table:
    """Read a trace. The file's first bytes tell its format, not its name."""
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
    table = Table(_read_npy(path)) if start == _NPY_MARK else read_csv(path)
    if not len(table.rows):
        raise InputError(f"{path}: holds no coefficients")
    return table


def _read_npy(path: Path) -> Coefficients:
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
    if len(array) > MAX_ROWS:
        raise InputError(f"{path}: longer than the limit of {MAX_ROWS:,} rows")
    with np.errstate(all="ignore"):
        kind = np.float32 if array.shape[1] == 4 else np.complex64
        rows = np.array(array, kind, order="C").view(np.complex64)
        for start in range(0, len(rows), _CHUNK_ROWS):
            usable = (np.abs(rows[start : start + _CHUNK_ROWS]) < MAX_MAGNITUDE).all(axis=1)
            if not usable.all():
                raise InputError(f"{path}: at index {start + np.argmin(usable)}: {OUT_OF_RANGE}")
    return rows
