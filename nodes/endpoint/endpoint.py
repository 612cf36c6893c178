"""Node A or node B."""

import logging
from typing import TYPE_CHECKING

import numpy as np

from twrc.channel.kernels.arrays import Flags
from twrc.channel.topology import ENDPOINTS
from twrc.channel.wire.messages import Reply, Tick
from twrc.nodes.endpoint.receiver import Receiver
from twrc.nodes.endpoint.traffic_node import TrafficNode
from twrc.nodes.link.idle_endpoint import idle_traffic
from twrc.nodes.mac.reports.sent import SENT
from twrc.nodes.mac.schedule.grants import Grants
from twrc.nodes.mac.sent_frames import SentFrames
from twrc.nodes.mac.traffic import Traffic
from twrc.nodes.phy.mapping.modulation import modulate
from twrc.nodes.settings.notices import lacks_precode
from twrc.nodes.settings.radio import RadioSettings
from twrc.nodes.stack import phy_of

if TYPE_CHECKING:
    from twrc.nodes.endpoint.guessing_receiver import Guesser
    from twrc.nodes.endpoint.precoder import Gainer

log = logging.getLogger(__name__)


class Endpoint(TrafficNode):
    """Sends its traffic's frames, and finds the peer's in what the relay sends back.

    guesser: a user's protocol that has its own way to find them, if there is one.
    gainer: a user's protocol that precodes, if there is one.
    """

    def __init__(
        self,
        settings: RadioSettings,
        traffic: Traffic,
        guesser: "Guesser | None" = None,
        gainer: "Gainer | None" = None,
    ) -> None:
        super().__init__(traffic)
        self._phy = phy_of(settings, ENDPOINTS[traffic.source])
        self._sent = SentFrames(settings, traffic.source)
        self._receiver = _receiver_type(settings)(self._phy, self._sent)
        if guesser:
            from twrc.nodes.endpoint.guessing_receiver import GuessingReceiver

            self._receiver = GuessingReceiver(settings, self._receiver, guesser)
        self._precoder = None
        if gainer:
            from twrc.nodes.endpoint.precoder import Precoder

            self._precoder = Precoder(settings, ENDPOINTS[traffic.source], gainer)
        self._cycle = settings.cycle if settings.cycle.slots > 1 else None
        self._grants = Grants(settings.burst, traffic.source) if settings.has_queues else None
        self._has_warned = False

    def _receive(self, tick: Tick, reply: Reply) -> None:
        if tick.scheme.get("lacks_recover") and not self._has_warned:
            self._has_warned = True
            log.warning(
                "this node loses every frame that needs the recover method of the relay's "
                "protocol; if you trust it, start this node with --protocol %s",
                ascii(str(tick.scheme.get("protocol"))[:302])[1:-1],
            )
        if self._precoder:
            self._precoder.check_heard(tick)
        found = self._receiver.receive(tick, self._listening(tick))
        self._traffic.accept(tick.heard_slot, found.bodies, found.report)
        reply.heard_report = found.report.tobytes()
        if not self._grants:
            reply.bit_errors = found.bit_errors.tobytes()
        self._outcomes.add(reply.heard_report)

    def _listening(self, tick: Tick) -> Flags | None:
        """Flag the heard slots that are meant for this node. None stands for all of them."""
        if self._cycle:
            slots = tick.heard_slot + np.arange(len(tick.samples))
            return self._cycle.listens(self._sent.source, slots)
        return self._grants.receive(tick) if self._grants else None

    def _transmit(self, tick: Tick, reply: Reply) -> None:
        report = np.zeros(tick.send_count, SENT)
        if self._grants:
            for slot in self._grants.dropped_before(tick.send_slot):
                self._traffic.dropped(slot)
            granted = self._grants.granted(tick.send_slot, tick.send_count)
            bodies = self._traffic.offer(tick.send_slot, granted, report)
            reply.control = self._grants.sent(tick.send_slot, report)
        elif self._cycle:
            turns = self._cycle.sends(self._sent.source, tick.send_slot + np.arange(len(report)))
            bodies = self._traffic.offer(tick.send_slot, turns, report)
        else:
            bodies = self._traffic.offer(tick.send_slot, None, report)
        code, constellation, waveform, _ = self._phy
        frames, offered = self._sent.build(bodies, tick.send_slot, report)
        symbols = modulate(code.encode(frames), constellation.points, offered)
        reply.samples = waveform.transmit(symbols)
        if tick.precode:
            if not self._precoder or self._precoder.name != tick.precode.get("protocol"):
                raise lacks_precode(tick.precode.get("protocol"))
            self._precoder.precode(tick, symbols, reply)
        reply.sent_report = report.tobytes()


def _receiver_type(settings: RadioSettings) -> type[Receiver]:
    if not settings.coded:
        return Receiver
    from twrc.nodes.endpoint.coded_receiver import CodedReceiver

    return CodedReceiver


def build_endpoint(settings: RadioSettings, role: str) -> Endpoint:
    """Return node A or B with the traffic that the settings call for."""
    return Endpoint(settings, idle_traffic(settings, ENDPOINTS.index(role)))
