"""Turns what nodes send into what their neighbours hear, with the CSI that they are given."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from twrc.channel.kernels.arrays import Flags, Samples
from twrc.channel.pipeline.block_medium import BlockMedium
from twrc.channel.pipeline.medium import Medium, Reception
from twrc.channel.pipeline.precoding import Gains, include_gains
from twrc.channel.timing.timeline import Timeline
from twrc.channel.topology import topology_of
from twrc.channel.wire.messages import CONTROL, Tick


@dataclass(slots=True)
class Transmission:
    """The samples that one node sends in consecutive slots, as (slot, sample).

    For a relay, `made_from` is the reception that it forwards. For an endpoint it is None.
    `gains` is set for a source that precodes.
    """

    first_slot: int
    samples: Samples
    control: bytes
    made_from: Reception | None
    gains: Gains | None = None


def on_air(samples: Samples) -> Flags:
    """Return, for each slot of (slot, sample) samples, whether anything is sent in it."""
    sends: Flags = samples[:, 0] != 0
    doubtful = np.flatnonzero(~sends)
    sends[doubtful] = samples[doubtful].any(axis=1)
    return sends


class _Overheard:
    """The slots that an interferer has sent and that a receiver has not yet heard."""

    def __init__(self) -> None:
        self._batches = deque[Transmission]()
        self.append = self._batches.append

    def reaches(self, end_slot: int) -> bool:
        """Whether the interferer has sent all slots before this one."""
        batches = self._batches
        return bool(batches) and batches[-1].first_slot + len(batches[-1].samples) >= end_slot

    def take(self, first_slot: int, end_slot: int) -> Samples:
        """Return these slots as (slot, sample), and forget the batches that end with them."""
        parts = [
            each.samples[max(first_slot - each.first_slot, 0) : end_slot - each.first_slot]
            for each in self._batches
            if each.first_slot < end_slot
        ]
        while (
            self._batches
            and self._batches[0].first_slot + len(self._batches[0].samples) <= end_slot
        ):
            self._batches.popleft()
        return np.concatenate(parts)


class Propagation:
    """Holds each transmission until all others that its receiver hears have sent those slots."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline, self.medium = timeline, _medium_of(timeline)
        self._tells_channel = timeline.at(0).tells_channel
        self._topology = topology = topology_of(timeline.at(0))
        self._waiting = {
            receiver: {sender: deque[Transmission]() for sender in topology.neighbours(receiver)}
            for receiver in topology.roles
        }
        self._overheard = {
            receiver: {sender: _Overheard() for sender in self.medium.interferers(receiver)}
            for receiver in topology.roles
        }
        self._listeners = {
            sender: [
                *topology.neighbours(sender),
                *(r for r in topology.roles if sender in self._overheard[r]),
            ]
            for sender in topology.roles
        }
        self._overheard_after = -1
        self._source_sent: bool | None = None

    def wait_for_endpoints(self, after_slot: int) -> None:
        """Hold each later downlink slot until the endpoints have sent it, for self-interference.

        Both endpoints wait for both, which keeps them in step.
        """
        self._overheard_after, endpoints = after_slot, self._topology.endpoints
        for role in endpoints:
            self._overheard[role] = {sender: _Overheard() for sender in endpoints}
            self._listeners[role] += endpoints

    def carry(self, sender: str, sent: Transmission) -> Iterator[tuple[str, Reception, Tick]]:
        """Take a transmission, and yield each receiver for which a batch is now complete.

        Each receiver comes with what it hears, and with the tick that will deliver that to it.
        """
        for receiver in self._listeners[sender]:
            queues, overheard = self._waiting[receiver], self._overheard[receiver]
            (queues[sender] if sender in queues else overheard[sender]).append(sent)
            while all(queues.values()):
                parts = [queue[0] for queue in queues.values()]
                first_slot, samples = parts[0].first_slot, [part.samples for part in parts]
                taken = {}
                if overheard and first_slot > self._overheard_after:
                    end_slot = first_slot + len(samples[0])
                    if not all(each.reaches(end_slot) for each in overheard.values()):
                        break
                    taken = {r: each.take(first_slot, end_slot) for r, each in overheard.items()}
                    samples += [taken[role] for role in self.medium.interferers(receiver)]
                for queue in queues.values():
                    queue.popleft()
                sends = self._sends(receiver, parts, taken) if self._timeline.hears_itself else None
                heard = self.medium.receive(receiver, first_slot, samples, sends)
                if parts[0].gains or parts[-1].gains:
                    include_gains(heard, [part.gains or (b"", b"") for part in parts])
                yield receiver, heard, self._tick(receiver, heard, parts)

    def _sends(
        self, receiver: str, parts: list[Transmission], overheard: dict[str, Samples]
    ) -> Flags | None:
        """Return the slots of a batch in which its receiver sends, or None if that is not known.

        What the relay sends depends on the very batch that it is about to hear. It is therefore
        taken to send in each slot after one in which a source did. In the first slot it is taken
        to send if both sources do, so that a saturated run has the same noise throughout.
        """
        if receiver in self._topology.endpoints:
            return on_air(overheard[receiver]) if overheard else None
        a_sends, b_sends = (on_air(part.samples) for part in parts)
        before = a_sends[0] & b_sends[0] if self._source_sent is None else self._source_sent
        sends = np.append(before, a_sends | b_sends)
        self._source_sent = sends[-1]
        return sends[:-1]

    def _tick(self, receiver: str, heard: Reception, parts: list[Transmission]) -> Tick:
        tick = Tick(0, heard.first_slot, samples=heard.samples)
        if parts[0].control or parts[-1].control:
            silence = bytes(len(heard.samples) * CONTROL.itemsize)
            tick.control = b"".join(part.control or silence for part in parts)
        uplink = parts[0].made_from
        answered = self._timeline.at(uplink.first_slot) if uplink else None
        if answered:
            tick.scheme = answered.user_scheme
        if (symbol_gains := (uplink or heard).symbol_gains) is not None:
            tick.by_symbol = True
            tick.symbol_gains = symbol_gains.tobytes() if self._tells_channel else b""
        if self._tells_channel:
            csi = heard.impulse_responses
            if heard.further_antennas:
                csi = np.hstack((csi, *(each.impulse_responses for each in heard.further_antennas)))
            if uplink and answered and answered.tells_uplink:
                csi = np.concatenate((csi, uplink.impulse_responses), axis=1)
            elif heard.taps is not None:
                # A node works out the number of taps from the size of the CSI. The number of hops
                # must therefore be constant, and the unused ones are filled with zeros.
                beyond = len(self._topology.amplified_to(receiver))
                csi = np.pad(csi, ((0, 0), (0, beyond), (0, 0)))
            tick.coefficients, tick.n0 = csi.tobytes(), (uplink or heard).n0
            if heard.noise is not None:
                at_relay = heard.noise if uplink is None or uplink.noise is None else uplink.noise
                tick.noise = np.column_stack((heard.noise, at_relay)).tobytes()
        return tick


def _medium_of(timeline: Timeline) -> Medium:
    if timeline.at(0).oversample:
        from twrc.channel.pipeline.oversampled_medium import OversampledMedium

        return OversampledMedium(timeline)
    if timeline.at(0).air is None:
        return BlockMedium(timeline)
    from twrc.channel.pipeline.open_medium import OpenMedium

    return OpenMedium(timeline)
