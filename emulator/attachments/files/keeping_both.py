"""`--keep-both`: receiving beside an existing file, without storing the same file twice."""

import contextlib
import logging
import os
import re
from pathlib import Path
from typing import NamedTuple

from twrc.emulator.attachments.files.file_receiver import FileReceiver
from twrc.emulator.attachments.files.transfer import START, Sha256, hash_file
from twrc.nodes.link.kinds import Kind

log = logging.getLogger(__name__)


class _Copy(NamedTuple):
    path: Path
    size: int
    hash: Sha256


class KeepingReceiver(FileReceiver):
    """Stores a new file as NAME.1, NAME.2 and so on, if NAME is taken.

    If NAME or its newest copy has the announced size, the receiver asks the sender to resume from
    the end of that file. The sender agrees only if the hashes match, and then nothing needs to be
    sent or stored.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path, overwrite=False)
        self._untried: list[_Copy] | None = None
        self._candidate: _Copy | None = None
        self._awaits_start = False

    def restart(self) -> None:
        self._untried, self._candidate, self._awaits_start = None, None, False
        super().restart()

    def _consume(self, kind: Kind, data: bytes) -> None:
        if kind == Kind.START and not self.done:
            self._awaits_start = False
            if self._handle_start(*START.unpack(data)):
                return
        if self._awaits_start:  # This message still belongs to the previous request.
            return
        if self._candidate is None:
            super()._consume(kind, data)
        elif (kind, data) == (Kind.END, self._candidate.hash.digest()):
            self._use_existing(self._candidate)
            self._confirm()
        elif kind != Kind.OFFER:
            self._ask_again()

    def _handle_start(self, offset: int, size: int) -> bool:
        """Handle the sender's START message. Return False if data for the hidden file follows."""
        if self._untried is None:
            self._untried = self._copies(size) if size > 0 else []
        if self._candidate and offset == size == self._candidate.size:
            return True
        if self._candidate or self._untried:
            self._ask_again()
        return self._awaits_start

    def _ask_again(self) -> None:
        copy = self._candidate = self._untried.pop() if self._untried else None
        self._awaits_start = True
        if copy:
            self._want(copy.size, copy.hash.digest())
        else:
            self._want(self.position, self._hash.digest())

    def _store(self, file: int) -> None:
        for copy in self._copies(self.position):  # A pipe's size is known only now.
            if copy.hash.digest() == self._hash.digest():
                return self._use_existing(copy)
        return super()._store(file)

    def _use_existing(self, copy: _Copy) -> None:
        self._candidate, self._hash = None, copy.hash
        self.position = self.size = copy.size
        if self._holds_part(self._unfinished_file()):
            self._part.unlink()
        log.warning("the sender's file is here already, as %s", copy.path)

    def _free_name(self) -> Path:
        return self._numbered(self._last_number() + 1 if os.path.lexists(self._path) else 0)

    def _copies(self, size: int) -> list[_Copy]:
        """Return the target file and its newest numbered copy, each only if it has this size."""
        copies = []
        for path in map(self._numbered, sorted({0, self._last_number()})):
            with contextlib.suppress(OSError):
                if self._path.exists() and path.is_file() and path.stat().st_size == size:
                    with path.open("rb") as file:
                        copies.append(_Copy(path, size, hash_file(file.fileno(), size)))
        return copies

    def _last_number(self) -> int:
        pattern = re.compile(re.escape(self._path.name) + r"\.([1-9][0-9]*)")
        found = (pattern.fullmatch(path.name) for path in self._path.parent.iterdir())
        return max((int(match[1]) for match in found if match), default=0)

    def _numbered(self, number: int) -> Path:
        return self._path.with_name(f"{self._path.name}.{number}") if number else self._path
