"""Node A or node B, at an end of a chain."""

import numpy as np

from twrc.channel.kernels.arrays import ByteRows, Bytes, Integers
from twrc.channel.kernels.compiled import kernel
from twrc.channel.topology import ENDPOINTS
from twrc.channel.wire.messages import Reply, Tick
from twrc.nodes.chain.errors import ErrorCounter
from twrc.nodes.chain.node import ChainNode
from twrc.nodes.chain.subsets import NEW_U, NEW_V, build_chain_frames, identify
from twrc.nodes.endpoint.traffic_node import TrafficNode
from twrc.nodes.mac.framing import copy_bytes
from twrc.nodes.mac.layout import PACKET_END
from twrc.nodes.mac.reports.fingerprint import fingerprint
from twrc.nodes.mac.reports.heard import HEARD, HeardReport, Outcome
from twrc.nodes.mac.reports.sent import SENT, Offer, SentReport
from twrc.nodes.mac.traffic import Traffic
from twrc.nodes.mac.whitening import whiten
from twrc.nodes.phy.demapping.views import Choice
from twrc.nodes.settings.radio import RadioSettings


class ChainEndpoint(ChainNode, TrafficNode):
    """Sends its new frame XORed with the peer's frame that it has just received.

    The nearest relay needs that echo. If it has learned only u ⊕ v, it can cancel that sum from
    what it hears next, but it cannot cancel u or v alone.
    """

    def __init__(self, settings: RadioSettings, traffic: Traffic) -> None:
        ChainNode.__init__(self, settings, ENDPOINTS[traffic.source])
        TrafficNode.__init__(self, traffic)
        self._source = traffic.source
        self._view = Choice.DIRECT_A if traffic.source else Choice.DIRECT_B
        counted = settings.unknown_bits(1 - self._source)
        self._errors = ErrorCounter(
            self._topology, self._source, self._layout, self._phy.code, counted
        )

    def _receive(self, tick: Tick, reply: Reply) -> None:
        (code, _, waveform, demapper), topology = self._phy, self._topology
        y, csi = waveform.receive(tick)
        h, first, count = csi.of(0), tick.heard_slot, len(y)
        heard = code.decode(demapper.demap(y, h, csi.n0))
        views = np.full(count, self._view, np.uint8)
        held = identify(heard, views, self._signatures(tick), self._layout)
        self._solver.learn(first, heard[None].copy(), held[None])
        frames, formed = self._solver.outgoing(first + topology.delay, count)
        report, peer = np.zeros(count, HEARD), 1 - self._source
        bodies = _deliver(frames, formed, held, peer, first, topology.latency, self._layout, report)
        reply.bit_errors = self._errors.count(first, heard, report).tobytes()
        self._traffic.accept(first, bodies, report)
        reply.heard_report = report.tobytes()
        self._outcomes.add(reply.heard_report)

    def _transmit(self, tick: Tick, reply: Reply) -> None:
        first, report = tick.send_slot, np.zeros(tick.send_count, SENT)
        slots = np.arange(first, first + tick.send_count)
        # A tick that changes `slots` comes after the last offer. The endpoint offers nothing new,
        # but goes on receiving and echoing the frames that are still in the chain.
        granted = np.zeros(len(report), np.bool_) if "slots" in tick.changes else None
        bodies = self._traffic.offer(first, granted, report)
        _note_fingerprints(bodies, report)
        frames = build_chain_frames(bodies, self._source, slots, self._layout)
        self._solver.add_sent(first, self._source, frames, report["offer"] >= Offer.TEST.value)
        self._errors.keep(slots, frames)
        reply.samples = self._phy.waveform.transmit(self._send(tick)[0])
        reply.sent_report = report.tobytes()


@kernel
def _note_fingerprints(bodies: ByteRows, report: SentReport) -> None:
    for row in range(len(bodies)):
        if report[row]["offer"] >= Offer.TEST.value:
            report[row]["fingerprint"] = fingerprint(bodies[row])


@kernel
def _deliver(
    frames: ByteRows,
    formed: Bytes,
    held: Bytes,
    peer: int,
    first_slot: int,
    latency: int,
    layout: Integers,
    report: HeardReport,
) -> ByteRows:
    """Return the (slot, byte) bodies of the peer's frames, and put each outcome in `report`.

    frames, formed: the solver's frames and their subsets, which are 0 where it found none.
    held: the subset that each slot held as it was heard.
    """
    bodies = np.zeros((len(frames), layout[PACKET_END + peer]), np.uint8)
    for row in range(len(frames)):
        record = report[row]
        if formed[row]:
            whiten(frames[row], layout, peer, first_slot + row - latency)
            copy_bytes(frames[row, : bodies.shape[1]], bodies[row])
            alone = held[row] == formed[row]
            record["outcome"] = Outcome.DIRECT.value if alone else Outcome.DIFFERENTIAL.value
            record["age"], record["fingerprint"] = latency, fingerprint(bodies[row])
        elif held[row] and not held[row] & (NEW_U | NEW_V):
            record["outcome"] = Outcome.ECHO.value
        else:
            record["outcome"] = Outcome.DISCARDED.value
    return bodies
