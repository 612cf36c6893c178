"""Reading a trace of paths over time, from an .npz file or from arrays."""

import contextlib
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from twrc.channel.base.errors import InputError

MAX_TRACE_BYTES = 2**28
MAX_TRACE_PATHS = 1024

_MAX_MAGNITUDE = 1e3
# Sionna subtracts the first path's delay from all, which may leave rounding errors below this.
_SHORTEST_DELAY_S = 1e-13
_LONGEST_DELAY_S = 1e7
_NAMES = "a", "tau", "t"


class Snapshots(NamedTuple):
    """The paths of a link at some times.

    gains: complex, (time, rx antenna, tx antenna, path). An unused path has a gain of 0.
    delays_s: the same axes, any of which may have a length of 1.
    times_s: rising from 0, (time).
    """

    gains: NDArray[np.complex64]
    delays_s: NDArray[np.float64]
    times_s: NDArray[np.float64]


def read_snapshots(trace: str | Mapping[str, Any]) -> Snapshots:
    """Return a trace's snapshots, or raise InputError with what is wrong."""
    arrays = _load(Path(trace)) if isinstance(trace, str) else trace
    if missing := [name for name in _NAMES if name not in arrays]:
        raise InputError(f"needs the arrays a, tau and t, but has no {missing[0]}")
    a, tau, t = (_numbers(name, arrays[name]) for name in _NAMES)
    gains, delays_s = _with_all_axes(a, tau)
    if not all(gains.shape[:3]):
        raise InputError(f"a has the shape {a.shape}, with no snapshot or no antenna")
    if not gains.shape[3]:  # A ray tracer that finds no path gives such arrays.
        gains, delays_s = np.broadcast_to(0j, (*gains.shape[:3], 1)), np.zeros((1, 1, 1, 1))
    if gains.size > MAX_TRACE_BYTES:
        raise InputError(f"a is larger than the limit of {MAX_TRACE_BYTES:,} bytes")
    if gains.shape[3] > MAX_TRACE_PATHS:
        raise InputError(f"has {gains.shape[3]:,} paths; the limit is {MAX_TRACE_PATHS:,}")
    if t.size != len(gains) or t.size != max(t.shape, default=1):
        raise InputError(f"t has the shape {t.shape}, but a holds {len(gains):,} snapshots")
    t = t.ravel() if t.dtype.kind == "f" else t.ravel().astype(np.float64)
    if len(backwards := np.flatnonzero(t[1:] <= t[:-1])):
        raise InputError(f"t should rise, but t[{backwards[0] + 1}] does not")
    with np.errstate(over="ignore"):  # What overflows is infinite, and is refused below.
        times_s, delays_s = (t - t[0]).astype(np.float64), delays_s.astype(np.float64)
        gains = gains.astype(np.complex64)
        if np.abs(gains).max() >= _MAX_MAGNITUDE:
            raise InputError(f"the magnitudes in a should be linear, and below {_MAX_MAGNITUDE:g}")
    if np.isinf(times_s[-1]):
        raise InputError("t spans more time than its type of number can hold")
    if (latest_s := delays_s.max()) > _LONGEST_DELAY_S:
        raise InputError(f"its last path is {latest_s:g} s late; tau should be in seconds")
    flat = latest_s < _SHORTEST_DELAY_S
    np.copyto(gains, 0, where=delays_s < 0)
    return Snapshots(gains, delays_s.clip(0, 0 if flat else None), times_s)


def stored_bytes(trace: str | Mapping[str, Any]) -> int:
    """Return the size of a file's arrays without reading them, or 0 for any other trace."""
    with contextlib.suppress(Exception):  # `read_snapshots` says what is wrong with a file.
        if isinstance(trace, str) and Path(trace).is_file():
            with zipfile.ZipFile(trace) as archive:
                return sum(each.file_size for each in _members(archive))
    return 0


def _members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    return [each for each in archive.infolist() if each.filename[:-4] in _NAMES]


def _load(path: Path) -> dict[str, Any]:
    try:
        if path.exists() and not path.is_file():  # Opening a pipe could block for ever.
            raise InputError("should be an .npz file")
        with zipfile.ZipFile(path) as archive:
            members = _members(archive)
            if sum(each.file_size for each in members) > MAX_TRACE_BYTES:
                raise InputError(
                    f"its arrays are larger than the limit of {MAX_TRACE_BYTES:,} bytes"
                )
            return {
                each.filename[:-4]: np.lib.format.read_array(archive.open(each), allow_pickle=False)
                for each in members
            }
    except InputError:
        raise
    except OSError as error:
        raise InputError(error.strerror or "cannot be read") from None
    except Exception:  # zipfile and NumPy have many kinds of error for a damaged file.
        raise InputError("not a whole .npz file of numbers; save it with numpy.savez") from None


def _numbers(name: str, given: Any) -> NDArray[Any]:
    try:
        array = np.asarray(given)
    except ValueError:
        raise InputError(f"the rows of {name} differ in length") from None
    if array.dtype.kind not in ("iufc" if name == "a" else "iuf"):
        raise InputError(f"{name} should hold {'complex' if name == 'a' else 'real'} numbers")
    if array.nbytes > MAX_TRACE_BYTES:
        raise InputError(f"{name} is larger than the limit of {MAX_TRACE_BYTES:,} bytes")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds a value that is not finite")
    return array


def _with_all_axes(a: NDArray[Any], tau: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return both arrays with the axes (time, rx antenna, tx antenna, path)."""
    if a.ndim == 2 and tau.shape in (a.shape, a.shape[1:]):
        if (tau < 0).any() and (a * (tau < 0)).any():
            raise InputError("tau is negative for a path whose a is not 0")
        return a[:, None, None], np.atleast_2d(tau)[:, None, None]
    # Sionna's axes are (receiver, rx antenna, transmitter, tx antenna, path, time). Its older
    # versions put a batch in front, and its synthetic arrays have no antenna axes in tau.
    gains, delays = (a[0], tau[0]) if a.ndim == 7 and len(a) == 1 and tau.ndim else (a, tau)
    if gains.ndim == 6 and gains.shape[0] == gains.shape[2] == 1:
        _, rx, _, tx, paths, _ = gains.shape
        if delays.shape in ((paths,), (1, 1, paths), gains.shape[:5]):
            antennas = (rx, tx) if delays.ndim == 5 else (1, 1)
            return np.moveaxis(gains[0, :, 0], 3, 0), delays.reshape(1, *antennas, paths)
    raise InputError(
        f"a has the shape {a.shape} and tau {tau.shape}; a should be (time, path) with tau (path) "
        "or (time, path), or both as Sionna gives them for one transmitter and one receiver"
    )
