"""Reading SigMF metadata, which another tool may have written, for a replay or for the open air."""

import hashlib
import json
import os
import re
import reprlib
from pathlib import Path
from typing import Any

import numpy as np

from twrc.channel.base.errors import InputError
from twrc.channel.base.text_file import read_text
from twrc.channel.files.headers import HEAD_BYTES, header_kind

MAX_BYTES = 2**23

Fields = dict[str, Any]

_DATATYPE = re.compile(r"([rc])(f32|f64|[iu]32|[iu]16|[iu]8)(_le|_be)?")


def parse_datatype(name: object) -> tuple[np.dtype[Any], bool] | None:
    """Return the type of one number and whether samples are complex, or None for a bad name."""
    if not (match := isinstance(name, str) and _DATATYPE.fullmatch(name)):
        return None
    # Early versions of SigMF let the byte order be left out, and their files are little-endian.
    order = ">" if match[3] == "_be" else "<"
    return np.dtype(f"{order}{match[2][0]}{int(match[2][1:]) // 8}"), match[1] == "c"


class SigmfMetadata:
    """One .sigmf-meta file. Each refusal names the file and the field.

    fields: the global fields. If they are given, they stand in for a file that is lost.
    """

    def __init__(self, path: Path, fields: Fields | None = None) -> None:
        text = read_text(path, MAX_BYTES) if fields is None else ""
        try:
            document: Any = json.loads(text) if fields is None else {"global": fields}
            self.fields: Fields = document["global"]
            self.captures: list[Fields] = document.get("captures", [])
            if type(self.captures) is not list or {*map(type, (self.fields, *self.captures))} != {
                dict
            }:
                raise TypeError
        except (ValueError, TypeError, LookupError, RecursionError):
            raise InputError(f"{path}: not the metadata of a SigMF recording") from None
        self.path, self._annotations = path, document.get("annotations")

    def datatype(self) -> tuple[np.dtype[Any], bool]:
        """Return the type of one number, and whether samples are complex."""
        if not (found := parse_datatype(name := self.fields.get("core:datatype"))):
            raise self.refusal("core:datatype", name, "SigMF has no such type")
        return found

    def sample_rate_hz(self) -> float | None:
        """Return the sample rate, if one is stated."""
        rate = self.fields.get("core:sample_rate")
        if rate is not None and (type(rate) not in (int, float) or not 0 < rate < 1e30):
            raise self.refusal("core:sample_rate", rate, "it must be a positive number")
        return rate

    def find_data(self) -> tuple[Path, int, int]:
        """Check the data file. Return it, with the bytes before its samples and after them."""
        name = self.fields.get("core:dataset", self.path.with_suffix(".sigmf-data").name)
        if not isinstance(name, str) or "/" in name or not name.isprintable() or len(name) > 255:
            raise self.refusal("core:dataset", name, "it must name a file in the same folder")
        header_bytes = [self.count(one, "core:header_bytes") for one in self.captures] or [0]
        if size := max(header_bytes[1:], default=0):
            raise self.refusal("core:header_bytes", size, "only the first capture may have it")
        path, expected = self.path.parent / name, self.fields.get("core:sha512")
        if not path.is_file():
            raise InputError(f"{path} is missing, or is no regular file")
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha512") if expected is not None else None
            if digest and digest.hexdigest() != str(expected).lower():
                raise InputError(f"{path} does not match the core:sha512 of its metadata")
            if kind := header_kind(os.pread(file.fileno(), HEAD_BYTES, header_bytes[0])):
                raise InputError(f"{path} is {kind}, whose header core:header_bytes must skip")
        return path, header_bytes[0], self.count(self.fields, "core:trailing_bytes")

    def least_samples(self) -> int:
        """Return how many samples the metadata refers to. SigMF states no length of its own."""
        starts = [self.count(capture, "core:sample_start") for capture in self.captures]
        offset = self.count(self.fields, "core:offset")
        ends = [0, *(start + 1 for start in starts if start > offset)]
        for one in self._annotations if isinstance(self._annotations, list) else ():
            if isinstance(one, dict):
                span = one.get("core:sample_start", 0), one.get("core:sample_count", 0)
                if all(map(_is_count, span)):  # A malformed annotation does not spoil the samples.
                    ends.append(sum(span))
        return max(ends) - offset

    def count(self, fields: Fields, key: str) -> int:
        """Return a field that counts samples or bytes. It is 0 if it is left out."""
        value: int = fields.get(key, 0)
        if not _is_count(value):
            raise self.refusal(key, value, "it must be a count")
        return value

    def refusal(self, key: str, value: Any, reason: str) -> InputError:
        """Return the error for a field that cannot be honoured."""
        return InputError(f"{self.path}: {key} is {reprlib.repr(value)}, but {reason}")


def _is_count(value: object) -> bool:
    return type(value) is int and 0 <= value < 2**63
