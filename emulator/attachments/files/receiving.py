"""The receiving end of a transfer. The sender has no say in where the data goes."""

import hashlib
from abc import ABC, abstractmethod

from twrc.emulator.attachments.files.transfer import START, WANT, Transfer
from twrc.nodes.link.kinds import Kind, Message


class TransferReceiver(Transfer, ABC):
    """The base of all receivers: it requests missing bytes, checks them and confirms the end.

    A subclass decides where the bytes go.
    """

    takes = (Kind.OFFER, Kind.START, Kind.CHUNK, Kind.END)

    def __init__(self, label: str) -> None:
        super().__init__(label)
        self._hash = hashlib.sha256()

    def restart(self) -> None:
        self._outbox.clear()
        self._want(self.position, self._hash.digest())

    def produce(self) -> Message | None:
        return self._outbox.popleft() if self._outbox else None

    def unwanted(self, kind: int) -> None:
        if kind == Kind.WANT:
            raise self._failure("the other endpoint was started without --send")

    def _consume(self, kind: Kind, data: bytes) -> None:
        if kind == Kind.START:
            offset, size = START.unpack(data)
            if offset not in (0, self.position):
                raise self._failure("the other endpoint sent a malformed message")
            self.size = None if size < 0 else size
            if offset != self.position:
                self._start_over()
                self.position, self._hash = 0, hashlib.sha256()
        elif kind == Kind.CHUNK:
            if self.done:
                raise self._failure("it is whole, but the sender has begun another file")
            self._write(data)
            self._hash.update(data)
            self.position += len(data)
        elif kind == Kind.END:
            if data != self._hash.digest():
                raise self._failure("the SHA-256 of what arrived is not the sender's")
            if self.position < (self.size or 0):
                raise self._failure(
                    f"the sender's file ended after {self.position:,} of {self.size:,} bytes"
                )
            self._verified()

    def _want(self, offset: int, digest: bytes) -> None:
        self._say(Kind.WANT, WANT.pack(offset, digest))

    def _confirm(self) -> None:
        self.done = True
        self._say(Kind.DONE, b"")

    @abstractmethod
    def _start_over(self) -> None:
        """Discard all bytes so far, because the sender starts again from offset 0."""

    @abstractmethod
    def _write(self, data: bytes) -> None:
        """Store or pass on the next bytes."""

    @abstractmethod
    def _verified(self) -> None:
        """Finish after the SHA-256 has matched, and call `_confirm` once the data is safe."""
