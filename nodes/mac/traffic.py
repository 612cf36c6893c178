"""The interface of an endpoint's traffic source, and seeded test traffic."""

import numpy as np

from twrc.channel.kernels.arrays import ByteRows, Bytes, Flags
from twrc.channel.kernels.compiled import inline, kernel
from twrc.channel.kernels.new_arrays import zeros
from twrc.channel.kernels.random_streams import Purpose, xor_stream
from twrc.channel.wire.messages import Reply, Tick
from twrc.nodes.mac.reports.heard import HeardReport
from twrc.nodes.mac.reports.sent import Offer, SentReport
from twrc.nodes.settings.radio import RadioSettings


class Traffic:
    """Supplies the bodies of an endpoint's frames, and takes those that come from its peer.

    This base class always has a test frame to send, and ignores what it receives.

    feedback: whether what the source sends depends on what it hears.
    finishes: whether its work has an end, as a file transfer does.
    done_slot: the slot in which its work ended, or -1 until then.
    """

    feedback = False
    finishes = False
    done_slot = -1

    def __init__(self, settings: RadioSettings, source: int) -> None:
        self.settings = settings
        self.source = source
        self._seed, self._body_bytes = settings.drawn_seed, settings.packet_bytes(source)

    def offer(self, first_slot: int, granted: Flags | None, report: SentReport) -> ByteRows:
        """Return (slot, byte) bodies, and mark in `report` the slots that carry one.

        `granted` flags the slots in which the source may send. None means that it may in all. The
        report's `queue` is the number of frames that wait at the start of each slot. A schedule
        with queues passes that number to the relay.
        """
        bodies = _test_bodies(self._seed, self.source, first_slot, self._body_bytes, report)
        if granted is not None:
            report["offer"][~granted] = Offer.NOTHING
        if self.settings.has_queues and granted is not None:
            report["queue"] = self.settings.burst
        return bodies

    def accept(self, first_slot: int, bodies: ByteRows, report: HeardReport) -> None:
        """Take the bodies of the downlink slots in which `report` accepts a frame."""

    def begin(self, tick: Tick) -> None:
        """Look at a tick before `accept` and `offer` are called for it."""

    def finish(self, reply: Reply) -> None:
        """Add to the reply to a tick, after `accept` and `offer` have been called."""
        reply.done_slot = self.done_slot

    def dropped(self, slot: int) -> None:
        """Learn that the relay did not take the frame sent in `slot`.

        Only a schedule with queues calls this, just before the next period's first `offer`.
        """


@inline
def fill_test_body(body: Bytes, seed: int, source: int, slot: int) -> None:
    """Write seeded random bytes into a zeroed body. The first stays 0, which marks test traffic."""
    xor_stream(body[1:], seed, Purpose.TRAFFIC.value + source, slot)


@kernel
def _test_bodies(
    seed: int, source: int, first_slot: int, body_bytes: int, report: SentReport
) -> ByteRows:
    bodies = zeros((len(report), body_bytes), np.uint8)
    for row in range(len(report)):
        fill_test_body(bodies[row], seed, source, first_slot + row)
        report[row]["offer"] = Offer.TEST.value
    return bodies
