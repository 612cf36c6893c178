"""What `--record` writes, and what a relay makes of it again."""

import errno
import io
import json
import os
import re
import shutil
import types
from pathlib import Path

import numpy as np
import pytest
from manual import CHECKOUT
from recordings import assert_valid, read, record, simulate_with
from shortcuts import simulate
from terminals import wait_until

import twrc
from twrc.emulator.attachments.recording.folders import claim
from twrc.emulator.attachments.recording.reader import Recording
from twrc.emulator.attachments.recording.replay import replay

KEPT = Path(__file__).parents[2] / "reference/recording-format-1"
EVENTS = [{"slot": 70, "ebn0_db": 6, "gain_b_db": -5}, {"slot": 150, "protocol": "hdmf-plus"}]


def replayed(folder, protocol=None, llr=None):
    return replay(Recording(folder), protocol, llr)


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(KEPT, tmp_path / "copy")


def edit(folder, **fields):
    path = folder / "relay.sigmf-meta"
    metadata = json.loads(path.read_text())
    for name, value in fields.items():
        old = metadata["global"][f"twrc:{name}"]
        metadata["global"][f"twrc:{name}"] = old | value if isinstance(value, dict) else value
    path.write_text(json.dumps(metadata))


def test_a_recording_is_valid_sigmf_and_leaves_the_run_as_it_was(tmp_path):
    result = record(tmp_path, slots=200, events=EVENTS)
    assert result["digest"] == simulate(slots=200, events=EVENTS)["digest"]
    assert_valid(tmp_path)
    fields = json.loads((tmp_path / "relay.sigmf-meta").read_text())["global"]
    assert fields["twrc:scenario"] == result["scenario"]
    assert fields["twrc:changes"] == EVENTS
    assert fields["core:sample_rate"] == 128_000
    counts = np.bincount(read(tmp_path, "relay-choices")[:, 0].astype(int), minlength=6)
    assert {choice.name.lower(): counts[choice] for choice in twrc.Choice} == result["relay"]


def test_the_recorded_samples_and_coefficients_fit_the_signal_model(tmp_path):
    record(tmp_path, slots=30, ebn0_db="inf", protocol="anc", modulation="bpsk")
    y, h = read(tmp_path, "relay"), read(tmp_path, "relay-coefficients")
    points = h @ np.array([[1, 1, -1, -1], [1, -1, 1, -1]])
    assert y.shape == (30, 128)
    assert abs(y[:, :, None] - points[:, None, :]).min(axis=2).max() < 1e-5
    sent = y / np.linalg.norm(h, axis=1, keepdims=True)
    for role in "ab":
        expected = read(tmp_path, f"{role}-coefficients") * sent
        assert read(tmp_path, role) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    "keys",
    [
        *({"protocol": name} for name in ("hdmf", "pnc", "dmf", "anc", "hdmf-plus")),
        {"events": EVENTS, "batch": 16},
        {"modulation": "16qam", "llr": "max-log", "arrival_rate": 0.6},
        {"csi": "pilots", "cfo_b_hz": 50, "timing_offset": 0.1},
        {"schedule": "backlog", "arrival_rate": 3},
        {"schedule": "random", "csi": "pilots", "burst": 5},
    ],
    ids=str,
)
def test_the_same_protocol_makes_the_same_choices(tmp_path, keys):
    result, again = record(tmp_path, slots=300, ebn0_db=12, **keys), replayed(tmp_path)
    assert (again["same"], again["compared"], again["first_difference"]) == (300, 300, None)
    assert again["relay"] == result["relay"]


@pytest.mark.parametrize(("key", "value"), [("protocol", "dmf"), ("llr", "max-log")])
def test_another_setting_chooses_as_it_would_have_live(tmp_path, key, value):
    keys = {"slots": 1000, "ebn0_db": 3}
    recorded, again = record(tmp_path, **keys), replayed(tmp_path, **{key: value})
    assert again["relay"] == simulate(**keys, **{key: value})["relay"]
    assert again["first_difference"] is not None
    rows = {name: sum(row.values()) for name, row in again["recorded_to_replayed"].items()}
    assert rows == recorded["relay"]


def test_the_kept_recording_of_format_1_still_replays():
    assert_valid(KEPT)
    again = replayed(KEPT)
    assert again["same"] == again["slots"] == 40
    assert all(again["relay"][key] for key in ("direct_a", "direct_b", "differential"))


def test_a_given_protocol_wins_over_recorded_changes():
    assert replayed(KEPT, "anc")["relay"]["amplified"] == 40


def test_files_that_were_cut_short_replay_as_far_as_all_go(copy):
    samples = copy / "relay.sigmf-data"
    samples.write_bytes(samples.read_bytes()[: int(10.5 * 52 * 8) + 3])
    assert replayed(copy)["same"] == 10


@pytest.mark.parametrize(
    ("damage", "complaint"),
    [
        (shutil.rmtree, "is not a recording"),
        (lambda f: (f / "relay.sigmf-meta").write_text("[]"), "not the metadata"),
        (lambda f: (f / "relay-choices.sigmf-data").unlink(), "relay-choices.* is missing"),
        (lambda f: (f / "relay.sigmf-data").write_bytes(b"\xff" * 9999), "not finite"),
        (lambda f: edit(f, format=2), "its format is 2, and this twrc reads format 1"),
        (lambda f: edit(f, changes=[{"slot": 1, "symbols": 64}]), "not the metadata"),
        (lambda f: edit(f, scenario={"protocol": "mine:Mine"}), "loads no module"),
    ],
)
def test_a_bad_recording_is_refused_in_one_line(copy, damage, complaint):
    damage(copy)
    with pytest.raises(twrc.InputError, match=complaint):
        replayed(copy)


