"""Joining one radio's streams to the lockstep."""

import logging
import math
from collections.abc import Container
from typing import Any

from twrc.channel.kernels.arrays import Streams
from twrc.emulator.air.accounts import node_counts, samples_on_their_way, unheard_samples
from twrc.emulator.air.lockstep import Lockstep
from twrc.emulator.air.ports.streams import SampleSink, SampleSource
from twrc.emulator.air.radio import AirRadio

log = logging.getLogger(__name__)

MAX_BURST_SAMPLES = 2**24


class RadioPort:
    """Moves samples between a radio's streams and the lockstep."""

    def __init__(
        self,
        lockstep: Lockstep,
        radio: AirRadio,
        source: SampleSource | None,
        sink: SampleSink | None,
    ) -> None:
        self._lockstep, self.radio, self.source, self.sink = lockstep, radio, source, sink
        self.streams = [stream for stream in (source, sink) if stream]
        for stream in self.streams:
            stream.on_restart = self._restart
        if sink:
            sink.sender = source

    def receive(self, ready: Container[Any]) -> None:
        """Take the requests and the samples that have come."""
        lockstep, radio, source, sink = self._lockstep, self.radio, self.source, self.sink
        if sink and radio.hears:
            if sink.listen(ready):
                self._follow(sink)
                lockstep.request(radio)
            elif sink.finite:  # A pipe may have drained a little, or failed.
                self._follow(sink)
        if source and not radio.ended:
            # A burst is over when the air is about to pass its end, but nobody has heard that yet.
            is_over = radio.bursty and radio.sent_to < lockstep.paced_to
            if is_over and (tail := source.tail()) is not None:
                lockstep.push(radio, tail, is_tail=True)
            if (block := source.read(ready)) is not None:
                lockstep.push(radio, block)
                if radio.bursty:
                    self._check_queue(source)
            if source.ended:
                lockstep.end_sending(radio)

    def serve(self, block: Streams) -> None:
        """Give the radio the next samples that it hears."""
        assert self.sink
        self.sink.write(block)
        self._follow(self.sink)

    def ask(self) -> bool:
        """Ask the radio for more samples if there is room. Return whether it can be served."""
        if self.source:
            self.source.ask(self._lockstep.room(self.radio))
        return self.radio.asking and self._lockstep.due(self.radio) > 0

    def tend(self) -> None:
        """Look after the connections."""
        for stream in self.streams:
            stream.tend()
        radio, source = self.radio, self.source
        radio.connected = not source or source.connected
        radio.tx_closed = bool(source and source.broken and not source.connected)
        radio.rx_closed = bool(self.sink and self.sink.closed)
        if self.sink and radio.rx_closed:
            self._follow(self.sink)

    def has_unplayed(self) -> bool:
        """Whether the radio's file or pipe has samples left that did not go on the air."""
        radio, source = self.radio, self.source
        queued = self._queued() + radio.withheld_count
        return bool(source and source.finite and (queued or not source.ended))

    def warn_of_the_rest(self, sample_rate_hz: float) -> None:
        """Say what the air has cut off by ending, where that is no fault."""
        lockstep, radio, source = self._lockstep, self.radio, self.source
        if not source or source.fault:
            return
        if source.live and self.has_unplayed():
            log.warning("%s: the air has ended before this pipe", source.label)
        elif radio.ended and not self._queued() and (left := samples_on_their_way(lockstep, radio)):
            log.warning(
                "%s: the air has ended with %s of its samples still on their way; "
                "give --seconds %s to hear them",
                *(
                    source.label,
                    f"{left:,}",
                    math.ceil(lockstep.arrival(radio) / sample_rate_hz * 1e3) / 1e3,
                ),
            )

    def faults(self) -> list[str]:
        """Return what was lost from the radio's files and pipes, once they are closed."""
        lockstep, radio, source, sink = self._lockstep, self.radio, self.source, self.sink
        faults = [f"{stream.label}: {stream.fault}" for stream in self.streams if stream.fault]
        counts = node_counts(lockstep, radio.name)
        if source and not source.live and not source.fault and self.has_unplayed():
            played = radio.sent - self._queued()
            faults.append(f"{source.label}: only its first {played:,} samples were played")
        if source and radio.is_playback and (unheard := unheard_samples(lockstep, radio)):
            faults.append(f"{source.label}: nobody heard {unheard:,} of its samples")
        if sink and sink.finite and counts["absent"] and sink.live and not sink.fault:
            faults.append(f"{sink.label}: it lacks {counts['absent']:,} samples, as it was absent")
        return faults

    def _queued(self) -> int:
        return self.radio.queue.count_from(self.radio.own_sample(self._lockstep.sample))

    def _check_queue(self, source: SampleSource) -> None:
        """End the air if a radio's bursts pile up, since nothing holds such a radio back."""
        lockstep, radio = self._lockstep, self.radio
        ahead = radio.clock.own(radio.sent_to - lockstep.sample)
        if ahead > MAX_BURST_SAMPLES and self._queued() > MAX_BURST_SAMPLES:
            source.fault = (
                f"more than the limit of {MAX_BURST_SAMPLES:,} samples wait for the air; "
                "a radio that sends without a pause needs no --bursts"
            )
            lockstep.end = lockstep.sample

    def _follow(self, sink: SampleSink) -> None:
        self.radio.asking, self.radio.backlog = sink.asking, sink.backlog
        if sink.ended:
            self._lockstep.end_hearing(self.radio)

    def _restart(self) -> None:
        log.info("%s has restarted", self.radio.name)
        self._lockstep.restart(self.radio)
        for stream in self.streams:
            stream.forget()
        if self.sink:
            self._follow(self.sink)


def serve_all(lockstep: Lockstep, ports: list[RadioPort]) -> None:
    """Give each radio that has asked what it can hear."""
    if asking := {port.radio: port for port in ports if port.radio.asking}:
        for radio, block in lockstep.pull(asking):
            asking[radio].serve(block)
