"""Recovers the bits of a slot of test traffic, by running the nodes' code on what they heard.

The nodes need not report any bits, so this works with nodes of any version. Every array of bits
holds one constellation label for each transmitted symbol.
"""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from twrc.channel.kernels.arrays import ByteRows, Bytes
from twrc.channel.topology import ENDPOINTS, RELAY, ROLES
from twrc.channel.wire.messages import Tick
from twrc.emulator.ui.dashboard.story.facts import Facts
from twrc.nodes.endpoint.receiver import Receiver
from twrc.nodes.mac.layout import frame_layout
from twrc.nodes.mac.reports.heard import Outcome
from twrc.nodes.mac.reports.sent import SENT, Offer
from twrc.nodes.mac.sent_frames import SentFrames
from twrc.nodes.mac.traffic import Traffic
from twrc.nodes.phy.coding import FrameCode, Known
from twrc.nodes.phy.demapping.soft_bits import SoftBits
from twrc.nodes.phy.demapping.views import Choice
from twrc.nodes.relay.uplink import Uplink, uplink_of
from twrc.nodes.settings.radio import PROTOCOLS
from twrc.nodes.stack import phy_of

# Building a PHY takes far longer than a slot, so each role's is cached.
_phy_of = functools.lru_cache(maxsize=len(ROLES))(phy_of)
_CALLED_FOR = {
    Choice.DIFFERENTIAL: Outcome.DIFFERENTIAL,
    Choice.SOFT: Outcome.DIFFERENTIAL,
    Choice.AMPLIFIED: Outcome.CANCELLED,
}


@dataclass(frozen=True)
class Recovery:
    """How an endpoint recovered its peer's frame, or how it should have if it failed.

    `heard` holds its hard decisions, and `decoded` the codeword that it decoded them to.
    """

    how: Outcome
    heard: Bytes
    decoded: Bytes


@dataclass(frozen=True)
class Replay:
    """The bits of one slot at each node.

    `frames` holds what each source sent. `relayed` is what the relay sent or queued, or None if
    that was not bits. If `soft` is true, the relay sent values between the constellation's points,
    and `relayed` holds the nearest labels. `uplink` is the input of the relay's protocol.
    `recoveries` has one entry for each endpoint.
    """

    frames: list[Bytes | None]
    relayed: Bytes | None
    soft: bool
    uplink: Uplink | None
    recoveries: list[Recovery | None]


class _RecordingCode:
    """Wraps a channel code, and records the input and output of each decoding."""

    def __init__(self, code: FrameCode) -> None:
        self._code, self.information_bits = code, code.information_bits
        self.encode, self.extract = code.encode, code.extract
        self.decodings: list[tuple[Bytes, Bytes]] = []

    def decode(self, soft_bits: SoftBits, known: Known | None = None) -> ByteRows:
        frames = self._code.decode(soft_bits, known)
        self.decodings.append((soft_bits.labels()[0], self._code.encode(frames)[0]))
        return frames


class _ReplayMismatchError(Exception):
    """A node's report differs from what its code gives when it is run again here."""


def replay(facts: Facts, story: dict[str, Any]) -> Replay | None:
    """Replay a slot. Return None if it has no samples, or if they contradict the reports.

    A dashboard never loads a user's code, and so cannot replay a run that has one.
    """
    if "heard" not in story or "code" in facts.settings.user_classes:
        return None
    frames, recoveries = [], []
    try:
        for source, role in enumerate(ENDPOINTS):
            own = SentFrames(facts.settings, source)
            frames.append(_test_frame(facts, own, story["fingerprints"][source]))
            recoveries.append(_recover(facts, own, _tick(story["heard"][role], facts.down_slot)))
    except _ReplayMismatchError:
        return None
    heard = facts.present and facts.has_uplink and any(facts.turns)
    uplink = _uplink(facts, _tick(story["heard"][RELAY], facts.slot)) if heard else None
    return Replay(frames, *_relayed(facts, story["forwarded"], uplink), uplink, recoveries)