def test_a_recording_is_never_overwritten(copy):
    with pytest.raises(twrc.InputError, match="exists already"):
        record(copy, slots=5)
    assert replayed(copy)["slots"] == 40


def test_a_folder_that_cannot_be_made_is_named(copy):
    with pytest.raises(twrc.InputError, match=r"cannot record in .*Not a directory"):
        record(copy / "relay.sigmf-meta/below", slots=5)


def test_keep_both_takes_the_next_folder_in_which_nothing_was_recorded(copy, caplog):
    copy.with_name("copy-2").write_text("not a folder")
    (failed := copy.with_name("copy-3")).mkdir()
    (failed / "relay.sigmf-data").touch()  # As a full disk leaves it.
    for slots in (5, 6):
        simulate_with({"record": copy, "keep_both": True}, slots=slots)
    names = "copy", "copy-3", "copy-4"
    assert [replayed(copy.with_name(name))["slots"] for name in names] == [40, 5, 6]
    assert f"this one goes to {failed}" in caplog.text


def test_keep_both_stays_inside_the_working_folder(copy, monkeypatch):
    monkeypatch.chdir(copy)
    simulate_with({"record": ".", "keep_both": True}, slots=5)
    assert replayed(copy / "recording-2")["slots"] == 5


def test_a_folder_that_a_waiting_run_has_claimed_is_taken(tmp_path):
    _, lock = claim(tmp_path, keep_both=False)
    with pytest.raises(twrc.InputError, match="another run records in"):
        record(tmp_path, slots=5)
    os.close(lock)
    assert record(tmp_path, slots=5)["complete"]


def test_metadata_is_on_the_disk_before_it_gets_its_name(tmp_path, monkeypatch):
    synced = {}

    def note(descriptor):
        path = Path(f"/proc/self/fd/{descriptor}").readlink()
        if path.parent == tmp_path:
            synced[path.name] = path.stat().st_size

    monkeypatch.setattr(os, "fsync", note)
    record(tmp_path, slots=200, events=EVENTS)
    files = {path.name.replace("sigmf-meta", "partial"): path for path in tmp_path.iterdir()}
    assert len(files) == 18
    sizes = {name: path.stat().st_size for name, path in files.items()}
    wait_until(lambda: synced == sizes, "every file to be synced at its full length")


def test_the_extensions_document_defines_the_fields_that_are_written(tmp_path):
    record(tmp_path, slots=5)
    fields = json.loads((tmp_path / "relay.sigmf-meta").read_text())["global"]
    (extension,) = fields["core:extensions"]
    page = (CHECKOUT / f"docs/extensions/{extension['name']}.sigmf-ext.md").read_text()
    assert page.splitlines()[0].endswith(f"v{extension['version']}")
    defined = re.findall(r"^\|`(\w+)`", page.partition("### 1.1")[0], re.M)
    assert {f"twrc:{name}" for name in defined} == {key for key in fields if "core:" not in key}


LONG_RUNS = {
    "small batches": {"batch": 4},
    "batches larger than the disk": {},
    "chain": {"relays": 2},
    "events": {"events": [*EVENTS, {"slot": 300, "self_interference_db": -30}]},
    "taps": {"waveform": "ofdm", "multipath": "eva"},
}


@pytest.mark.parametrize("keys", LONG_RUNS.values(), ids=LONG_RUNS)
def test_a_recording_stops_whole_and_leaves_the_room_that_was_asked_for(
    tmp_path, monkeypatch, keys
):
    def disk(_):
        """A disk of 4 MB, on which each file takes whole blocks."""
        used = sum(-(-path.stat().st_size // 4000) for path in tmp_path.iterdir())
        return types.SimpleNamespace(f_frsize=4000, f_bavail=1000 - used)

    monkeypatch.setattr(os, "statvfs", disk)
    keys = keys | {"slots": 1500}
    result = simulate_with({"record": tmp_path, "keep_free": 1}, **keys)
    assert result["digest"] == simulate(**keys)["digest"]
    assert 1_000_000 <= 4000 * disk(None).f_bavail < 1_500_000
    again = replayed(tmp_path)
    assert (again["same"], again["left_out"]) == (result["recording"]["stopped_at"], {})


def test_a_disk_that_fills_unforeseen_stops_the_recording_and_not_the_run(tmp_path, monkeypatch):
    class FileOnAFullDisk(io.FileIO):
        def write(self, data):
            if self.tell() >= 40 * 128 * 8:
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(data)

    def open_samples(path, mode="r", *arguments, **keywords):
        if mode == "wb":
            return FileOnAFullDisk(path, mode)
        return plain_open(path, mode, *arguments, **keywords)

    plain_open = Path.open
    monkeypatch.setattr(Path, "open", open_samples)
    result = simulate_with({"record": tmp_path, "keep_free": 1}, slots=100, batch=4)
    assert result["complete"]
    assert 0 < result["recording"]["stopped_at"] <= replayed(tmp_path)["same"] <= 40


def test_starts_on_a_full_disk_record_nothing_and_pile_up_no_folders(tmp_path):
    options = {"record": tmp_path / "take", "keep_both": True, "keep_free": 10**12}
    for _ in range(2):
        assert simulate_with(options, slots=20)["recording"] == {"stopped_at": 0}
    assert list(tmp_path.rglob("*")) == [tmp_path / "take"]
