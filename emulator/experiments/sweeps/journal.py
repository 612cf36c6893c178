"""The record of finished points, from which an interrupted sweep resumes.

It is a file of JSON lines: a header, then one line for each point, under its fingerprint.
"""

import contextlib
import fcntl
import json
import logging
import os
import re
import secrets
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from twrc.channel.base.durable import sync_folder, sync_to_disk
from twrc.channel.base.errors import InputError, TwrcError
from twrc.emulator.experiments.sweeps.point import COUNTS, RATES, Job, Row, with_every_rate
from twrc.emulator.scenario.scenario import Scenario

log = logging.getLogger(__name__)

MAX_BYTES = 2**28
MAX_LINES = 200_000
MAX_LINE_BYTES = 2**22

_KIND, _FORMAT = "twrc points", 1
_HEADER_START = json.dumps({"kind": _KIND, "format": _FORMAT, "seed": 0}).encode()[:-2]
_MOST_FIELDS, _LONGEST_NAME = 96, 64
_SETTINGS = Scenario.model_fields.keys() - {"slots"}


class Journal:
    """The file `points.jsonl` in a sweep's folder, locked against other sweeps until it is closed.

    `rows` holds the points that were read from the file, by name, and `versions` the version of
    twrc that measured each. `seed` was drawn when the file was made, and is used by every point
    that has no seed of its own.
    """

    def __init__(self, folder: Path) -> None:
        self.rows: dict[str, Row] = {}
        self.versions: dict[str, str | None] = {}
        self._path = folder / "points.jsonl"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._file = self._path.open("a+b")
        except OSError as error:
            cause = "not a folder" if isinstance(error, FileExistsError) else error.strerror
            raise InputError(f"cannot write to {folder}: {cause or error}") from None
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self.seed = self._read()
        except BlockingIOError:
            self.close()
            raise InputError(f"another sweep is writing to {folder}") from None
        except BaseException:
            self.close()
            raise

    def add(self, name: str, job: Job, row: Row) -> None:
        """Append a finished point and its settings to the file, and flush it to the disk."""
        stored = {key: value for key, value in job.items() if key != "classes"}
        self._append({"point": name, **stored, "row": row})

    def close(self) -> None:
        """Let other sweeps use the folder."""
        with contextlib.suppress(OSError):  # `_append` has reported what could not be written.
            self._file.close()

    def _read(self) -> int:
        size = self._file.seek(0, os.SEEK_END)
        if size > MAX_BYTES:
            raise self._refusal(f"larger than the limit of {MAX_BYTES:,} bytes")
        self._file.seek(0)
        lines = self._lines()
        first = next(lines, b"")
        if len(first) == size and _is_torn_header(first):
            return self._begin()
        header = _parse(first)
        known, seed = (header.get("kind"), header.get("format")), header.get("seed")
        if known != (_KIND, _FORMAT) or type(seed) is not int or not 0 <= seed < 2**63:
            raise self._refusal(f"not a record of format {_FORMAT}")
        damaged = 0
        for line in filter(bytes.strip, lines):
            entry = _parse(line)
            name, row = entry.get("point"), entry.get("row")
            if isinstance(name, str) and len(name) <= _LONGEST_NAME and _is_row(row):
                self.rows[name] = {sys.intern(key): value for key, value in entry["row"].items()}
                version = entry.get("version")
                self.versions[name] = version[:_LONGEST_NAME] if isinstance(version, str) else None
            else:
                damaged += 1
        if damaged:
            log.warning("%s: passing over %s damaged line(s)", self._path, damaged)
        self._file.seek(-1, os.SEEK_END)
        if self._file.read(1) != b"\n":
            self._file.write(b"\n")
        return seed

    def _lines(self) -> Iterator[bytes]:
        """Yield the lines. One that is too long comes in pieces, which count as damaged."""
        for _ in range(MAX_LINES):
            if not (line := self._file.readline(MAX_LINE_BYTES)):
                return
            yield line
        if self._file.read(1):
            raise self._refusal(f"longer than the limit of {MAX_LINES:,} lines")

    def _begin(self) -> int:
        seed = secrets.randbelow(2**32)
        self._file.truncate(0)
        self._append({"kind": _KIND, "format": _FORMAT, "seed": seed})
        sync_folder(self._path.parent)
        sync_folder(self._path.parent.parent)
        return seed

    def _append(self, entry: dict[str, Any]) -> None:
        try:
            self._file.write(json.dumps(entry).encode() + b"\n")
            self._file.flush()
            sync_to_disk(self._file.fileno())
        except OSError as error:
            raise TwrcError(f"cannot write {self._path}: {error.strerror}") from None

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"{self._path}: {cause}; use another folder")


def _is_torn_header(content: bytes) -> bool:
    """Return whether this is a header that a power cut left incomplete, maybe padded with zeros."""
    written = content.rstrip(b"\0\n")
    in_seed = re.fullmatch(re.escape(_HEADER_START) + rb"\d+\}?", written)
    return _HEADER_START.startswith(written) or bool(in_seed and not _parse(content))


def _parse(line: bytes) -> dict[str, Any]:
    try:
        entry = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return entry if isinstance(entry, dict) else {}


def _is_row(row: Any) -> bool:
    """Return whether a stored row is complete and in range, so that it can be shown and plotted."""
    if not isinstance(row, dict) or len(row) > _MOST_FIELDS or row.keys() & _SETTINGS:
        return False
    row = with_every_rate(row)
    rates = [[row.get(rate + end, -1) for end in ("", "_low", "_high")] for rate in RATES]
    return (
        {"slots", *COUNTS} <= row.keys()
        and type(row["slots"]) is int
        and re.fullmatch("[0-9a-f]{64}", str(row.get("digest"))) is not None
        and all(len(key) <= _LONGEST_NAME for key in row)
        and all(key == "digest" or v is None or _is_within(v, 1e300) for key, v in row.items())
        and all(three == [None] * 3 or all(_is_within(v, 1) for v in three) for three in rates)
    )


def _is_within(value: Any, limit: float) -> bool:
    return isinstance(value, int | float) and 0 <= value <= limit