def _tick(heard: dict[str, Any], slot: int) -> Tick:
    samples = np.frombuffer(heard["samples"], np.complex64)[None].copy()
    keys = "coefficients", "n0", "noise", "by_symbol", "symbol_gains"
    told = {key: heard[key] for key in keys if key in heard}
    return Tick(0, slot, samples=samples, **told)


def _test_frame(facts: Facts, own: SentFrames, fingerprint: int) -> Bytes | None:
    """Draw a source's frame from the seed again, and keep it in `own`."""
    settings, source, report = facts.settings, own.source, np.zeros(1, SENT)
    if facts.offers[source] != Offer.TEST or not facts.sent(source):
        return None
    slot = facts.origins[source]
    frames, _ = own.build(Traffic(settings, source).offer(slot, None, report), slot, report)
    if report["fingerprint"][0] != fingerprint:
        raise _ReplayMismatchError
    labels: Bytes = _phy_of(settings, ENDPOINTS[source]).code.encode(frames)[0]
    return labels


def _recover(facts: Facts, own: SentFrames, tick: Tick) -> Recovery | None:
    settings, outcome = facts.settings, facts.outcomes[own.source]
    listens = facts.carried[1 - own.source] or not settings.has_queues or outcome == Outcome.ECHO
    listens = listens and settings.cycle.listens(own.source, np.array([facts.down_slot]))[0]
    if outcome == Outcome.ABSENT or facts.choice == Choice.SILENT or not listens:
        return None
    receiver = Receiver
    if settings.coded:
        from twrc.nodes.endpoint.coded_receiver import CodedReceiver

        receiver = CodedReceiver
    phy = _phy_of(settings, ENDPOINTS[own.source])
    code = _RecordingCode(phy.code)
    found = receiver(phy._replace(code=code), own).receive(tick, None)
    if found.report["outcome"][0] != outcome:
        if settings.protocol not in PROTOCOLS:  # A dashboard never runs a user's `recover`.
            return None
        raise _ReplayMismatchError
    how = _CALLED_FOR.get(facts.choice, Outcome.DIRECT)
    how = Outcome(outcome) if outcome >= Outcome.DIRECT else how
    # A receiver first decodes the signal as it was heard. If in doubt, it decodes twice more with
    # the padding taken as known. Its last decoding is made after cancelling its own signal.
    padded = len(code.decodings) > 2 and facts.carried[1 - own.source]
    place = {Outcome.DIRECT: 1 * padded, Outcome.DIFFERENTIAL: 2 * padded}.get(how, -1)
    return Recovery(how, *code.decodings[place])


def _uplink(facts: Facts, tick: Tick) -> Uplink:
    settings = facts.settings
    phy = _phy_of(settings, RELAY)
    y, csi = phy.waveform.receive(tick)
    csi = csi.within(np.array(facts.turns))
    return uplink_of(facts.slot, y, csi, phy, frame_layout(settings), settings)


def _relayed(facts: Facts, forwarded: bytes, uplink: Uplink | None) -> tuple[Bytes | None, bool]:
    settings, symbols = facts.settings, np.frombuffer(forwarded, np.complex64)
    if settings.has_queues and uplink and settings.protocol in PROTOCOLS and any(facts.taken):
        protocol = PROTOCOLS[settings.protocol]()
        forward = protocol.forward if np.all(uplink._magnitudes()) else protocol.forward_lone
        symbols = forward(uplink)[1][0]
    elif facts.choice in (Choice.SILENT, Choice.AMPLIFIED) or not len(symbols):
        return None, False
    distances = np.abs(symbols[:, None] - _phy_of(settings, RELAY).constellation.points)
    return distances.argmin(axis=1).astype(np.uint8), bool(distances.min(axis=1).max() > 1e-3)
