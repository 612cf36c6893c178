"""Recordings that another tool has rewritten, or that a power cut has damaged."""

import hashlib
import json
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from recordings import record

import twrc
from twrc.emulator.attachments.recording.reader import Recording
from twrc.emulator.attachments.recording.replay import replay
from twrc.emulator.attachments.recording.sigmf_reader import MAX_BYTES

KEPT = Path(__file__).parents[2] / "reference/recording-format-1"
TYPES = {"relay": "<c8", "relay-coefficients": "<c8", "relay-control": "<u2", "relay-choices": "u1"}
each_track = pytest.mark.parametrize("track", TYPES)


def replayed(folder):
    return replay(Recording(folder), None, None)


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(KEPT, tmp_path / "copy")


def describe(folder, track, fields, captures=None):
    path = folder / f"{track}.sigmf-meta"
    metadata = json.loads(path.read_text())
    metadata["global"] |= fields
    metadata["captures"] = captures or metadata["captures"]
    path.write_text(json.dumps(metadata))


def convert(folder, track, datatype, dtype):
    path = folder / f"{track}.sigmf-data"
    np.fromfile(path, TYPES[track]).astype(dtype).tofile(path)
    describe(folder, track, {"core:datatype": datatype})
    return path


@pytest.mark.parametrize(
    ("datatype", "dtype"),
    [("cf64_le", "<c16"), ("cf32_be", ">c8"), ("cf64_be", ">c16"), ("cf32", "<c8")],
)
def test_samples_are_read_in_the_type_that_their_metadata_names(copy, datatype, dtype):
    convert(copy, "relay", datatype, dtype)
    convert(copy, "relay-coefficients", datatype, dtype)
    assert replayed(copy) == replayed(KEPT)


@pytest.mark.parametrize(("datatype", "dtype"), [("ru16_be", ">u2"), ("rf32_le", "<f4")])
def test_whole_numbers_are_read_in_any_real_type(tmp_path, datatype, dtype):
    record(tmp_path, slots=100, schedule="backlog", arrival_rate=3)
    before = replayed(tmp_path)
    convert(tmp_path, "relay-control", datatype, dtype)
    convert(tmp_path, "relay-choices", datatype, dtype)
    assert replayed(tmp_path) == before


@each_track
def test_another_file_with_a_header_a_trailer_and_two_captures_is_read(copy, track):
    path = copy / f"{track}.sigmf-data"
    data = b"head!" + path.read_bytes() + b"\xff" * 999
    (copy / "other.bin").write_bytes(data)
    path.write_bytes(b"stale" * 999)
    fields = {"core:dataset": "other.bin", "core:trailing_bytes": 999}
    captures = [{"core:header_bytes": 5}, {"core:sample_start": 9, "core:global_index": 9}]
    describe(copy, track, fields | {"core:sha512": hashlib.sha512(data).hexdigest()}, captures)
    assert replayed(copy) == replayed(KEPT)


@each_track
@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("core:datatype", "ci16_le"),
        ("core:datatype", "cf24_le"),
        ("core:datatype", None),
        ("core:num_channels", 3),
        ("core:offset", 52),
        ("core:sample_rate", 26_000),
        ("core:trailing_bytes", -1),
        ("core:dataset", "../copy/relay.sigmf-data"),
        ("core:metadata_only", True),
        ("core:sha512", "0" * 128),
        ("core:extensions", [{"name": "packed", "version": "1", "optional": False}]),
        ("twrc:first_slot", 1),
        ("twrc:samples_per_slot", 26),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_field_that_cannot_be_honoured_is_named(copy, track, key, value):
    describe(copy, track, {key: value})
    with pytest.raises(twrc.InputError, match=rf"{track}\.sigmf.*{key}"):
        replayed(copy)


@each_track
@pytest.mark.parametrize(
    ("key", "captures"),
    [
        ("core:sample_start", [{"core:sample_start": 2}]),
        ("core:global_index", [{"core:global_index": 52}]),
        ("core:global_index", [{}, {"core:sample_start": 9, "core:global_index": 11}]),
        ("core:header_bytes", [{}, {"core:sample_start": 9, "core:header_bytes": 4}]),
    ],
)
def test_captures_that_are_not_one_stream_are_refused(copy, track, key, captures):
    describe(copy, track, {}, captures)
    with pytest.raises(twrc.InputError, match=rf"{track}\.sigmf-meta: {key}"):
        replayed(copy)


