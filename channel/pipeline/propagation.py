"""Turns what nodes send into what their neighbours hear, with the CSI that they are given."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from twrc.channel.air.medium import BlockMedium, Reception
from twrc.channel.kernels.arrays import Samples
from twrc.channel.timing.timeline import Timeline
from twrc.channel.topology import topology_of
from twrc.channel.wire.messages import CONTROL, Tick


@dataclass(slots=True)
class Transmission:
    """The samples that one node sends in consecutive slots, as (slot, sample).

    For a relay, `made_from` is the reception that it forwards. For an endpoint it is None.
    """

    first_slot: int
    samples: Samples
    control: bytes
    made_from: Reception | None


class Propagation:
    """Holds each transmission until the other neighbour of its receiver has sent those slots."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline, self._air = timeline, BlockMedium(timeline)
        self._tells_channel = timeline.at(0).tells_channel
        self._topology = topology = topology_of(timeline.at(0))
        self._waiting = {
            receiver: {sender: deque[Transmission]() for sender in topology.neighbours(receiver)}
            for receiver in topology.roles
        }

    def carry(self, sender: str, sent: Transmission) -> Iterator[tuple[str, Reception, Tick]]:
        """Take a transmission, and yield each receiver whose neighbours have all sent these slots.

        Each receiver comes with what it hears, and with the tick that will deliver that to it.
        """
        for receiver in self._waiting[sender]:
            queues = self._waiting[receiver]
            queues[sender].append(sent)
            if all(queues.values()):
                parts = [queue.popleft() for queue in queues.values()]
                heard = self._air.receive(receiver, sent.first_slot, [p.samples for p in parts])
                yield receiver, heard, self._tick(receiver, heard, parts)

    def _tick(self, receiver: str, heard: Reception, parts: list[Transmission]) -> Tick:
        tick = Tick(0, heard.first_slot, samples=heard.samples)
        if parts[0].control or parts[-1].control:
            silence = bytes(len(heard.samples) * CONTROL.itemsize)
            tick.control = b"".join(part.control or silence for part in parts)
        if self._tells_channel:
            csi, uplink = heard.impulse_responses, parts[0].made_from
            if uplink and self._timeline.at(uplink.first_slot).tells_uplink:
                csi = np.concatenate((csi, uplink.impulse_responses), axis=1)
            elif heard.taps is not None:
                # A node works out the number of taps from the size of the CSI. The number of hops
                # must therefore be constant, and the unused ones are filled with zeros.
                beyond = len(self._topology.amplified_to(receiver))
                csi = np.pad(csi, ((0, 0), (0, beyond), (0, 0)))
            tick.coefficients, tick.n0 = csi.tobytes(), (uplink or heard).n0
        return tick
