"""The kinds of file that hold samples. A new kind is one class, and one row of the table."""

import io
import json
import os
import reprlib
from pathlib import Path

import numpy as np

from twrc.channel.air.description import AirDescription
from twrc.channel.base.errors import InputError
from twrc.emulator.air.ports.file_format import FileFormat, FileLayout
from twrc.emulator.air.ports.mismatches import check_rate, sigmf_warnings
from twrc.emulator.air.ports.sample_format import SampleFormat
from twrc.emulator.air.ports.wav import Wav
from twrc.emulator.attachments.recording.sigmf_reader import SigmfMetadata

_NPY_HEADER_BYTES = 128
_MAX_NPY_HEADER_BYTES = 2**14


class Npy(FileFormat):
    """NumPy's array, of the shape (sample) or (antenna, sample)."""

    is_bare = False

    def read_layout(self, path: Path, air: AirDescription, node: str) -> FileLayout:
        antennas = air.nodes[node].antennas
        with path.open("rb") as file:
            head = io.BytesIO(os.pread(file.fileno(), _MAX_NPY_HEADER_BYTES, 0))
        npy = np.lib.format
        try:
            is_first = npy.read_magic(head) == (1, 0)
            read_header = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
            shape, fortran_order, dtype = read_header(head)
        except Exception:  # NumPy's parser lets errors of many types through.
            raise InputError("it is not an array in NumPy's .npy format") from None
        if dtype.kind not in "cf":
            raise InputError(f"it holds {dtype.name}, but samples should be complex or real floats")
        if not shape or shape[:-1] not in ((antennas,), () if antennas == 1 else None):
            wanted = "(samples,)" if antennas == 1 else f"({antennas}, samples)"
            raise InputError(f"its array should have the shape {wanted}, not {shape}")
        sample_format = SampleFormat(np.empty(0, dtype).real.dtype, is_complex=dtype.kind == "c")
        start, samples, spare = head.tell(), shape[-1], 0
        if head.getvalue().startswith(_npy_header(antennas, samples)):
            # twrc wrote it, and may have been killed before the header counted the last samples.
            held, spare = divmod(path.stat().st_size - start, antennas * sample_format.sample_bytes)
            samples = max(samples, held)
        return FileLayout(path, self, sample_format, start, spare, not fortran_order, samples)

    def header(self, air: AirDescription, node: str, samples: int) -> bytes:
        return _npy_header(air.nodes[node].antennas, samples)


def _npy_header(antennas: int, samples: int) -> bytes:
    """In Fortran's order, the antennas of one sample follow one another."""
    shape = (samples,) if antennas == 1 else (antennas, samples)
    text = repr({"descr": "<c8", "fortran_order": antennas > 1, "shape": shape})
    start = b"\x93NUMPY\x01\x00" + (_NPY_HEADER_BYTES - 10).to_bytes(2, "little")
    return (start + text.encode()).ljust(_NPY_HEADER_BYTES - 1) + b"\n"


class Sigmf(FileFormat):
    """A SigMF recording, which is a data file and a metadata file."""

    is_bare = False

    def with_prefix(self, prefix: FileFormat) -> FileFormat:
        return Sigmf(prefix.datatype) if prefix.is_bare else prefix

    def files(self, path: Path) -> list[Path]:
        if (ending := path.suffix.lower()) == ".sigmf":
            raise InputError("name a .sigmf-meta file; an archive must be unpacked with tar first")
        stem = path.with_suffix("") if ending in (".sigmf-meta", ".sigmf-data") else path
        return [Path(f"{stem}.sigmf-data"), Path(f"{stem}.sigmf-meta")]

    def read_layout(self, path: Path, air: AirDescription, node: str) -> FileLayout:
        antennas = air.nodes[node].antennas
        metadata = SigmfMetadata(path.with_suffix(".sigmf-meta"))
        fields, rate_hz = metadata.fields, metadata.sample_rate_hz()
        if rate_hz:
            check_rate(rate_hz, air, node)
        channels = fields.get("core:num_channels", 1)
        if not (sample_format := SampleFormat(*metadata.datatype())).is_complex:
            name = fields["core:datatype"]
            reason = "that means real samples, and the air needs complex ones"
            if channels == 2 * antennas:
                reason = (
                    f"that means {channels} channels of real samples; if they are I and Q, set it "
                    f"to 'c{name[1:]}' and core:num_channels to {antennas}"
                )
            raise metadata.refusal("core:datatype", name, reason)
        if channels != antennas:
            raise InputError(
                f"it has {reprlib.repr(channels)} channel(s), but the node has "
                f"{antennas} antenna(s)"
            )
        path, header_bytes, trailing_bytes = metadata.find_data()
        layout = FileLayout(path, self, sample_format, header_bytes, trailing_bytes)
        warnings = tuple(sigmf_warnings(metadata, air, node))
        return layout._replace(least_samples=metadata.least_samples(), warnings=warnings)

    def side_files(self, air: AirDescription, node: str) -> list[bytes]:
        fields = {
            "core:datatype": self.datatype,
            "core:version": "1.2.0",
            "core:sample_rate": air.node_rate_hz(node),
            "core:num_channels": air.nodes[node].antennas,
            "core:recorder": "twrc",
            "core:description": f"What {node} heard on the open air, with seed {air.seed}",
        }
        capture = {"core:sample_start": 0, "core:frequency": air.node_carrier_hz(node)}
        captures = [{key: value for key, value in capture.items() if value is not None}]
        document = {"global": fields, "captures": captures, "annotations": []}
        return [json.dumps(document, indent=2).encode() + b"\n"]


CF32 = FileFormat("cf32_le")

FILE_FORMATS: dict[str, FileFormat] = {
    **dict.fromkeys(("cf32", "fc32", "cfile", "complex"), CF32),
    **dict.fromkeys(("cs16", "sc16", "complex32s"), FileFormat("ci16_le")),
    **dict.fromkeys(("cu16", "complex32u"), FileFormat("cu16_le")),
    **dict.fromkeys(("cs8", "sc8", "complex16s"), FileFormat("ci8")),
    **dict.fromkeys(("cu8", "complex16u"), FileFormat("cu8")),
    "s16": FileFormat("ri16_le"),
    "f32": FileFormat("rf32_le"),
    "wav": Wav(),
    "wav-s16": Wav("ri16_le"),
    "wav-f32": Wav("rf32_le"),
    "wav-cs16": Wav("ci16_le"),
    "wav-cf32": Wav("cf32_le"),
    "npy": Npy(),
    **dict.fromkeys(("sigmf-meta", "sigmf-data", "sigmf"), Sigmf()),
}
"""Each name is both a file's ending and a place's prefix."""
