"""The descriptions that come with samples in a file: SigMF's metadata, and NumPy's header."""

import io
import json
import math
import os
import reprlib
from pathlib import Path
from typing import NamedTuple

import numpy as np

from twrc.channel.air.open.description import AirDescription
from twrc.channel.base.errors import InputError
from twrc.emulator.attachments.radios.formats import RAW_FORMATS, SampleFormat
from twrc.emulator.attachments.radios.places import StreamPlace
from twrc.emulator.attachments.recording.sigmf_reader import SigmfMetadata

_NPY_HEADER_BYTES = 128
_MAX_NPY_HEADER_BYTES = 2**14


class FileLayout(NamedTuple):
    """Where the samples are in a file.

    planar: whether all samples of the first antenna come before those of the second.
    samples: how many there should be, if a header says so.
    annotated: how many there must be at least, because SigMF's annotations refer to them.
    """

    path: Path | None
    format: SampleFormat
    header_bytes: int = 0
    trailing_bytes: int = 0
    planar: bool = False
    samples: int | None = None
    annotated: int = 0


def read_sigmf(place: StreamPlace, sample_rate_hz: float) -> FileLayout:
    """Check that a recording fits the node and the air, and return its layout."""
    assert place.metadata
    metadata = SigmfMetadata(place.metadata)
    fields, rate = metadata.fields, metadata.sample_rate_hz() or sample_rate_hz
    if not math.isclose(rate, sample_rate_hz, rel_tol=1e-9):
        raise InputError(
            f"it was recorded at {rate:.12g} samples a second, but the air has "
            f"sample_rate_hz = {sample_rate_hz:.12g}"
        )
    if not (sample_format := SampleFormat(*metadata.datatype())).is_complex:
        reason = "the air needs a complex type, such as cf32_le"
        raise metadata.refusal("core:datatype", fields["core:datatype"], reason)
    if (channels := fields.get("core:num_channels", 1)) != place.antennas:
        raise InputError(
            f"it has {reprlib.repr(channels)} channel(s), but the node has "
            f"{place.antennas} antenna(s)"
        )
    path, header_bytes, trailing_bytes = metadata.find_data()
    annotated = metadata.least_samples()
    return FileLayout(path, sample_format, header_bytes, trailing_bytes, annotated=annotated)


def sigmf_metadata(place: StreamPlace, air: AirDescription, node: str) -> bytes:
    """Return the metadata of what a node hears. It holds for data of any length."""
    fields = {
        "core:datatype": RAW_FORMATS[place.kind],
        "core:version": "1.2.0",
        "core:sample_rate": air.sample_rate_hz,
        "core:num_channels": place.antennas,
        "core:recorder": "twrc",
        "core:description": f"What {node} heard on the open air, with seed {air.seed}",
    }
    capture = {"core:sample_start": 0, "core:frequency": air.carrier_hz}
    captures = [{key: value for key, value in capture.items() if value is not None}]
    document = {"global": fields, "captures": captures, "annotations": []}
    return json.dumps(document, indent=2).encode() + b"\n"


def read_npy(place: StreamPlace, descriptor: int) -> FileLayout:
    """Return the layout of an array of the shape (sample) or (antenna, sample)."""
    head, npy = io.BytesIO(os.pread(descriptor, _MAX_NPY_HEADER_BYTES, 0)), np.lib.format
    try:
        is_first = npy.read_magic(head) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
        shape, fortran_order, dtype = read_header(head)
    except Exception:  # NumPy's parser lets errors of many types through.
        raise InputError("it is not an array in NumPy's .npy format") from None
    if dtype.kind not in "cf":
        raise InputError(f"it holds {dtype.name}, but samples should be complex or real floats")
    if not shape or shape[:-1] not in ((place.antennas,), () if place.antennas == 1 else None):
        wanted = "(samples,)" if place.antennas == 1 else f"({place.antennas}, samples)"
        raise InputError(f"its array should have the shape {wanted}, not {shape}")
    number = np.empty(0, dtype).real.dtype
    sample_format = SampleFormat(number, is_complex=dtype.kind == "c")
    return FileLayout(place.path, sample_format, head.tell(), 0, not fortran_order, shape[-1])


def npy_header(antennas: int, samples: int) -> bytes:
    """Return a header whose size is fixed, so that it can be rewritten as the file grows.

    In Fortran's order, the antennas of one sample follow one another.
    """
    shape = (samples,) if antennas == 1 else (antennas, samples)
    text = repr({"descr": "<c8", "fortran_order": antennas > 1, "shape": shape})
    start = b"\x93NUMPY\x01\x00" + (_NPY_HEADER_BYTES - 10).to_bytes(2, "little")
    return (start + text.encode()).ljust(_NPY_HEADER_BYTES - 1) + b"\n"
