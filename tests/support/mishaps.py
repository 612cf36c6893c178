"""File transfers during which processes are killed and frozen at random."""

import itertools
import random
import time
from typing import NamedTuple

from rig import EVERYONE, Rig
from terminals import wait_until

SIZE = 300_000
SCENARIOS = [
    ("--protocol", "hdmf-plus"),
    ("--schedule", "backlog", "--protocol", "pnc"),
    ("--speed", "max", "--batch", 1),
    ("--protocol=hdmf-plus", "--code=ldpc", "--csi=pilots"),
    ("--protocol=hdmf-plus", "--code=conv", "--waveform=ofdm", "--multipath=etu", "--symbols=240"),
    ("--protocol=hdmf-plus", "--relays=3"),
    ("--protocol=pnc", "--relays=2", "--code=conv", "--symbols=256", "--speed=max", "--batch=2"),
]
FAULTS_PER_TRANSFER = 4
OUTAGES_S = 0, 0.3, 1.2, 2.5  # Either side of each timeout.


class Fault(NamedTuple):
    """recovery_s: from the restart or thaw until new bytes have arrived in both directions."""

    recovery_s: float
    role: str
    killed: bool
    outage_s: float
    scenario: tuple


class Exchange:
    """A and B send each other a file."""

    def __init__(self, terminals, name, scenario):
        self.folder = terminals.folder / name
        self.folder.mkdir()
        self.data = {role: random.Random(name + role).randbytes(SIZE) for role in "ab"}
        self.rig = Rig(terminals, *scenario, address="127.0.0.1:*")
        for role, peer in ("ab", "ba"):
            source, target = self.folder / f"for-{peer}", self.folder / role
            source.write_bytes(self.data[peer])
            self.rig.options[role] = "--send", source, "--receive", target
        self.rig.start()

    def arrived(self, role):
        """Return how many bytes a node has, after checking every one."""
        try:
            held = (self.folder / f".{role}.twrc-part").read_bytes()
        except FileNotFoundError:
            if not (self.folder / role).exists():
                return 0
            held = (self.folder / role).read_bytes()
            assert len(held) == SIZE
        assert self.data[role].startswith(held)
        return len(held)

    def moves(self):
        """Wait for more bytes in both directions than can have been on their way already."""
        goals = {role: min(self.arrived(role) + 2000, SIZE) for role in "ab"}
        wait_until(lambda: all(self.arrived(role) >= goals[role] for role in "ab"), "more bytes")

    def finish(self):
        """Go on at full speed, on a new channel."""
        self.rig.kill("channel")
        self.rig.options["channel"] = "--speed", "max", "--protocol", "hdmf-plus"
        self.rig.start("channel")
        assert [self.rig[role].wait() for role in "ab"] == [0, 0]
        assert {role: (self.folder / role).read_bytes() for role in "ab"} == self.data
        assert not list(self.folder.glob(".*"))
        assert self.rig.finish()["total"]["corrupt"] == 0


def random_faults(terminals, count, seed):
    """Yield `count` faults. Every byte is checked after each, and every transfer is finished."""
    chance = random.Random(seed)
    for number, scenario in enumerate(itertools.cycle(SCENARIOS)):
        exchange = Exchange(terminals, f"transfer-{number}", ("--seed", number, *scenario))
        relays = next((int(each[-1]) for each in scenario if "--relays" in str(each)), 1)
        rig, further = exchange.rig, [f"relay{place}" for place in range(2, relays + 1)]
        for role in further:
            rig.start(role)
        exchange.moves()
        for _ in range(min(FAULTS_PER_TRANSFER, count)):
            if max(map(exchange.arrived, "ab")) > SIZE * 2 / 3:
                break
            role, killed = chance.choice([*EVERYONE, *further]), chance.random() < 0.5
            (rig.kill if killed else rig.freeze)(role)
            time.sleep(outage_s := chance.choice(OUTAGES_S))
            (rig.start if killed else rig.thaw)(role)
            ready_at = time.monotonic()
            exchange.moves()
            yield Fault(time.monotonic() - ready_at, role, killed, outage_s, scenario)
            assert rig.result()["total"]["corrupt"] == 0
            count -= 1
        exchange.finish()
        if not count:
            return
