"""The single relay between A and B."""

from typing import TYPE_CHECKING, Any

import numpy as np

from twrc.channel.base.errors import InputError
from twrc.channel.kernels.arrays import Bytes, FloatRows, Samples
from twrc.channel.kernels.compiled import kernel
from twrc.channel.topology import RELAY
from twrc.channel.wire.messages import Reply, Tick
from twrc.nodes.mac.layout import frame_layout
from twrc.nodes.mac.reports.energies import symbol_energies
from twrc.nodes.mac.reports.relayed import RELAYED, RelayedReport
from twrc.nodes.mac.reports.tally import Tally
from twrc.nodes.phy.demapping.views import Choice
from twrc.nodes.phy.waveform.csi import ChannelEstimate
from twrc.nodes.relay.protocol import RelayProtocol, forward_batch
from twrc.nodes.relay.router import Router
from twrc.nodes.relay.uplink import uplink_of
from twrc.nodes.relay.user_protocol import UserProtocol, not_loaded
from twrc.nodes.settings.radio import PROTOCOLS, RadioSettings
from twrc.nodes.stack import phy_of

if TYPE_CHECKING:
    from twrc.nodes.mac.schedule.coordinator import Coordinator

_GAIN_KEYS = "gain_a_db", "gain_b_db", "link_gains_db"
_AMPLIFIED = Choice.AMPLIFIED.value


class Relay:
    """Applies its protocol to each uplink slot, and sends the result in the next slot.

    Under a schedule with queues, the result waits there for a downlink mode. In a cycle in which
    the sources send apart, a `Router` takes the protocol's place.

    user_protocol: a protocol that the user loaded. The relay never imports a `module:Class` that
    only the channel names, because that would let the network run code.
    precoder: the name of that protocol if it precodes, and otherwise empty.
    """

    feedback = False
    finishes = False

    def __init__(self, settings: RadioSettings, user_protocol: UserProtocol | None = None) -> None:
        self._settings = settings
        self._protocols: dict[str, RelayProtocol] = {n: make() for n, make in PROTOCOLS.items()}
        if user_protocol is not None:
            self._protocols[user_protocol.name] = user_protocol
        self._name = settings.protocol
        self.precoder = user_protocol.name if user_protocol and user_protocol.precodes else ""
        self._phy = phy_of(settings, RELAY)
        self._layout = frame_layout(settings)
        self._gains: dict[str, Any] = {}
        self._current = settings
        self._coordinator = _coordinator_of(settings)
        self._cycle = settings.cycle
        self._router = Router(settings, self._phy.demapper) if self._cycle.separate else None
        self._choices = Tally(RELAYED, "choice")

    def step(self, tick: Tick) -> Reply:
        """Turn the uplink slots of a tick into downlink slots."""
        self._name = str(tick.changes.get("protocol", self._settings.protocol))
        waveform = self._phy.waveform
        y, csi = waveform.receive(tick)
        report, control = np.zeros(len(y), RELAYED), b""
        if self._name not in self._protocols:
            raise not_loaded(self._name)
        if self._router:
            choices, symbols = self._router.step(tick.heard_slot, y, csi, report)
        elif self._coordinator:  # Only a source with a grant is heard.
            csi = csi.within(self._coordinator.granted(tick.heard_slot))
            choices, symbols, confidences = self._forward(tick, y, csi)
            self._refuse_samples(choices)
            symbols, control = self._coordinator.step(tick, csi.audible, choices, symbols, report)
            choices, report["confidence"] = report["choice"].copy(), confidences
        else:
            if self._cycle.slots > 1:  # The relay does not listen in its own turn.
                slots = tick.heard_slot + np.arange(len(y))
                csi = csi.within(self._cycle.sends(0, slots)[:, None])
            choices, symbols, confidences = self._forward(tick, y, csi)
            _fill_report(choices, confidences, report)
        samples = waveform.forward(symbols, choices == _AMPLIFIED, tick, csi)
        reply = Reply(tick.serial, control, sent_report=report.tobytes(), samples=samples)
        reply.energies = symbol_energies(symbols).tobytes()
        self._choices.add(reply.sent_report)
        return reply

    def describe(self) -> str:
        """Return a line that counts the relay's choices so far."""
        counts = self._choices.counts()
        soft = f", {counts[Choice.SOFT]:,} as soft values" if counts[Choice.SOFT] else ""
        return (
            f"{self._settings.schedule if self._router else self._name}: "
            f"forwarded {counts[Choice.DIRECT_A]:,} from A alone, "
            f"{counts[Choice.DIRECT_B]:,} from B alone, {counts[Choice.DIFFERENTIAL]:,} as XOR, "
            f"{counts[Choice.AMPLIFIED]:,} amplified{soft}"
        )

    def _forward(
        self, tick: Tick, y: Samples, csi: ChannelEstimate
    ) -> tuple[Bytes, Samples, FloatRows]:
        """Return the protocol's choices and symbols, and the confidences that it compared."""
        uplink = uplink_of(tick.heard_slot, y, csi, self._phy, self._layout, self._with_gains(tick))
        return *forward_batch(self._protocols[self._name], uplink), uplink._confidences

    def _with_gains(self, tick: Tick) -> RadioSettings:
        """Return the settings with the mean gains of a tick's slots."""
        if not tick.changes and not self._gains:
            return self._current
        gains = {key: value for key, value in tick.changes.items() if key in _GAIN_KEYS}
        if gains != self._gains:
            self._gains, self._current = gains, self._settings.replace(**gains)
        return self._current

    def _refuse_samples(self, choices: Bytes) -> None:
        if (choice := max(choices.tolist())) >= _AMPLIFIED:
            action = "amplify" if choice == _AMPLIFIED else "send soft values"
            raise InputError(
                f"protocol {self._name} chose to {action}, which cannot work with schedule = "
                f"{self._settings.schedule}: the relay's queues hold bits, not samples"
            )


def _coordinator_of(settings: RadioSettings) -> "Coordinator | None":
    if not settings.has_queues:
        return None
    from twrc.nodes.mac.schedule.coordinator import Coordinator

    return Coordinator(settings)


@kernel
def _fill_report(choices: Bytes, confidences: FloatRows, report: RelayedReport) -> None:
    for row in range(len(choices)):
        record, choice = report[row], choices[row]
        record["present"], record["choice"] = 1, choice
        for source in range(2):
            carried = choice >= Choice.AMPLIFIED.value or choice >> source & 1 == 1
            record["taken"][source] = record["age"][source] = carried
            record["confidence"][source] = confidences[row, source]
