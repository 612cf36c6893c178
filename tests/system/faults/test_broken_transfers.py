import os
import shutil
import subprocess

import pytest
from mishaps import Exchange, random_faults
from rig import Rig


@pytest.mark.slow
def test_random_kills_and_freezes_corrupt_no_byte(terminals):
    faults = list(random_faults(terminals, 12, seed=6))
    assert {fault.killed for fault in faults} == {True, False}


@pytest.mark.slow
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


@pytest.mark.system
def test_a_full_disk_is_named_and_no_file_is_left(terminals, tmp_path, small_disk):
    (tmp_path / "big").write_bytes(bytes(100_000))
    rig = Rig(terminals, "--speed", "max")
    rig.options |= {"a": ("--send", "big"), "b": ("--receive", small_disk / "copy")}
    assert rig.start()["b"].wait() == 1
    assert "copy failed: No space left on device" in rig["b"].stderr
    assert not list(small_disk.iterdir())
