"""Probes that copy signals out of the nodes of a run. They only read, so no result changes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from twrc.channel.kernels.arrays import Flags, Samples
from twrc.channel.pipeline.observer import Observer
from twrc.channel.topology import ENDPOINTS, RELAY, ROLES
from twrc.channel.wire.messages import Reply, Tick
from twrc.emulator.experiments.capture.arrays import Capture
from twrc.emulator.runtime.in_process import drive
from twrc.emulator.scenario.scenario import Scenario
from twrc.emulator.scoring.notebook import shown
from twrc.emulator.scoring.scored import Scored
from twrc.emulator.session.session import Session
from twrc.nodes.endpoint.endpoint import Endpoint
from twrc.nodes.mac.reports.heard import Outcome
from twrc.nodes.mac.reports.sent import Offer
from twrc.nodes.phy.demapping.flat import labels_of
from twrc.nodes.phy.demapping.joint_demapper import JointDemapper
from twrc.nodes.phy.demapping.views import Choice
from twrc.nodes.phy.waveform import Waveform
from twrc.nodes.phy.waveform.csi import ChannelEstimate
from twrc.nodes.radios import build_radio
from twrc.nodes.relay.relay import Relay
from twrc.nodes.relay.user_protocol import load_user_protocol

_VIEWS = {"llr_a": Choice.DIRECT_A, "llr_b": Choice.DIRECT_B, "llr_xor": Choice.DIFFERENTIAL}


def run_probed(scenario: Scenario, captured: Capture) -> None:
    """Run a resolved scenario, and fill the capture."""
    captured.points = scenario.constellation.points.copy()
    user_protocol = load_user_protocol(scenario.protocol, reuse=True)
    radios = {role: build_radio(scenario, role, user_protocol=user_protocol) for role in ROLES}
    probes = _Probes(scenario, captured, radios)
    session = Session(scenario)
    session.pipeline.observers.append(probes)
    session.scorekeeper.listeners.append(probes.scored)
    captured.result = shown(drive(session, radios))


class _TappedWaveform:
    """Takes the place of a node's waveform, and keeps a copy of the symbols last sent in `sent`."""

    def __init__(self, node: Endpoint | Relay) -> None:
        self._waveform: Waveform = node._phy.waveform
        node._phy = node._phy._replace(waveform=self)

    def transmit(self, symbols: Samples) -> Samples:
        self.sent = symbols.copy()
        return self._waveform.transmit(symbols)

    def receive(self, tick: Tick) -> tuple[Samples, ChannelEstimate]:
        return self._waveform.receive(tick)

    def forward(
        self, symbols: Samples, amplified: Flags, tick: Tick, csi: ChannelEstimate
    ) -> Samples:
        self.sent = symbols.copy()
        return self._waveform.forward(symbols, amplified, tick, csi)


class _Probes(Observer):
    """Copies what each node receives and sends, and each frame's outcome, into the capture."""

    def __init__(self, scenario: Scenario, captured: Capture, nodes: dict[str, Any]) -> None:
        self._captured, self._cycle = captured, scenario.cycle
        self._demapper: JointDemapper = nodes[RELAY]._phy.demapper
        self._waveforms = {role: _TappedWaveform(node) for role, node in nodes.items()}
        self._fingerprints = np.zeros((2, scenario.slots or 0), np.uint32)
        self._bit_shifts = np.arange(scenario.bits_per_symbol, dtype=np.uint8)[::-1]

    def asked(self, role: str, tick: Tick) -> None:
        """Copy what a node is about to receive, before a user's protocol can overwrite it."""
        if not len(tick.samples):
            return
        y, csi = self._waveforms[role].receive(tick)
        if role != RELAY:
            h = csi.coefficients[:, 0] if self._captured.h_to_a.ndim == 1 else csi.of(0)
            self._put(tick.heard_slot - 1, {f"y_{role}": y, f"h_to_{role}": h})
            return
        h_a, h_b = csi.of(0), csi.of(1)
        self._put(tick.heard_slot, {"y_relay": y, "h_a": h_a, "h_b": h_b, "n0": csi.n0})
        signal = self._demapper.signal(*csi.observations or (y, h_a, h_b), csi.n0)
        if "early" in self._captured:
            self._put(tick.heard_slot, {"early": signal.y[:, 0, ::2], "late": signal.y[:, 0, 1::2]})
        elif csi.observations:
            names = "antenna_samples", "antenna_h_a", "antenna_h_b"
            self._put(tick.heard_slot, dict(zip(names, csi.observations, strict=True)))
        for name, view in _VIEWS.items():
            llrs = self._demapper.demap(signal, np.full(len(y), view, np.uint8)).llrs()
            self._put(tick.heard_slot, {name: llrs.transpose(0, 2, 1)})

    def replied(self, role: str, tick: Tick, reply: Reply | None) -> None:
        if not tick.send_count:
            return
        sent = self._waveforms[role].sent
        if role == RELAY:
            self._put(tick.heard_slot, {"x_relay": sent})
            return
        labels = labels_of(sent, self._captured.points) * sent.any(axis=1, keepdims=True)
        self._put(tick.send_slot, {f"bits_{role}": labels[:, :, None] >> self._bit_shifts & 1})

    def scored(self, scored: Scored) -> None:
        """Note which frames were delivered: carried by the relay, accepted, and free of errors."""
        self._put(first := scored.first_slot, {"choice": scored.relayed["choice"]})
        for source, (role, peer) in enumerate((ENDPOINTS, ENDPOINTS[::-1])):
            sent, heard = scored.sent[source], scored.heard[1 - source]
            counted = sent["offer"] >= Offer.TEST
            # The result leaves out a frame that the relay still holds when the run ends.
            if self._cycle.age(source) > 1 and first + len(sent) == len(self._captured.choice):
                counted[-1] &= not scored.relayed["taken"][-1, source]
            self._put(first, {f"offered_{role}": counted})
            self._fingerprints[source, first : first + len(sent)] = sent["fingerprint"]
            ages = scored.relayed["age"][:, source]
            rows = np.flatnonzero((ages > 0) & (heard["outcome"] >= Outcome.DIRECT))
            origins = first + rows + 1 - ages[rows]
            right = heard["fingerprint"][rows] == self._fingerprints[source, origins]
            offered = self._captured[f"offered_{role}"][origins]
            self._captured[f"delivered_{role}_to_{peer}"][origins] = offered & right

    def _put(self, first_slot: int, rows: dict[str, NDArray[Any]]) -> None:
        for name, values in rows.items():
            if values.size > len(values) * (held := self._captured[name])[0].size:
                # The sources precode each symbol, so a slot no longer has just one coefficient.
                wide = held.reshape(len(held), *values.shape[1:-1], 1)
                self._captured[name] = wide.repeat(values.shape[-1], axis=-1)
            # Where the endpoints hear each other, the nodes go one slot beyond the run's end.
            place = self._captured[name][first_slot : first_slot + len(values)]
            place.T[:] = values[: len(place)].T
