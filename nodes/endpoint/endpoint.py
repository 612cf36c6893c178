"""Node A or node B."""

import numpy as np

from twrc.channel.wire.messages import ENDPOINTS, PIPELINE_DEPTH, Reply, Tick
from twrc.nodes.endpoint.transmitter import transmit
from twrc.nodes.link.bystander import bystander
from twrc.nodes.mac.blind_detection import detect
from twrc.nodes.mac.framing import STORED_BYTES, frame_layout
from twrc.nodes.mac.reports.relayed import HEARD, MAX_AGE, SENT, Outcome
from twrc.nodes.mac.reports.tally import Tally
from twrc.nodes.mac.schedule.grants import Grants
from twrc.nodes.mac.traffic import Traffic
from twrc.nodes.phy.mapping.constellation import constellation
from twrc.nodes.phy.waveform.single_carrier import front_end
from twrc.nodes.settings import RadioSettings


class Endpoint:
    """Sends its traffic's frames, and finds the peer's in what the relay sends back."""

    def __init__(self, settings: RadioSettings, traffic: Traffic) -> None:
        self.feedback, self.finishes = traffic.feedback, traffic.finishes
        self._traffic = traffic
        self._source = traffic.source
        self._front_end = front_end(settings)
        self._layout = frame_layout(settings)
        self._points = constellation(settings.modulation)
        kept = (PIPELINE_DEPTH + 2) * settings.batch_slots + (
            MAX_AGE if settings.half_duplex else 1
        )
        self._kept_frames = np.zeros((kept, self._layout[STORED_BYTES]), np.uint8)
        self._kept_slots = np.full(kept, -1, np.int64)
        self._grants = Grants(settings.burst, self._source) if settings.half_duplex else None
        self._outcomes = Tally(HEARD, "outcome")

    def step(self, tick: Tick) -> Reply:
        """Detect the downlink slots of a tick, then fill its uplink slots."""
        reply = Reply(tick.serial)
        if len(tick.samples):
            self._hear(tick, reply)
        if tick.send_count:
            self._send(tick, reply)
        reply.done_slot = self._traffic.done_slot
        return reply

    def describe(self) -> str:
        """Count the outcomes so far."""
        counts = self._outcomes.counts()
        return (
            f"received {counts[Outcome.DIRECT]:,} direct, {counts[Outcome.DIFFERENTIAL]:,} by XOR, "
            f"{counts[Outcome.CANCELLED]:,} amplified; {counts[Outcome.ECHO]:,} echoes, "
            f"{counts[Outcome.DISCARDED]:,} silent or damaged"
        )

    def _hear(self, tick: Tick, reply: Reply) -> None:
        known = self._front_end.hear_at_endpoint(tick)
        report, coefficients = np.zeros(len(known.samples), HEARD), known.coefficients
        if self._grants:  # Half duplex: a slot that is not for this node is silence to it.
            coefficients = coefficients * self._grants.hear(tick)[:, None]
        bodies = detect(
            known.samples,
            coefficients,
            tick.heard_slot,
            self._source,
            self._layout,
            self._points,
            self._kept_frames,
            self._kept_slots,
            report,
        )
        self._traffic.accept(tick.heard_slot, bodies, report)
        reply.heard_report = report.tobytes()
        self._outcomes.add(reply.heard_report)

    def _send(self, tick: Tick, reply: Reply) -> None:
        report = np.zeros(tick.send_count, SENT)
        if self._grants:
            for slot in self._grants.dropped_before(tick.send_slot):
                self._traffic.dropped(slot)
            granted = self._grants.granted(tick.send_slot, tick.send_count)
            bodies = self._traffic.offer(tick.send_slot, granted, report)
            reply.control = self._grants.sent(tick.send_slot, report)
        else:
            bodies = self._traffic.offer(tick.send_slot, None, report)
        symbols = transmit(
            bodies,
            report,
            tick.send_slot,
            self._source,
            self._layout,
            self._points,
            self._kept_frames,
            self._kept_slots,
        )
        reply.samples = self._front_end.send_from_source(symbols, self._source)
        reply.sent_report = report.tobytes()


def build_endpoint(settings: RadioSettings, role: str) -> Endpoint:
    """Return node A or B with the traffic that the settings call for."""
    return Endpoint(settings, bystander(settings, ENDPOINTS.index(role)))
