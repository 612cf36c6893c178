"""Blind detection, with the relay played by hand."""

import zlib

import numpy as np
import pytest

from twrc import Scenario
from twrc.channel.wire.messages import Tick
from twrc.nodes.endpoint.endpoint import Endpoint
from twrc.nodes.mac.reports.heard import HEARD, Outcome
from twrc.nodes.mac.reports.sent import Offer
from twrc.nodes.mac.traffic import Traffic
from twrc.nodes.phy.mapping import CONSTELLATIONS

SLOTS = 1000


class Zeros(Traffic):
    """The worst case for symbol statistics. It keeps what it is given."""

    def offer(self, first_slot, granted, report):
        report["offer"] = Offer.DATA
        self.sent = np.zeros((len(report), self.settings.body_bytes), np.uint8)
        return self.sent

    def accept(self, first_slot, bodies, report):
        self.received = bodies


class Randoms(Zeros):
    def offer(self, first_slot, granted, report):
        bodies = super().offer(first_slot, granted, report)
        bodies[:] = np.random.default_rng(self.source).integers(256, size=bodies.shape)
        return bodies


class Node:
    def __init__(self, source, traffic=Randoms, sends=True, **keys):
        settings = Scenario(seed=1, batch=SLOTS, **keys)
        self.points, self.traffic = (
            CONSTELLATIONS[settings.modulation].points,
            traffic(settings, source),
        )
        self.endpoint = Endpoint(settings, self.traffic)
        if sends:
            samples = self.endpoint.step(Tick(0, send_count=SLOTS)).samples
            self.labels = np.abs(samples[..., None] - self.points).argmin(axis=-1)

    def hears(self, labels):
        h = np.full(SLOTS, 0.3 - 0.4j, np.complex64)
        tick = Tick(1, 1, coefficients=h.tobytes(), samples=h[:, None] * self.points[labels])
        return set(np.frombuffer(self.endpoint.step(tick).heard_report, HEARD)["outcome"])


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "8psk", "16qam"])
@pytest.mark.parametrize("symbols", [128, 107])
def test_the_peers_frame_is_found_alone_and_in_the_xor(modulation, symbols):
    a, b = (Node(source, modulation=modulation, symbols=symbols) for source in range(2))
    for node, peer in ((a, b), (b, a)):
        assert node.hears(peer.labels) == {Outcome.DIRECT}
        assert (node.traffic.received == peer.traffic.sent).all()
        assert node.hears(a.labels ^ b.labels) == {Outcome.DIFFERENTIAL}
        assert (node.traffic.received == peer.traffic.sent).all()


def test_its_own_frame_is_an_echo():
    a = Node(0)
    assert a.hears(a.labels) == {Outcome.ECHO}


def test_an_xor_with_the_wrong_own_frame_is_discarded():
    a, b = Node(0), Node(1)
    assert a.hears(np.roll(a.labels, 1, axis=0) ^ b.labels) == {Outcome.DISCARDED}


def test_after_a_restart_neither_an_old_xor_nor_an_old_echo_is_delivered():
    a, b, restarted = Node(0), Node(1), Node(0, sends=False)
    assert restarted.hears(a.labels ^ b.labels) == {Outcome.DISCARDED}
    assert restarted.hears(a.labels) == {Outcome.DISCARDED}
    assert restarted.hears(b.labels) == {Outcome.DIRECT}


@pytest.mark.parametrize("label", [0, 3])
def test_equal_bits_never_pass(label):
    assert Node(0, Zeros).hears(np.full((SLOTS, 128), label)) == {Outcome.DISCARDED}


def test_one_wrong_symbol_anywhere_discards_the_frame():
    a, b = Node(0), Node(1)
    b.labels[np.arange(SLOTS), np.arange(SLOTS) % 128] ^= 1
    assert a.hears(b.labels) == a.hears(a.labels ^ b.labels) == {Outcome.DISCARDED}


def test_whitening_makes_zero_padding_uniform_in_every_position():
    pairs = 4 * Node(0, Zeros).labels + Node(1, Zeros).labels
    counts = (pairs[..., None] == np.arange(16)).sum(axis=0)
    assert np.abs(counts - SLOTS / 16).max() < 5 * np.sqrt(SLOTS / 16)


def test_a_frame_is_its_body_and_zlibs_crc_most_significant_bit_first():
    node = Node(0, modulation="8psk", symbols=136)
    labels = node.labels ^ Node(0, Zeros, modulation="8psk", symbols=136).labels  # No whitening.
    frame = np.packbits(np.unpackbits(labels[0].astype(np.uint8)[:, None], axis=1)[:, -3:])
    body = node.traffic.sent[0].tobytes()
    crc = zlib.crc32(body) ^ zlib.crc32(bytes(len(body)))
    assert frame.tobytes() == body + crc.to_bytes(4, "little")
