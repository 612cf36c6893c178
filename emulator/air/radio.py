"""What the lockstep knows about one radio."""

from dataclasses import dataclass, field

from twrc.channel.air.clock import SampleClock
from twrc.channel.air.receiver import OpenReceiver
from twrc.channel.air.sample_queue import SampleQueue
from twrc.channel.kernels.arrays import Streams

NEVER = 2**62
"""A sample that no run reaches."""


@dataclass(eq=False, slots=True)
class AirRadio:
    """A node's streams that come and go together.

    A regular file is never absent. It is therefore a radio of its own, even if its node has
    another stream, and so is a transmitter of bursts.

    Places in the stream count the air's samples. `lead`, `backlog`, `withheld_count`, `sent` and
    `heard` count the node's own, which may have another rate.
    """

    name: str
    receiver: OpenReceiver
    # These are true while the radio has such a stream, and the stream has not ended.
    sends: bool = False
    hears: bool = False
    # A program is at the other end, so the radio can hold the others up.
    live: bool = True
    # What it sends has an end, as a file or a pipe has.
    finite: bool = False
    # It sends only at times, and is never waited for. `bursts` counts how often it has begun.
    bursty: bool = False
    bursts: int = 0
    lead: int = 0
    present: bool = True
    # Only its transmitter is absent. `requests` counts how often it has asked since then.
    muted: bool = False
    requests: int = 0

    # The caller keeps these up to date. The backlog counts the samples that the radio has been
    # served, but that are still on their way out. A stream is closed if it has lost its connection.
    asking: bool = False
    backlog: int = 0
    connected: bool = True
    tx_closed: bool = False
    rx_closed: bool = False

    # It has sent samples or asked for them.
    seen: bool = False
    # The place in the air's stream of the next sample that it sends.
    sent_to: int = 0
    # What it sends while it is absent is kept here, and goes on the air when it is back.
    withheld: SampleQueue = field(default_factory=SampleQueue)
    withheld_count: int = 0
    # It ended its transmitter's absence with a reply of zeros, so it counts time by its samples.
    counts_time: bool = False
    # Its transmitter is this many samples behind its own count, and catches up in its silences.
    # `unbroken` counts the samples that it has sent since the last of them.
    debt: int = 0
    unbroken: int = 0
    ended: bool = False
    # The radios that it hears, and those that it must wait for, as they are present and sending.
    # A half-duplex radio also waits for its own transmitter.
    senders: list["AirRadio"] = field(default_factory=list)
    awaited: list["AirRadio"] = field(default_factory=list)

    sent: int = 0
    heard: int = 0
    # The stretches of the air's stream that its receiver has skipped.
    gaps: list[range] = field(default_factory=list)
    # Blocks are numbered across all radios, which tells who stopped sending first.
    last_block: int = 0

    @property
    def queue(self) -> SampleQueue:
        """What it has sent, by the node's own sample numbers."""
        return self.receiver.own.queue

    @property
    def clock(self) -> SampleClock:
        """The clock of the node's samples."""
        return self.receiver.clock

    @property
    def sending(self) -> bool:
        """Whether those who hear it must wait for its samples."""
        return self.sends and self.present and not (self.muted or self.bursty)

    @property
    def is_playback(self) -> bool:
        """Whether it only plays a file or a pipe, which can wait for its listeners."""
        return self.finite and not (self.live and self.hears)

    @property
    def heard_to(self) -> int:
        """The sample up to which the radio has been handed what it hears."""
        return self.receiver.sample - (self.backlog and self.clock.air(self.backlog))

    @property
    def position(self) -> int:
        """The sample that the slower of its streams has reached."""
        heard_to = self.heard_to if self.hears else NEVER
        awaited = self.sends and not (self.muted or self.bursty)
        return min(self.sent_to, heard_to) if awaited else heard_to

    def own_sample(self, sample: int) -> int:
        """Return the place of one of the air's samples in the stream that the node sends."""
        transmitter = self.receiver.own
        return transmitter.placed if sample == transmitter.sent_to else self.clock.own(sample)

    def put(self, block: Streams) -> Streams | None:
        """Add the next samples that it has sent, and return those that went on the air."""
        if not self.present:
            self.withheld.add(self.withheld_count, block)
            self.withheld_count += block.shape[1]
            return None
        silent = self.debt and not block.any()
        self.unbroken = self.unbroken + block.shape[1] if self.debt and not silent else 0
        if silent:
            repaid = min(self.clock.own(self.debt), block.shape[1])
            self.debt, block = max(self.debt - self.clock.air(repaid), 0), block[:, repaid:]
        self.receiver.own.send(block, self.sent_to)
        self.sent_to = self.receiver.own.sent_to
        self.sent += block.shape[1]
        return block

    def take_withheld(self) -> Streams | None:
        """Remove and return what it has sent while it was absent."""
        block = self.withheld.read(0, self.withheld_count)
        self.withheld, self.withheld_count = SampleQueue(), 0
        return block

    def jump(self, sent_to: int, heard_to: int) -> None:
        """Move its streams on to these samples. It has missed those in between."""
        if self.sends:
            self.sent_to = sent_to
        if self.hears and heard_to > self.receiver.sample:
            self.gaps.append(range(self.receiver.sample, heard_to))
            self.receiver.skip(heard_to - self.receiver.sample)
