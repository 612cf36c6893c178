"""A relay in a chain."""

import numpy as np

from twrc.channel.wire.messages import Reply, Tick
from twrc.nodes.chain.detection import ChainUplink
from twrc.nodes.chain.node import ChainNode
from twrc.nodes.chain.subsets import NEW_U, NEW_V
from twrc.nodes.mac.reports.energies import symbol_energies
from twrc.nodes.mac.reports.relayed import RELAYED
from twrc.nodes.mac.reports.tally import Tally
from twrc.nodes.phy.demapping.views import Choice
from twrc.nodes.relay.uplink import uplink_of
from twrc.nodes.relay.user_protocol import UserProtocol, not_loaded
from twrc.nodes.settings.radio import CHAIN_PROTOCOLS, PROTOCOLS, RadioSettings, abilities_of

_CHOICES = {
    0: Choice.SILENT,
    NEW_U: Choice.DIRECT_A,
    NEW_V: Choice.DIRECT_B,
    NEW_U | NEW_V: Choice.DIFFERENTIAL,
}
# The report of a slot depends on the subset that the relay sends, so it is looked up here.
_RECORDS = np.zeros(len(_CHOICES), RELAYED)
for _subset, _choice in _CHOICES.items():
    _RECORDS[_subset]["present"], _RECORDS[_subset]["choice"] = 1, _choice
    _RECORDS[_subset]["taken"] = bool(_subset & NEW_U), bool(_subset & NEW_V)


class ChainRelay(ChainNode):
    """Recovers new frames from the views that its protocol picks, and sends them a step later."""

    feedback = False
    finishes = False

    def __init__(
        self, settings: RadioSettings, role: str, user_protocol: UserProtocol | None = None
    ) -> None:
        super().__init__(settings, role)
        self._name, self._choices = settings.protocol, Tally(RELAYED, "choice")
        self._protocols = {name: PROTOCOLS[name] for name in CHAIN_PROTOCOLS}
        self._user_protocol = user_protocol

    def step(self, tick: Tick) -> Reply:
        """Decode the heard slots of a tick, solve for their new frames, and send those."""
        self._name = str(tick.changes.get("protocol", self._settings.protocol))
        y, csi = self._phy.waveform.receive(tick)
        found = ChainUplink(y, csi, self._phy, self._signatures(tick), self._layout)
        if abilities_of(self._name).checks_crc:
            found.decode_all_views(cancel=self._settings.coded)
        elif self._name in self._protocols:
            found.decode_one_view(self._protocols[self._name])
        elif self._user_protocol and self._user_protocol.name == self._name:
            uplink = uplink_of(tick.heard_slot, y, csi, self._phy, self._layout, self._settings)
            found.decode_forwarded(self._user_protocol, uplink)
        else:
            raise not_loaded(self._name)
        self._solver.learn(tick.heard_slot, np.array(found.frames), np.array(found.subsets))
        symbols, subsets = self._send(tick)
        samples, report = self._phy.waveform.transmit(symbols), _RECORDS.take(subsets)
        report["confidence"] = found.confidences
        reply = Reply(tick.serial, sent_report=report.tobytes(), samples=samples)
        reply.energies = symbol_energies(symbols).tobytes()
        self._choices.add(reply.sent_report)
        return reply

    def describe(self) -> str:
        """Return a line that counts the relay's choices so far."""
        counts = self._choices.counts()
        return (
            f"{self._name}: forwarded {counts[Choice.DIRECT_A]:,} from A alone, "
            f"{counts[Choice.DIRECT_B]:,} from B alone, {counts[Choice.DIFFERENTIAL]:,} as XOR"
        )
