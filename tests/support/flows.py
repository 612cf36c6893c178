"""Two endpoints' traffic joined by a lossy wire, without radios, sockets or a clock."""

import random
import time

import numpy as np

import twrc
from twrc.channel.wire.messages import Reply
from twrc.emulator.attachments.datagrams.flow_queue import Datagram
from twrc.emulator.attachments.datagrams.ip_flows import classify
from twrc.emulator.attachments.datagrams.service import DatagramService
from twrc.emulator.scoring.carried import Carried
from twrc.nodes.link.data_traffic import DataTraffic
from twrc.nodes.mac.reports.heard import HEARD, Outcome
from twrc.nodes.mac.reports.sent import SENT, Offer

BATCH = 16


class Wire:
    """Loses each frame with probability `loss`, which a test may change."""

    def __init__(self, a, b, loss=0.0, seed=1, **keys):
        self.loss, self.slot, self._random = loss, 0, random.Random(seed)
        self._settings, self._carried = twrc.Scenario(seed=seed, speed="max", **keys), Carried(1.0)
        self._ends = [None, None]
        self.start(0, a)
        self.start(1, b)

    def start(self, source, service):
        self._ends[source] = DataTraffic(self._settings, source, [service], 30)

    def run(self, slots=BATCH):
        for _ in range(0, slots, BATCH):
            reports = [np.zeros(BATCH, SENT) for _ in self._ends]
            sent = [end.offer(self.slot, None, reports[n]) for n, end in enumerate(self._ends)]
            for source, end in enumerate(self._ends):
                heard = np.zeros(BATCH, HEARD)
                kept = [self._random.random() >= self.loss for _ in range(BATCH)]
                on_air = reports[1 - source]["offer"] == Offer.DATA
                heard["outcome"][on_air & kept] = Outcome.DIRECT
                heard["age"] = 1
                end.accept(self.slot + 1, sent[1 - source], heard)
                end.finish(reply := Reply(0))
                self._carried.add("ab"[source], reply.carried)
            self.slot += BATCH

    def until(self, condition, slots=300_000):
        last = self.slot + slots
        while not condition():
            assert self.slot < last, "the link is stuck"
            self.run()

    @property
    def account(self):
        return self._carried.measures()["a_to_b"]


class Port(DatagramService):
    """A UDP port or an IP interface that a test feeds. arrived: each slot and datagram."""

    def __init__(self, kind):
        super().__init__("port", (kind,))
        self.arrived = []

    def feed(self, data, flow=0):
        flow, follows = classify(data) if self._is_ip else (flow, False)
        self._intake.append(Datagram(flow, self.takes[0], data, b"", follows, time.monotonic()))

    def _kernel_drops(self):
        return 0

    def _read(self, descriptor):
        raise BlockingIOError

    def _write(self, kind, data):
        self.arrived.append((self.policy.slot, data))
