"""Opens a trace in either format, and checks that its columns can be coefficients."""

import stat
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from twrc.channel.files.slot_trace.csv_file import (
    MAX_COEFFICIENT,
    OUT_OF_RANGE,
    TraceFile,
    read_csv,
)
from twrc.channel.files.spreadsheet import reading_file
from twrc.channel.kernels.arrays import Coefficients

MAX_NPY_BYTES = 2**28
MAX_ROWS = 2**24

_NPY_MARK = b"\x93NUMPY"
_CHUNK_ROWS = 2**16
_ORDINALS = "first", "second", "third", "fourth"
_NAMES = {1: "h_a and h_b", 2: "h_a_re, h_a_im, h_b_re and h_b_im"}


def read_trace(path: Path) -> Coefficients:
    """Return (row, link) coefficients."""
    return open_trace(path).rows


def open_trace(path: Path) -> TraceFile:
    """Read a trace. The file's first bytes tell its format, not its name."""
    with reading_file(path, ".npy or CSV"):
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):  # Opening a pipe could block for ever.
            raise ValueError("a channel trace must be a regular file")
        with path.open("rb") as file:
            is_npy = file.read(len(_NPY_MARK)) == _NPY_MARK
        if is_npy and status.st_size > MAX_NPY_BYTES:
            raise ValueError(f"larger than the limit of {MAX_NPY_BYTES:,} bytes")
        trace = _read_npy(path) if is_npy else read_csv(path)
        if not len(trace.rows):
            raise ValueError("holds no coefficients")
        if trace.parts:
            _refuse_a_clock(trace, is_npy)
    return trace


def _refuse_a_clock(trace: TraceFile, is_npy: bool) -> None:
    """Refuse a column with no name that rises as a time or an index does.

    A link may rise too. So more evidence is needed where the column is one part of a complex
    number, and in an array, which cannot name its columns.
    """
    rows = np.ascontiguousarray(trace.rows[:: max(len(trace.rows) // _CHUNK_ROWS, 1)])
    parts = rows.view(np.float32).T
    for place, part in enumerate(parts):
        steps, has_partner = np.diff(part), parts[place ^ 1].any()
        if len(part) < 2 or part[0] < 0 or steps.min() < 0 or np.mean(steps > 0) <= 0.5:
            continue
        straight = np.linspace(part[0], part[-1], len(part))
        even = len(part) > 2 and np.abs(part - straight).max() <= 0.002 * (part[-1] - part[0])
        if trace.parts == 2:
            is_clock = has_partner and (even or (part[0] == 0 and len(part) >= 8))
        elif is_npy:
            is_clock = even and (part[0] == 0 or (steps == steps.round()).all())
        else:
            is_clock = len(part) > 2 or part[0] == 0
        if is_clock and (trace.parts == 2 or not (place % 2 or has_partner)):
            raise ValueError(
                f"the {_ORDINALS[place * trace.parts // 2]} column of data only rises, from "
                f"{part[0]:g} to {part[-1]:g}, like a time or an index; a trace needs both links, "
                f"so if this is one, name the columns {_NAMES[trace.parts]} in a CSV file"
            )


def _read_npy(path: Path) -> TraceFile:
    try:
        # Mapping checks the header's shape against the file before anything is allocated.
        array: NDArray[np.number] = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception:  # A damaged header gets NumPy's parser to raise almost anything.
        raise ValueError("damaged, or holds Python objects and not numbers") from None
    widths = (2,) if array.dtype.kind == "c" else (2, 4)
    if array.dtype.kind not in "cfiu" or array.ndim != 2 or array.shape[1] not in widths:
        raise ValueError(
            f"holds {array.dtype.name} of shape {array.shape}; "
            "a trace is complex of shape (slots, 2), or real of shape (slots, 4)"
        )
    if len(array) > MAX_ROWS:
        raise ValueError(f"longer than the limit of {MAX_ROWS:,} rows")
    with np.errstate(all="ignore"):
        kind = np.float32 if array.shape[1] == 4 else np.complex64
        rows = np.array(array, kind, order="C").view(np.complex64)
        for start in range(0, len(rows), _CHUNK_ROWS):
            usable = (np.abs(rows[start : start + _CHUNK_ROWS]) < MAX_COEFFICIENT).all(axis=1)
            if not usable.all():
                raise ValueError(f"at index {start + np.argmin(usable)}: {OUT_OF_RANGE}")
    parts = array.shape[1] // 2
    form = "real and imaginary parts" if parts == 2 else f"{array.dtype.name} coefficients"
    return TraceFile(rows, f"A's link and then B's from {2 * parts} columns of {form}", parts)
