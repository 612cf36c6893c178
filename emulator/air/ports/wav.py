"""WAV files. One channel is real audio, and two are I and Q."""

import errno
import io
import math
import os
import re
import wave
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import DTypeLike

from twrc.channel.air.description import AirDescription
from twrc.channel.base.errors import InputError
from twrc.channel.base.extras import require
from twrc.emulator.air.ports.file_format import FileFormat, FileLayout
from twrc.emulator.air.ports.mismatches import RATE_TOLERANCE, check_rate
from twrc.emulator.air.ports.sample_format import INT24, SampleFormat

# The keys are libsndfile's names for the types of sample that are not compressed.
_NUMBERS: dict[str, DTypeLike] = {
    "PCM_U8": "u1",
    "PCM_16": "<i2",
    "PCM_24": INT24,
    "PCM_32": "<i4",
    "FLOAT": "<f4",
    "DOUBLE": "<f8",
}
_MAX_DATA_BYTES = 2**32 - 64
# A program that writes into a pipe cannot go back to the header. These are the sizes that sox,
# arecord and ffmpeg leave there instead. sox rounds its size down to whole samples.
_UNKNOWN_SIZES = (*range(0x7FFFEFF0, 0x7FFFF001), 0x7FFFFFFF, 0x80000000, 0xFFFFFFFF)
_TAG = re.compile(rb"\0?(ID3|id3 |TAG|LIST)")
_SAVE_IT = "save it as a WAV file of PCM or float samples"


class Wav(FileFormat):
    """A WAV file for one antenna. An input's header gives its type, whatever the prefix says.

    datatype: the type of an output, if a prefix has chosen one.
    """

    is_bare = False

    def __init__(self, datatype: str | None = None) -> None:
        super().__init__(datatype or "ri16_le")
        self._chosen = datatype is not None

    def for_output(self, inputs: list[FileLayout]) -> FileFormat:
        has_iq = any(isinstance(each.kind, Wav) and not each.is_audio for each in inputs)
        return Wav("ci16_le") if has_iq and not self._chosen else self

    def read_layout(self, path: Path, air: AirDescription, node: str) -> FileLayout:
        _check_one_antenna(air, node)
        soundfile = require("soundfile", "audio")
        with path.open("rb", buffering=0) as file:
            try:
                with soundfile.SoundFile(os.dup(file.fileno())) as sound:
                    if sound.format not in ("WAV", "WAVEX", "RF64") or sound.endian == "BIG":
                        kind = "big-endian" if sound.endian == "BIG" else sound.format_info
                        raise InputError(f"its format is {kind}; {_SAVE_IT}")
                    if sound.subtype not in _NUMBERS:
                        raise InputError(f"it is compressed, as {sound.subtype_info}; {_SAVE_IT}")
                    start = file.tell()  # The library has stopped at the first sample.
                    first = sound.read(2**16, always_2d=True)
            except soundfile.LibsndfileError as error:
                cause = error.error_string.rstrip(". ")
                raise InputError(f"it is no WAV file, or is cut short ({cause})") from None
            if sound.channels > 2:
                raise InputError(
                    f"it has {sound.channels} channels, but should have one of audio, or I and Q"
                )
            check_rate(sound.samplerate, air, node)
            sample_format = SampleFormat(np.dtype(_NUMBERS[sound.subtype]), sound.channels == 2)
            held = os.fstat(file.fileno()).st_size - start
            size = _counted_bytes(file, start, held)
        warnings = []
        if size is None:
            size = held
            warnings.append("its header was never completed, so it is played to its last byte")
        if sample_format.is_complex and first.any() and np.array_equal(*first.T):
            warnings.append("its equal channels are played as I and Q; if it is audio, use mono")
        samples = size // sample_format.sample_bytes
        trailing = max(held - samples * sample_format.sample_bytes, 0)
        layout = FileLayout(path, self, sample_format, start, trailing, samples=samples)
        return layout._replace(is_audio=not sample_format.is_complex, warnings=tuple(warnings))

    def header(self, air: AirDescription, node: str, samples: int) -> bytes:
        _check_one_antenna(air, node)
        rate_hz, (number, is_complex) = air.node_rate_hz(node), self.sample_format
        most_hz = _MAX_DATA_BYTES // self.sample_format.sample_bytes
        if rate_hz > most_hz or not math.isclose(rate_hz, round(rate_hz), rel_tol=RATE_TOLERANCE):
            raise InputError(
                f"a WAV file's rate is a whole number up to {most_hz:,}, but the node has "
                f"sample_rate_hz = {rate_hz:.12g}"
            )
        if samples * self.sample_format.sample_bytes > _MAX_DATA_BYTES:
            raise OSError(errno.EFBIG, "a WAV file holds at most 4 GiB")
        with wave.open(buffer := io.BytesIO(), "wb") as sound:
            sound.setparams((1 + is_complex, number.itemsize, round(rate_hz), samples, "NONE", ""))
            sound.writeframesraw(b"")
            header = buffer.getvalue()  # On closing, `wave` would set the count to 0.
        # `wave` knows only the format tag 1, for integers. Floats have the tag 3.
        return header[:20] + b"\3" + header[21:] if number.kind == "f" else header


def _check_one_antenna(air: AirDescription, node: str) -> None:
    if (antennas := air.nodes[node].antennas) > 1:
        raise InputError(f"a WAV file serves one antenna, but the node has {antennas}")


def _counted_bytes(file: BinaryIO, start: int, held: int) -> int | None:
    """Return the size that the header gives the samples, or None if its writer never finished it.

    The library does not tell. It reads what there is of a file that is cut short, and leaves out
    what a killed recorder wrote after the last update of its header.
    """

    def number(offset: int, length: int) -> int:
        return int.from_bytes(os.pread(file.fileno(), length, offset), "little")

    is_long = os.pread(file.fileno(), 4, 0) == b"RF64"
    whole, size = (
        (number(20, 8), number(28, 8)) if is_long else (number(4, 4), number(start - 4, 4))
    )
    if size > held:
        return None if size in _UNKNOWN_SIZES else size
    padded = size + size % 2
    has_more_chunks = start + padded < 8 + whole <= start + held
    has_tag = _TAG.match(os.pread(file.fileno(), 5, start + size))
    return size if held <= padded or has_more_chunks or has_tag else None
