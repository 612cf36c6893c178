"""Files that change during a transfer, at either end."""

import os
import random
from pathlib import Path

import pytest
from carrying import carry, once_at

import twrc

DATA = random.Random(0).randbytes(30_000)
MIDWAY = 500


@pytest.fixture
def source(tmp_path):
    (tmp_path / "in").write_bytes(DATA)
    return tmp_path / "in"


def patch(path, offset):
    """Write in place, and leave the file's times as they were."""
    before = path.stat()
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(b"changed")
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.mark.parametrize("as_standard_input", [False, True])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda path: os.truncate(path, 0), "shrank from 30,000 to 0 bytes"),
        (lambda path: os.truncate(path, 29_999), "shrank from 30,000 to 29,999 bytes"),
        (lambda path: patch(path, len(DATA)), "grew from 30,000 to 30,007 bytes"),
        (lambda path: patch(path, 0), "rewritten"),
        (lambda path: path.write_bytes(DATA[::-1]), "rewritten"),
    ],
)
def test_a_file_that_changes_does_not_arrive(tmp_path, source, change, cause, as_standard_input):
    before = os.dup(0)
    try:
        with source.open("rb") as file, pytest.raises(twrc.TwrcError, match=cause):
            os.dup2(file.fileno(), 0)
            send = "-" if as_standard_input else source
            carry(send, tmp_path / "out", once_at(MIDWAY, lambda: change(source)))
    finally:
        os.dup2(before, 0)
        os.close(before)
    assert list(tmp_path.iterdir()) == [source]


def test_a_file_that_is_only_touched_arrives(tmp_path, source):
    carry(source, tmp_path / "out", once_at(MIDWAY, source.touch))
    assert (tmp_path / "out").read_bytes() == DATA


def test_a_file_may_change_until_its_transfer_begins(tmp_path, source):
    carry(source, tmp_path / "out", once_at(0, lambda: source.write_bytes(b"final")))
    assert (tmp_path / "out").read_bytes() == b"final"


def test_a_replaced_file_arrives_as_it_was_and_the_sender_says_so(tmp_path, source, caplog):
    (tmp_path / "new").write_bytes(b"new")
    carry(source, tmp_path / "out", once_at(MIDWAY, lambda: (tmp_path / "new").replace(source)))
    assert (tmp_path / "out").read_bytes() == DATA
    assert "was replaced or removed" in caplog.text


@pytest.mark.parametrize("path", ["/proc/version", "/sys/devices/system/cpu/possible"])
def test_a_file_that_misstates_its_size_arrives_whole(tmp_path, path):
    carry(path, tmp_path / "out")
    assert (tmp_path / "out").read_bytes() == Path(path).read_bytes() != b""


def replace(path):
    path.unlink()
    path.write_bytes(b"somebody else's")


@pytest.mark.parametrize(
    "change", [Path.unlink, replace, lambda path: patch(path, 0), lambda path: os.truncate(path, 9)]
)
def test_a_hidden_file_that_was_tampered_with_gets_no_name(tmp_path, source, change):
    part = tmp_path / ".out.twrc-part"
    with pytest.raises(twrc.TwrcError, match=r"another program has .*\.out\.twrc-part"):
        carry(source, tmp_path / "out", once_at(MIDWAY, lambda: change(part)))
    assert not (tmp_path / "out").exists()
    assert part.exists() == (change is replace)


def test_the_file_is_synced_before_its_rename_and_the_folder_after(tmp_path, source, monkeypatch):
    synced, out = [], tmp_path / "out"
    monkeypatch.setattr(os, "fsync", lambda fd: synced.append((os.fstat(fd).st_ino, out.exists())))
    carry(source, out)
    assert synced == [(out.stat().st_ino, False), (tmp_path.stat().st_ino, True)]


def test_a_run_of_four_processes_that_is_too_short_fails(tmp_path, source):
    with pytest.raises(twrc.TwrcError, match="cut short"):
        twrc.run(twrc.Scenario(slots=200, speed="max"), send_a=source, receive_b=tmp_path / "out")
    assert not (tmp_path / "out").exists()
