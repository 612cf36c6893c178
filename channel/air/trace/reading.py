"""A channel trace: coefficients from a file, in place of a fading model."""

import contextlib
import contextvars
import logging
import stat
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from twrc.channel.air.trace.csv_file import MAX_MAGNITUDE, OUT_OF_RANGE, Table, read_csv
from twrc.channel.base.errors import InputError
from twrc.channel.base.kernels.arrays import Coefficients
from twrc.channel.base.settings import ChannelSettings

log = logging.getLogger(__name__)

MAX_NPY_BYTES = 2**28
MAX_ROWS = 2**24

_NPY_MARK, _ZIP_MARK = b"\x93NUMPY", b"PK\x03\x04"
_CHUNK_ROWS = 2**16
_USUAL_POWER_DB = 20

_describing = contextvars.ContextVar("describing", default=True)


class Trace:
    """Gives one row to each block of slots, and starts again after the last."""

    def __init__(self, path: Path, settings: ChannelSettings) -> None:
        table = open_trace(path)
        if _describing.get():
            describe_trace(path, table, settings)
        self._rows, self._block_slots = table.rows, settings.fade_slots

    def draw(self, first_slot: int, count: int) -> Coefficients:
        """Return u as (slot, link), A's link first."""
        blocks = np.arange(first_slot, first_slot + count) // self._block_slots
        return self._rows[blocks % len(self._rows)]


def describe_trace(path: Path, table: Table, settings: ChannelSettings) -> None:
    """Log the trace's mean power, and warn if the gains leave it far from what Eb/N0 assumes."""
    for note in table.notes:
        log.warning("%s: %s", path, note)
    parts = table.rows.view(np.float32).reshape(-1, 2, 2)
    with np.errstate(divide="ignore"):
        power_db = 10 * np.log10(np.einsum("rlp,rlp->l", parts, parts, dtype=float) / len(parts))
    stated = f"{path}: mean power {power_db[0]:.1f} dB on A's link and {power_db[1]:.1f} dB on B's"
    excess_db = power_db + np.array([settings.gain_a_db, settings.gain_b_db])
    if np.abs(excess_db).max() <= _USUAL_POWER_DB:
        log.info("%s", stated)
        return
    log.warning(
        "%s; ebn0_db is stated for 0 dB, so the links have an Eb/N0 of %.1f and %.1f dB; "
        "if that is not meant, scale the trace or set gain_a_db and gain_b_db",
        stated,
        *(settings.ebn0_db + excess for excess in excess_db.tolist()),
    )


@contextlib.contextmanager
def undescribed() -> Iterator[None]:
    """Open traces without a word, for a caller that has described them once already."""
    token = _describing.set(False)
    try:
        yield
    finally:
        _describing.reset(token)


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
