"""File transfers under faults. TWRC_FAULTS=200 with `pytest -s -k random` is the full trial."""

import itertools
import os
import random
import shutil
import statistics
import subprocess
import time

import pytest
from rig import EVERYONE, Rig
from terminals import wait_until

SIZE = 300_000
SCENARIOS = [
    ("--protocol", "hdmf-plus"),
    ("--schedule", "backlog", "--protocol", "pnc"),
    ("--speed", "max", "--batch", 1),
]
FAULTS_PER_TRANSFER = 5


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


@pytest.mark.timeout(3600)
def test_random_kills_and_freezes_corrupt_no_byte(terminals):
    faults, chance, recoveries = int(os.environ.get("TWRC_FAULTS", 12)), random.Random(6), []
    for number, scenario in enumerate(itertools.cycle(SCENARIOS)):
        exchange = Exchange(terminals, f"transfer-{number}", ("--seed", number, *scenario))
        rig = exchange.rig
        exchange.moves()
        for _ in range(min(FAULTS_PER_TRANSFER, faults - len(recoveries))):
            role, kill = chance.choice(EVERYONE), chance.random() < 0.5
            if max(map(exchange.arrived, "ab")) > SIZE * 2 / 3:
                break
            (rig.kill if kill else rig.freeze)(role)
            time.sleep(chance.choice([0, 0.3, 1.2, 2.5]))  # Either side of each timeout.
            (rig.start if kill else rig.thaw)(role)
            ready_at = time.monotonic()
            exchange.moves()
            recoveries.append((time.monotonic() - ready_at, role, kill, scenario))
            assert rig.result()["total"]["corrupt"] == 0
        exchange.finish()
        if len(recoveries) == faults:
            break
    seconds = sorted(recovery[0] for recovery in recoveries)
    print(f"{faults} faults in {number + 1} transfers; traffic was back after", end=" ")
    print(f"{statistics.median(seconds):.2f} s (median). Slowest:", *sorted(recoveries)[-10:])


def test_a_transfer_whose_peer_never_returns_fails_aloud_and_leaves_nothing(terminals):
    exchange = Exchange(terminals, "lost", ("--seed", 1))
    exchange.moves()
    exchange.rig.kill("a")
    exchange.rig.kill("channel")
    exchange.rig.options["channel"] = "--speed", 20
    exchange.rig.start("channel", "a").flows()
    exchange.rig.kill("a")
    assert exchange.rig["b"].wait() == 1
    assert "twrc: " in exchange.rig["b"].stderr
    assert not list(exchange.folder.glob("b")) + list(exchange.folder.glob(".b*"))


@pytest.fixture
def small_disk(tmp_path):
    if os.geteuid() or not shutil.which("mount"):
        pytest.skip("needs root, to mount a small disk")
    disk = tmp_path / "disk"
    disk.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=16k", "tmpfs", disk], check=True)
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


def test_a_full_disk_is_named_and_no_file_is_left(terminals, tmp_path, small_disk):
    (tmp_path / "big").write_bytes(bytes(100_000))
    rig = Rig(terminals, "--speed", "max")
    rig.options |= {"a": ("--send", "big"), "b": ("--receive", small_disk / "copy")}
    assert rig.start()["b"].wait() == 1
    assert "copy failed: No space left on device" in rig["b"].stderr
    assert not list(small_disk.iterdir())
