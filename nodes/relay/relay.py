"""The single relay between A and B."""

from typing import TYPE_CHECKING, Any

import numpy as np

from twrc.channel.base.errors import InputError
from twrc.channel.kernels.arrays import Bytes, FloatRows, Samples
from twrc.channel.kernels.compiled import kernel
from twrc.channel.topology import RELAY
from twrc.channel.wire.messages import Reply, Tick
from twrc.nodes.mac.layout import frame_layout
from twrc.nodes.mac.reports.relayed import RELAYED, RelayedReport
from twrc.nodes.mac.reports.tally import Tally
from twrc.nodes.phy.demapping.views import Choice
from twrc.nodes.relay.protocol import RelayProtocol
from twrc.nodes.relay.uplink import Uplink
from twrc.nodes.relay.user_protocol import UserProtocol
from twrc.nodes.settings.radio import PROTOCOLS, RadioSettings
from twrc.nodes.stack import phy_of

if TYPE_CHECKING:
    from twrc.nodes.mac.schedule.coordinator import Coordinator

_GAIN_KEYS = "gain_a_db", "gain_b_db", "link_gains_db"
_AMPLIFIED = Choice.AMPLIFIED.value


class Relay:
    """Applies its protocol to each uplink slot, and sends the result in the next slot.

    Under a half-duplex schedule, the result waits in a queue for a downlink mode.

    user_protocol: a protocol that the user loaded. The relay never imports a `module:Class` that
    only the channel names, because that would let the network run code.
    """

    feedback = False
    finishes = False

    def __init__(self, settings: RadioSettings, user_protocol: UserProtocol | None = None) -> None:
        self._settings = settings
        self._protocols: dict[str, RelayProtocol] = {n: make() for n, make in PROTOCOLS.items()}
        if user_protocol is not None:
            self._protocols[user_protocol.name] = user_protocol
        self._name = settings.protocol
        self._phy = phy_of(settings, RELAY)
        self._layout = frame_layout(settings)
        self._gains: dict[str, Any] = {}
        self._current = settings
        self._coordinator = _coordinator_of(settings)
        self._choices = Tally(RELAYED, "choice")

    def step(self, tick: Tick) -> Reply:
        """Turn the uplink slots of a tick into downlink slots."""
        self._name = str(tick.changes.get("protocol", self._settings.protocol))
        _, constellation, waveform, _ = self._phy
        y, csi = waveform.receive(tick)
        if self._coordinator:  # Half duplex: only a source with a grant is heard.
            csi = csi.within(self._coordinator.granted(tick.heard_slot))
        coefficients, count = csi.coefficients, len(y)
        h_a, h_b = coefficients.T.copy()
        confidences = np.zeros((count, 2), np.float32)
        uplink = Uplink(
            y,
            h_a,
            h_b,
            csi.n0,
            np.arange(tick.heard_slot, tick.heard_slot + count),
            constellation.points,
            self._phy,
            self._layout,
            self._with_gains(tick),
            confidences,
            csi.by_symbol,
        )
        choices, symbols = _forward(self._protocol(), uplink)
        report, control = np.zeros(count, RELAYED), b""
        if self._coordinator:
            self._refuse_amplified(choices)
            symbols, control = self._coordinator.step(
                tick, coefficients != 0, choices, symbols, report
            )
            choices, report["confidence"] = report["choice"].copy(), confidences
        else:
            _fill_report(choices, confidences, report)
        samples = waveform.forward(symbols, choices == _AMPLIFIED, tick, csi)
        reply = Reply(tick.serial, control, sent_report=report.tobytes(), samples=samples)
        self._choices.add(reply.sent_report)
        return reply

    def describe(self) -> str:
        """Return a line that counts the relay's choices so far."""
        counts = self._choices.counts()
        return (
            f"{self._name}: forwarded {counts[Choice.DIRECT_A]:,} from A alone, "
            f"{counts[Choice.DIRECT_B]:,} from B alone, {counts[Choice.DIFFERENTIAL]:,} as XOR, "
            f"{counts[Choice.AMPLIFIED]:,} amplified"
        )

    def _with_gains(self, tick: Tick) -> RadioSettings:
        """Return the settings with the mean gains of a tick's slots."""
        if not tick.changes and not self._gains:
            return self._current
        gains = {key: value for key, value in tick.changes.items() if key in _GAIN_KEYS}
        if gains != self._gains:
            self._gains, self._current = gains, self._settings.replace(**gains)
        return self._current

    def _refuse_amplified(self, choices: Bytes) -> None:
        if _AMPLIFIED in choices.tolist():
            raise InputError(
                f"protocol {self._name} chose to amplify, which cannot work with schedule = "
                f"{self._settings.schedule}: the relay's queues hold bits, not samples"
            )

    def _protocol(self) -> RelayProtocol:
        if self._name not in self._protocols:
            raise InputError(
                f"the channel asks for protocol {self._name!r}, and a relay loads no module that "
                "the network names; if you trust it, give it to this relay with --protocol"
            )
        return self._protocols[self._name]


def _coordinator_of(settings: RadioSettings) -> "Coordinator | None":
    if not settings.half_duplex:
        return None
    from twrc.nodes.mac.schedule.coordinator import Coordinator

    return Coordinator(settings)


def _forward(protocol: RelayProtocol, uplink: Uplink) -> tuple[Bytes, Samples]:
    """Return each slot's choice and samples, from the protocol's `forward` or `forward_lone`.

    The relay stays silent after a slot in which neither source sent.
    """
    choices = np.zeros(len(uplink), np.uint8)
    if np.count_nonzero(uplink.h_a) + np.count_nonzero(uplink.h_b) == 2 * len(uplink):
        choices[:], forwarded = protocol.forward(uplink)
        return choices, np.asarray(forwarded)
    samples = np.zeros_like(uplink.samples)
    a_sends, b_sends = uplink.h_a != 0, uplink.h_b != 0
    cases = (a_sends & b_sends, protocol.forward), (a_sends ^ b_sends, protocol.forward_lone)
    for picked, forward in cases:
        if np.count_nonzero(picked):
            part = uplink[picked]
            choices[picked], samples[picked] = forward(part)
            uplink._confidences[picked] = part._confidences
    return choices, samples


@kernel
def _fill_report(choices: Bytes, confidences: FloatRows, report: RelayedReport) -> None:
    for row in range(len(choices)):
        record, choice = report[row], choices[row]
        record["present"], record["choice"] = 1, choice
        for source in range(2):
            carried = choice == Choice.AMPLIFIED.value or choice >> source & 1 == 1
            record["taken"][source] = record["age"][source] = carried
            record["confidence"][source] = confidences[row, source]
