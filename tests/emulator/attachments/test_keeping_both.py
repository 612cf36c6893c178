import os
import random

import pytest
from carrying import carry

import twrc
from twrc.emulator.attachments.services import Services

OLD, NEW, NEWER = (random.Random(seed).randbytes(30_000) for seed in range(3))


def deliver(folder, data, **there):
    """Return what the receiver's folder holds afterwards, and the slots that it took."""
    (folder / "in").write_bytes(data)
    (box := folder / "box").mkdir(exist_ok=True)
    for name, content in there.items():
        (box / name).write_bytes(content)
    slots = carry(folder / "in", box / "f", keep_both=True)["slots"]
    return {path.name: path.read_bytes() for path in box.iterdir()}, slots


@pytest.mark.parametrize("data", [NEW, OLD + b"more", OLD[:-1], OLD[:-1] + b"?", b"short", b""])
def test_another_file_gets_the_next_number_and_only_once(tmp_path, caplog, data):
    assert deliver(tmp_path, OLD)[0] == {"f": OLD}
    assert deliver(tmp_path, data)[0] == {"f": OLD, "f.1": data}
    assert f"what arrived is in {tmp_path}/box/f.1" in caplog.text
    assert deliver(tmp_path, data)[0] == {"f": OLD, "f.1": data}
    assert deliver(tmp_path, NEWER)[0] == {"f": OLD, "f.1": data, "f.2": NEWER}


@pytest.mark.parametrize(("data", "name"), [(OLD, "f"), (NEWER, "f.10")], ids=["first", "newest"])
def test_a_file_that_is_there_is_not_sent_again(tmp_path, caplog, data, name):
    there = {"f": OLD, "f.9": NEW, "f.10": NEWER}
    after, slots = deliver(tmp_path, data, **there, **{".f.twrc-part": b"stale"})
    assert after == there
    assert slots < len(data) / 23 / 2
    assert f"here already, as {tmp_path}/box/{name}\n" in caplog.text


def test_an_unfinished_copy_is_resumed(tmp_path):
    after, slots = deliver(tmp_path, NEW, f=OLD, **{".f.twrc-part": NEW[:29_000]})
    assert after == {"f": OLD, "f.1": NEW}
    assert slots < len(NEW) / 23 / 2


def test_a_stream_that_is_there_is_not_stored_again(tmp_path):
    (tmp_path / "f").write_bytes(OLD[:4000])
    reading, writing = os.pipe()
    os.write(writing, OLD[:4000])
    os.close(writing)
    carry(f"/dev/fd/{reading}", tmp_path / "f", keep_both=True)
    os.close(reading)
    assert [path.name for path in tmp_path.iterdir()] == ["f"]


def test_it_cannot_be_combined_with_overwrite(tmp_path):
    with pytest.raises(twrc.InputError, match="choose one"):
        Services(receive=str(tmp_path / "f"), overwrite=True, keep_both=True)


def test_restarted_nodes_succeed_and_store_one_copy(warm_terminals):
    folder = warm_terminals.folder
    (folder / "in").write_bytes(NEW[:3000])
    (folder / "f").write_bytes(OLD)
    _, address = warm_terminals.channel("--speed", "max")
    warm_terminals.node("relay", address)
    for said in ("what arrived is in f.1", "here already, as f.1"):
        a = warm_terminals.node("a", address, "--send", "in")
        b = warm_terminals.node("b", address, "--receive", "f", "--keep-both")
        assert (a.wait(), b.wait()) == (0, 0)
        assert said in b.stderr
    assert {path.read_bytes() for path in folder.glob("f*")} == {OLD, NEW[:3000]}
    assert len(list(folder.glob("f*"))) == 2