@pytest.mark.parametrize(("keys", "field"), [({"seed": 2}, "scenario"), ({}, "datetime")])
def test_a_track_of_another_run_is_refused(tmp_path, keys, field):
    record(tmp_path / "one", slots=20)
    record(tmp_path / "two", slots=20, **keys)
    for path in (tmp_path / "two").glob("relay-choices.*"):
        shutil.copy(path, tmp_path / "one")
    with pytest.raises(twrc.InputError, match=f"relay-choices.* another run .*{field}"):
        replayed(tmp_path / "one")


@pytest.mark.parametrize("value", [6, 254, 257, -1, 0.5, np.nan])
def test_a_value_that_is_no_choice_is_refused(copy, value):
    path = convert(copy, "relay-choices", "rf32_le", "<f4")
    np.where(np.arange(40) == 7, value, np.fromfile(path, "<f4")).astype("<f4").tofile(path)
    with pytest.raises(twrc.InputError, match="slot 7 holds"):
        replayed(copy)


def test_what_a_short_track_leaves_out_is_said(copy, caplog):
    os.truncate(copy / "relay-choices.sigmf-data", 3)
    result = replayed(copy)
    assert result["left_out"] == {"relay": 37, "relay-coefficients": 37, "relay-control": 37}
    assert "relay-choices.sigmf-data is whole for only 3 slots" in caplog.text


def test_a_capture_beyond_the_data_shows_that_a_track_is_cut_short(copy, caplog):
    describe(copy, "relay", {}, [{}, {"core:sample_start": 3000}])
    assert replayed(copy)["slots"] == 40
    assert "cut short: its metadata needs 3,001 samples, but it holds 2,080" in caplog.text


def test_a_rate_within_1_ppm_is_the_same(copy):
    describe(copy, "relay", {"core:sample_rate": 52_000 * (1 + 9e-7)})
    assert replayed(copy) == replayed(KEPT)


def test_the_header_of_another_format_is_not_replayed(copy):
    np.save(copy / "relay.npy", np.fromfile(copy / "relay.sigmf-data", "c8"))
    describe(copy, "relay", {"core:dataset": "relay.npy"})
    with pytest.raises(twrc.InputError, match=r"is a NumPy \.npy file"):
        replayed(copy)
    describe(copy, "relay", {}, [{"core:header_bytes": 128}])
    assert replayed(copy) == replayed(KEPT)


def test_what_a_power_cut_leaves_replays_as_far_as_it_is_whole(copy, caplog):
    (copy / "relay-choices.sigmf-meta").unlink()
    os.truncate(copy / "relay-control.sigmf-meta", 0)
    for slots in (25, 40):
        os.truncate(copy / "relay.sigmf-data", slots * 52 * 8)
    result = replayed(copy)
    assert result["same"] == result["slots"] == 25
    assert caplog.text.count("is missing or empty") == 2
    assert "leaves out the last 15 of relay," in caplog.text


@each_track
def test_a_file_that_shrinks_during_a_replay_is_named(copy, track):
    recording = Recording(copy)
    os.truncate(copy / f"{track}.sigmf-data", 0)
    with pytest.raises(twrc.InputError, match=f"{track}.sigmf-data was cut short"):
        replay(recording, None, None)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("[" * 100_000, "not the metadata"),
        (" " * (MAX_BYTES + 1), "larger than the limit"),
        ('{"global": {"twrc:format": ' + "9" * 9000 + "}}", "not the metadata"),
        ('{"global": {}, "captures": [1]}', "not the metadata"),
    ],
    ids=["deep", "large", "long number", "capture"],
)
@pytest.mark.parametrize("track", ["relay", "relay-choices"])
def test_metadata_past_a_limit_is_refused(copy, track, text, complaint):
    (copy / f"{track}.sigmf-meta").write_text(text)
    with pytest.raises(twrc.InputError, match=complaint):
        replayed(copy)


@pytest.mark.slow
def test_the_costliest_metadata_within_the_limits_fits_in_a_gibibyte(copy, terminals):
    describe(copy, "relay", {"filler": "FILLER"})
    path, nest = copy / "relay.sigmf-meta", "[" * 25 + "]" * 25 + ","
    filler = "[" + nest * ((MAX_BYTES - 9000) // len(nest)) + "0]"
    path.write_text(path.read_text().replace('"FILLER"', filler))
    capped = "sh", "-c", 'ulimit -v 1048576 && exec "$@"', "sh", sys.executable, "-m", "twrc"
    assert terminals.start("replay", copy, "--json", program=capped).result()["same"] == 40
