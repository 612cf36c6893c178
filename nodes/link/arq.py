"""Selective-repeat ARQ: a byte stream is cut into numbered frames, each sent until acknowledged.

Sequence numbers in this module count up from 0 without limit, but on the air they are taken modulo
4096. That is unambiguous as long as frames are reordered by at most MAX_REORDER_SLOTS slots.
"""

from collections import deque

from twrc.nodes.link.bodies import BLOCK, SEQUENCES, Form

# At 60% loss a frame may need twenty tries, and the window must not close while it makes them.
WINDOW = 1024
# A chain's long round trip needs a larger window. A chain keeps frames in order, so the window may
# span half the sequence numbers, less one block because acknowledgements cover whole blocks.
CHAIN_WINDOW = SEQUENCES // 2 - BLOCK
MAX_REORDER_SLOTS = 512
_ACK_REPEATS = 4

Frame = tuple[int, bytes, int]
"""A sequence number, a payload and its `Form`."""


class ArqSender:
    """Cuts the outgoing stream into frames, and repeats each frame whose timer runs out.

    unsent: the bytes that have not been put in a frame yet. The owner appends to it.
    acknowledged_bytes: how much of the stream the peer has received without a gap.
    """

    def __init__(self, payload_bytes: int, timeout_slots: int, window: int = WINDOW) -> None:
        self.unsent = bytearray()
        self.acknowledged_bytes = 0
        self._lengths: deque[int] = deque()  # The stream bytes in each frame, oldest first
        self._payload_bytes = payload_bytes
        self._timeout_slots, self._window = timeout_slots, window
        self._oldest = self._next = 0
        self._unacknowledged: dict[int, bytes] = {}
        # A bitmap of the unacknowledged frames of each block, keyed by the block's first number.
        self._waiting: dict[int, int] = {}
        self._timers: deque[tuple[int, int]] = deque()  # (deadline, sequence), soonest first

    @property
    def pending(self) -> bool:
        """Whether any byte is still to be acknowledged."""
        return bool(self.unsent or self._unacknowledged)

    @property
    def needs_session(self) -> bool:
        """Whether it has a reason to start a handshake, if no session is open."""
        return self.pending

    def backlog(self, slot: int) -> int:
        """Return about how many frames are ready to go."""
        fresh = min(
            -(-len(self.unsent) // self._payload_bytes), self._oldest + self._window - self._next
        )
        return fresh + bool(self._timers and self._timers[0][0] <= slot)

    def next_frame(self, slot: int) -> Frame | None:
        """Return the frame to send in a slot. Overdue frames go first."""
        timers, sequence = self._timers, -1
        while timers and timers[0][0] <= slot and sequence not in self._unacknowledged:
            sequence = timers.popleft()[1]
        if sequence not in self._unacknowledged:
            if not self.unsent or self._next >= self._oldest + self._window:
                return None
            sequence, payload = self._next, bytes(self.unsent[: self._payload_bytes])
            del self.unsent[: self._payload_bytes]
            self._enter(payload, len(payload))
        timers.append((slot + self._timeout_slots, sequence))
        return sequence, self._unacknowledged[sequence], Form.STREAM

    def retransmit_now(self, slot: int) -> None:
        """Make the frame that was sent in `slot` overdue at once."""
        for index in range(1, len(self._timers) + 1):
            deadline, sequence = self._timers[-index]
            if deadline <= slot + self._timeout_slots:
                if deadline == slot + self._timeout_slots:
                    del self._timers[-index]
                    self._timers.appendleft((0, sequence))
                return

    def acknowledge(self, block: int, bitmap: int) -> bool:
        """Apply an acknowledgement, and return whether it covered a frame for the first time."""
        start = self._oldest - self._oldest % BLOCK
        first = start + (block * BLOCK - start) % SEQUENCES
        news = self._waiting.get(first, 0) & bitmap
        if not news:
            return False
        if left := self._waiting.pop(first) ^ news:
            self._waiting[first] = left
        while news:
            bit = news.bit_length() - 1
            del self._unacknowledged[first + bit]
            news ^= 1 << bit
        while self._oldest < self._next and self._oldest not in self._unacknowledged:
            self._oldest += 1
            self.acknowledged_bytes += self._lengths.popleft()
        return True

    def _enter(self, payload: bytes, stream_bytes: int) -> None:
        """Give a payload the next sequence number, and keep it until it is acknowledged."""
        sequence, self._next = self._next, self._next + 1
        self._unacknowledged[sequence] = payload
        self._lengths.append(stream_bytes)
        bit = sequence % BLOCK
        self._waiting[sequence - bit] = self._waiting.get(sequence - bit, 0) | 1 << bit


class ArqReceiver:
    """Puts frames back in order, and keeps track of the acknowledgements that it must send.

    owed: for each block, how many more times to acknowledge it. The next block to go is first.
    """

    def __init__(self, window: int = WINDOW) -> None:
        self._window, self._next = window, 0
        self._early: dict[int, bytes] = {}
        self._bitmaps: dict[int, int] = {}
        self.owed: dict[int, int] = {}

    def has(self, number: int) -> bool:
        """Whether a frame has arrived."""
        return number < self._next or number in self._early

    def number_if_new(self, sequence: int) -> int | None:
        """Return a frame's sequence number without the modulus, or None if it is a duplicate."""
        ahead = (sequence - self._next) % SEQUENCES
        return (
            None
            if ahead >= self._window or self._next + ahead in self._early
            else self._next + ahead
        )

    def receive(self, sequence: int, payload: bytes) -> bytes:
        """Take a frame, and return the bytes that it makes available in order."""
        ahead = (sequence - self._next) % SEQUENCES
        block, bit = divmod(self._next + ahead - (SEQUENCES if ahead >= self._window else 0), BLOCK)
        self.owed[block] = _ACK_REPEATS
        if ahead >= self._window:
            return b""
        self._early[self._next + ahead] = payload
        self._bitmaps[block] = self._bitmaps.get(block, 0) | 1 << bit
        ready = []
        while self._next in self._early:
            ready.append(self._early.pop(self._next))
            self._next += 1
            if not self._next % BLOCK:
                del self._bitmaps[self._next // BLOCK - 1]
        return b"".join(ready)

    def acknowledgement(self) -> tuple[int, int]:
        """Return the next (block, bitmap) to send. Blocks take turns, as any frame may be lost."""
        current = block = self._next // BLOCK
        if self.owed:
            block = next(iter(self.owed))
            if repeats := self.owed.pop(block) - 1:
                self.owed[block] = repeats
        # The sender could mistake so old a block for a newer one, because the numbers wrap.
        if block < current - self._window // BLOCK:
            block = current
        return block, (1 << BLOCK) - 1 if block < current else self._bitmaps.get(block, 0)
