"""Keeping all radios at the same time in the stream. This has no socket and no clock.

Time is the count of samples. A receiver is served as far as all the radios that it hears have
sent. The slowest stream marks the air's own time, and no radio is asked for samples that lie more
than a window beyond it. That bounds every queue.

A file is no radio. It is played only while somebody who hears it is present. A radio that sends
bursts is never waited for, so the caller must pace an air that has one.
"""

import logging
from collections.abc import Callable, Container, Iterable, Iterator

from twrc.channel.air.threads import hear_all
from twrc.channel.kernels.arrays import Streams
from twrc.emulator.air.radio import NEVER, AirRadio

log = logging.getLogger(__name__)

WINDOW_SAMPLES = 2**20
MAX_SERVED_SAMPLES = 2**17

Recording = Callable[[str, str, int, Streams], None]
"""Takes a node's name, "tx" or "rx", the node's number of a block's first sample, and the block."""


class Lockstep:
    """Takes what the radios send, and says what each hears.

    senders, receivers: the radios that have such a stream, by node.
    sample: how far the slowest stream has got. end: the sample at which the air ends.
    paced_to: the caller may hold the air back by setting this to the last sample that is due.
    overrun: how far a radio that waits for nobody is served beyond all that has been sent. It stays
    at 0 unless such a radio needs more, because a radio that joins must start after it.
    threads: the most that may compute what the radios hear, or None for one on each core.
    on_played, on_heard: while a display watches, these are told the first and the end sample of
    each stretch that has been played, and each block that a node hears.
    """

    def __init__(
        self, radios: list[AirRadio], end: int = NEVER, window: int = WINDOW_SAMPLES
    ) -> None:
        self.radios, self.end, self.window = radios, end, window
        self.sample, self.paced_to, self.overrun = 0, NEVER, 0
        self.started = False
        self.on_played: Callable[[int, int], None] | None = None
        self.on_heard: Callable[[str, Streams], None] | None = None
        self.threads: int | None = None
        self.record: Recording | None = None
        self._blocks, self._timed = 0, end != NEVER
        self.senders = {radio.name: radio for radio in radios if radio.sends}
        self.receivers = {radio.name: radio for radio in radios if radio.hears}
        self._listeners = list(self.receivers.values())
        for radio in self.senders.values():
            radio.receiver.own.placed = radio.lead
            radio.sent_to, radio.seen = radio.clock.air(radio.lead), radio.bursty
        for radio in self._listeners:
            radio.senders = [self.senders[n] for n in radio.receiver.hops if n in self.senders]
        self._regroup()

    @property
    def finished(self) -> bool:
        """Whether every stream that is present has reached the end."""
        return self.sample >= self.end

    @property
    def front(self) -> int:
        """How far the fastest receiver has got."""
        heard_to = [radio.receiver.sample for radio in self._listeners]
        return min(max([self.sample, *heard_to]), self.end)

    def room(self, radio: AirRadio) -> int:
        """Return how many more samples a radio should be asked for. One reply may hold more."""
        if not radio.sends or radio.ended:
            return 0
        if radio.bursty:
            return self.window
        slowest = self.sample if radio.sending else min(radio.sent_to, radio.position)
        clock = radio.clock
        limit = min(slowest + self.window + clock.air(radio.lead), self.end)
        # The zeros that it owes take no room, and it may be unable to hear before it has sent them.
        owed = min(radio.debt, self.window)
        return clock.own(limit + owed - radio.sent_to) - radio.withheld_count

    def due(self, radio: AirRadio) -> int:
        """Return how many samples a radio can hear now."""
        if not (radio.hears and radio.present and self.started):
            return 0
        limit = min(self.end, self.paced_to)
        for sender in radio.awaited:
            if sender.sent_to < limit:
                limit = sender.sent_to
        if not radio.awaited:
            limit = min(limit, self.sample + self.window, self._horizon())
        return max(limit - radio.receiver.sample, 0)

    def push(self, radio: AirRadio, block: Streams, is_tail: bool = False) -> None:
        """Take the next samples that a radio has sent, as (antenna, sample).

        is_tail: whether they end the last burst, and so cannot begin a new one.
        """
        if radio.bursty and not is_tail:
            present = max(self.paced_to if self.started else 0, self.front)
            if radio.sent_to < present or not radio.bursts:
                radio.sent_to = present + radio.clock.air(radio.lead)
                radio.bursts += 1
        if radio.muted and not radio.withheld_count:
            radio.counts_time = not block.any()
        self._put(radio, block)
        radio.last_block = self._blocks = self._blocks + 1
        self._notice(radio)

    def pull(self, radios: Iterable[AirRadio]) -> Iterator[tuple[AirRadio, Streams]]:
        """Yield the next samples of those of some radios that need not wait."""
        due = {r: min(count, MAX_SERVED_SAMPLES) for r in radios if (count := self.due(r))}
        if not due:
            return
        jobs = [(radio.receiver, count) for radio, count in due.items()]
        for radio, heard in zip(due, hear_all(jobs, self.threads, share=True), strict=True):
            if count := heard.shape[1]:  # At a slower rate of its own, a radio may have none.
                radio.heard += count
                if self.record:
                    self.record(radio.name, "rx", radio.receiver.served - count, heard)
                if self.on_heard:
                    self.on_heard(radio.name, heard)
                yield radio, heard

    def advance(self) -> None:
        """Move the air's time up to the slowest stream, and forget what all have heard."""
        slowest = self._slowest_possible
        for radio in self._moving:
            if (position := radio.position) < slowest:
                slowest = position
        slowest = min(slowest, self.end, self.paced_to)
        if slowest > self.sample and self.started:
            if self.on_played:
                self.on_played(self.sample, slowest)
            self.sample = slowest
            for radio in self.senders.values():
                radio.receiver.own.forget(slowest)

    def request(self, radio: AirRadio) -> None:
        """Note that a radio has asked for samples."""
        radio.requests += 1
        self._notice(radio)

    def mute(self, radio: AirRadio) -> None:
        """Go on without a radio's transmitter, until it sends again. It goes on hearing."""
        radio.muted, radio.requests = True, 0
        self._regroup()

    def dismiss(self, radio: AirRadio) -> None:
        """Go on without a radio. What it has already sent is still played."""
        radio.present = False
        self._regroup()

    def readmit(self, radio: AirRadio) -> None:
        """Bring an absent radio back. Both its streams move on by the same number of samples."""
        radio.muted = radio.muted and self._went_on_hearing(radio)
        shift = max(self.sample - radio.position, 0)
        if radio.sends and not radio.muted:
            shift = max(shift, self._lateness(radio))
        radio.jump(radio.sent_to + shift, radio.receiver.sample + shift)
        radio.present, self.overrun = True, 0
        log.info("%s is on the air from sample %s", radio.name, f"{radio.position:,}")
        if (block := radio.take_withheld()) is not None:
            self._put(radio, block)
        self._regroup()

    def restart(self, radio: AirRadio) -> None:
        """Begin both streams of a radio at the same sample, because it is a new process."""
        radio.take_withheld()
        if radio.backlog:
            radio.gaps.append(range(radio.heard_to, radio.receiver.sample))
        radio.heard -= radio.backlog
        radio.backlog = radio.debt = radio.last_block = radio.requests = 0
        if radio.sends and radio.hears:
            lead = radio.clock.air(radio.lead)
            first = max(radio.sent_to - lead, radio.receiver.sample)
            if radio.muted and radio.present:
                first = max(first, radio.sent_to + self._lateness(radio) - lead)
            radio.jump(first + lead, first)
        radio.muted = False
        self._regroup()

    def end_sending(self, radio: AirRadio) -> None:
        """Note that a radio's file or pipe has ended. Silence follows."""
        radio.ended = True
        self._notice(radio)
        self._regroup()

    def end_hearing(self, radio: AirRadio) -> None:
        """Note that a radio's output has failed."""
        radio.hears, radio.seen, radio.muted = False, True, False
        radio.sent_to += self._lateness(radio) if radio.sending else 0
        self._regroup()

    def playbacks(self, radio: AirRadio) -> list[AirRadio]:
        """Return the files and pipes of which a radio has more to hear."""
        return [
            sender
            for sender in (radio.senders if radio.hears else ())
            if sender.is_playback and (sender.sends or sender.sent_to > radio.heard_to)
        ]

    def listeners(self, sender: AirRadio) -> list[AirRadio]:
        """Return the radios that hear a sender, whether they are present or not."""
        return [radio for radio in self._listeners if sender in radio.senders]

    def arrival(self, sender: AirRadio) -> int:
        """Return a sample by which all that a radio has sent has crossed its long delays.

        An air of files runs on until then only if it was given an end. Otherwise it keeps the
        length of its longest file, as a replay must.
        """
        hops = (radio.receiver.hops[sender.name] for radio in self.listeners(sender))
        is_late = any(hop.long_delay_samples for hop in hops)
        return sender.sent_to + is_late * sender.receiver.own.lasting_samples

    def is_needed(self, radio: AirRadio, leaving: Container[AirRadio] = ()) -> bool:
        """Whether a file or a pipe would be played to nobody, if this radio and others left."""
        return any(
            not any(
                other.present and other.hears and other is not radio and other not in leaving
                for other in self.listeners(sender)
            )
            for sender in self.playbacks(radio)
        )

    def missing(self) -> list[AirRadio]:
        """Return the radios for which the start of the air waits."""
        unseen = [radio for radio in self._moving if not radio.seen]
        return unseen + [r for r in self._listeners if not r.present and self.is_needed(r)]

    def _notice(self, radio: AirRadio) -> None:
        """Note a sign of life.

        An absent radio that listens is back only once it asks. Otherwise one whose receiver has
        died would return with each block that it sends, and hold the others up again.
        """
        if radio.present and radio.seen:
            return
        radio.seen = True
        if not radio.present and (radio.asking or not radio.hears):
            self.readmit(radio)
        self._regroup()

    def _put(self, radio: AirRadio, block: Streams) -> None:
        """Queue a block. If the radio's transmitter was absent, it is now back."""
        if radio.muted and radio.present and not self._went_on_hearing(radio):
            self.readmit(radio)
        elif radio.muted and radio.present:
            late = self._lateness(radio)
            # A radio that begins with zeros counts its time by them, as srsRAN does. Its uplink
            # is of no use until it is back in step with what it hears.
            radio.debt = radio.debt + late if radio.counts_time else 0
            radio.sent_to, radio.muted, self.overrun = radio.sent_to + late, False, 0
            log.info("%s sends from sample %s", radio.name, f"{radio.sent_to:,}")
            self._regroup()
        if (played := radio.put(block)) is not None and self.record:
            self.record(radio.name, "tx", radio.receiver.own.placed - played.shape[1], played)
        if radio.unbroken >= self.window and radio.present and not self.is_needed(radio):
            # A base station is never silent, so its receiver makes up the rest, as after a pause.
            radio.jump(radio.sent_to, radio.receiver.sample + radio.debt)
            radio.debt = 0

    def _went_on_hearing(self, radio: AirRadio) -> bool:
        """Whether a muted radio had nothing to send, or else had paused with a request open.

        One that had paused may ask once more as it wakes. It gets the offset between its streams
        back by skipping what it would hear, unless that would lose a part of a file.
        """
        return radio.requests > 1 or not radio.last_block or self.is_needed(radio)

    def _lateness(self, radio: AirRadio) -> int:
        """Return by how many samples the air has passed the place of a radio's next sample."""
        reached = [listener.receiver.sample for listener in self.listeners(radio)]
        reached += [radio.receiver.sample] * radio.receiver.half_duplex
        return max(self.sample, radio.sent_to, *reached) - radio.sent_to

    def _horizon(self) -> int:
        """Return how far a receiver may go that waits for no sender."""
        if not any(radio.sending for radio in self._moving):
            # Files alone would take endless silence at full speed, until the disk is full.
            bounded = self.end != NEVER or self.paced_to != NEVER
            if bounded or any(radio.live for radio in self._moving):
                return NEVER
        return max((radio.sent_to for radio in self.senders.values()), default=0) + self.overrun

    def _regroup(self) -> None:
        """Work out who waits for whom, after a radio has come, gone or ended."""
        for radio in self.radios:
            radio.sends &= not radio.ended or bool(radio.withheld_count)
        for radio in self._listeners:
            own = self.senders.get(radio.name) if radio.receiver.half_duplex else None
            radio.awaited = [each for each in (*radio.senders, own) if each and each.sending]
        self._moving = [r for r in self.radios if r.present and (r.sends or r.hears)]
        self.started = self.started or not self.missing()
        senders = self.senders.values()
        played = bool(senders) and not any(radio.sends for radio in senders)
        if played:
            ends = (self.arrival(radio) if self._timed else radio.sent_to for radio in senders)
            self.end = min(self.end, max(self.front, *ends))
        unheard = self._listeners and not any(radio.hears for radio in self._listeners)
        if unheard and all(radio.finite for radio in senders):
            self.end = self.sample
        # With nobody on the air, time stands still until somebody is back.
        self._slowest_possible = NEVER if self._moving or played else self.sample
