"""Syncing to the disk, with macOS's F_FULLFSYNC simulated."""

import errno
import fcntl
import os

import pytest
from manual import CHECKOUT

from twrc.channel.base.durable import replace_file
from twrc.channel.base.errors import TwrcError

F_FULLFSYNC = 51


def simulate_macos(monkeypatch, failure=0):
    """Return the list to which each sync adds its name."""
    calls = []

    def control(descriptor, command):
        assert command == F_FULLFSYNC
        calls.append("full")
        if failure:
            raise OSError(failure, os.strerror(failure))

    monkeypatch.setattr(fcntl, "F_FULLFSYNC", F_FULLFSYNC, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", control)
    monkeypatch.setattr(os, "fsync", lambda _: calls.append("plain"))
    return calls


@pytest.mark.parametrize(("failure", "syncs"), [(0, ["full"]), (errno.ENOTSUP, ["full", "plain"])])
def test_a_file_and_its_folder_get_the_fullest_sync_there_is(monkeypatch, tmp_path, failure, syncs):
    calls = simulate_macos(monkeypatch, failure)
    replace_file(tmp_path / "table", b"new")
    assert (calls, (tmp_path / "table").read_bytes()) == (2 * syncs, b"new")


def test_a_failing_disk_is_not_hidden_by_a_plain_sync(monkeypatch, tmp_path):
    simulate_macos(monkeypatch, errno.EIO)
    with pytest.raises(TwrcError, match="Input/output error"):
        replace_file(tmp_path / "table", b"new")


def test_no_other_source_file_calls_fsync():
    parts = "channel", "nodes", "emulator"
    sources = [path for part in parts for path in (CHECKOUT / part).rglob("*.py")]
    assert [path.name for path in sources if "os.fsync(" in path.read_text()] == ["durable.py"]
