"""The record of finished points, from which an interrupted sweep resumes.

It is a file of JSON lines: a header, then one line for each point. A point's name is a hash of all
that its result depends on, so any sweep may reuse any point, and none reuses a stale one.
"""

import fcntl
import hashlib
import json
import os
import secrets
import sys
from pathlib import Path
from typing import Any

from twrc.channel.errors import InputError
from twrc.emulator.sweeps.point import Job, Row

_KIND, _FORMAT = "twrc points", 1


class Journal:
    """Holds `points.jsonl` in a folder, against other sweeps, until it is closed.

    seed: the one drawn when the file was made. It serves every point that names none.
    """

    def __init__(self, folder: Path) -> None:
        self.rows: dict[str, Row] = {}
        self._path = folder / "points.jsonl"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._file = self._path.open("a+b")
        except OSError as error:
            cause = "not a folder" if isinstance(error, FileExistsError) else error.strerror
            raise InputError(f"cannot write to {folder}: {cause}") from None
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
        """Put a finished point on the disk, with the settings that say what it is."""
        self._append({"point": name, **job, "row": row})

    def close(self) -> None:
        """Let other sweeps use the folder."""
        self._file.close()

    def _read(self) -> int:
        self._file.seek(0)
        lines = self._file.readlines()
        if not lines:
            seed = secrets.randbelow(2**32)
            self._append({"kind": _KIND, "format": _FORMAT, "seed": seed})
            return seed
        header = _parse(lines[0])
        known = (header.get("kind"), header.get("format")) == (_KIND, _FORMAT)
        if not (known and isinstance(header.get("seed"), int)):
            raise InputError(f"{self._path}: not a record of format {_FORMAT}; use another folder")
        # A line that a crash cut short is passed over, and its point is measured again.
        for entry in map(_parse, lines[1:]):
            if isinstance(entry.get("point"), str) and isinstance(entry.get("row"), dict):
                self.rows[entry["point"]] = entry["row"]
        if not lines[-1].endswith(b"\n"):
            self._file.write(b"\n")
        return int(header["seed"])

    def _append(self, entry: dict[str, Any]) -> None:
        self._file.write(json.dumps(entry).encode() + b"\n")
        self._file.flush()
        os.fsync(self._file.fileno())


def name_points(jobs: list[Job]) -> list[str]:
    """Name each job by its settings, its protocol's source file and its channel trace.

    This loads the user's protocols, so a wrong name fails before anything runs.
    """
    protocols = {job["keys"].get("protocol", "") for job in jobs}
    traces = {job["keys"].get("channel_trace") for job in jobs}
    sources = {name: _source_digest(name) for name in protocols if ":" in name}
    contents = {trace: _file_digest(trace) for trace in traces if trace}
    described = (
        [
            job,
            sources.get(job["keys"].get("protocol")),
            contents.get(job["keys"].get("channel_trace")),
        ]
        for job in jobs
    )
    return [hashlib.sha256(json.dumps(d, sort_keys=True).encode()).hexdigest() for d in described]


def _parse(line: bytes) -> dict[str, Any]:
    try:
        entry = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return entry if isinstance(entry, dict) else {}


def _source_digest(protocol: str) -> str:
    from twrc.nodes.relay.user_protocol import UserProtocol

    UserProtocol(protocol)
    return _file_digest(getattr(sys.modules[protocol.partition(":")[0]], "__file__", None) or "")


def _file_digest(path: str) -> str:
    """What cannot be read, such as a class from a notebook, never counts as unchanged."""
    if not (Path(path).is_file() and os.access(path, os.R_OK)):
        return secrets.token_hex()
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
