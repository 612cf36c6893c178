"""A sweep's folder after an upgrade, a power cut or damage."""

import contextlib
import json
import os
import shutil
from pathlib import Path

import pytest

import twrc
from twrc.emulator.experiments.sweeps import journal, pool
from twrc.emulator.experiments.sweeps.table import write_csv

KEPT = Path(__file__).parents[2] / "reference/stored-format-1/mixed-points.jsonl"
HEADER, *POINTS = KEPT.read_bytes().splitlines(keepends=True)


def rows_in(folder, content):
    (folder / "points.jsonl").write_bytes(content)
    with contextlib.closing(journal.Journal(folder)) as opened:
        return opened.rows


def test_the_first_releases_points_resume_unless_they_were_wrong(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("twrc.emulator.experiments.sweeps.sweep.plot_sweep", lambda *_: None)
    jobs, measure = [], pool.measure
    monkeypatch.setattr(pool, "measure", lambda job: jobs.append(job["keys"]) or measure(job))
    shutil.copy(KEPT, "points.jsonl")
    Path("kept_relay.py").write_text("from twrc.nodes.relay.protocols import Pnc as Mine\n")
    Path("plain.csv").write_text("0.5,-0.25,1.125,0.75\n-1.5,0,0,0.5\n")
    Path("numbered.csv").write_text("0,1,2,3\n" + Path("plain.csv").read_text())
    for point in map(json.loads, POINTS):
        keys = point["keys"]
        wrong = keys.get("channel_trace") == "numbered.csv" or {"fading", "doppler_hz"} <= set(keys)
        (row,) = twrc.sweep(**keys, workers=1, out=".")
        again = wrong or "channel_trace" in keys  # The trace repeats, so its intervals were wrong.
        assert (keys in jobs) == again
        assert (row["a_to_b_loss"] is None) == (row["ber_high"] is None) != again
        assert twrc.sweep(**keys, workers=1)[0]["digest"] == row["digest"]
        assert (row["digest"] != point["row"]["digest"]) == wrong


@pytest.mark.parametrize("zeros", [0, 4096])
def test_a_header_torn_anywhere_is_written_again(tmp_path, zeros):
    for length in range(len(HEADER)):
        assert rows_in(tmp_path, HEADER[:length] + bytes(zeros)) == {}
        assert json.loads((tmp_path / "points.jsonl").read_text())["format"] == 1


def changed(**fields):
    point = json.loads(POINTS[0])
    return json.dumps(point | {"row": point["row"] | fields}).encode()


DAMAGED = {
    "no fields": json.dumps(json.loads(POINTS[0]) | {"row": {}}).encode(),
    "text": changed(loss="high"),
    "nan": changed(per=float("nan")),
    "half an interval": changed(loss_low=None),
    "no slots": changed(slots=None),
    "a setting": changed(ebn0_db=3),
    "nested": changed(extra=[[]]),
    "deep": b"[" * 100_000,
    "long": b"[" + b"[]," * 2**21,
    "zeros": bytes(4096),
}


@pytest.mark.parametrize("name", DAMAGED)
def test_a_damaged_line_is_passed_over_aloud(tmp_path, name, caplog):
    rows = rows_in(tmp_path, HEADER + DAMAGED[name] + b"\n" + POINTS[1])
    assert list(rows) == [json.loads(POINTS[1])["point"]]
    assert "damaged line" in caplog.text


def test_a_record_past_its_limits_is_refused(tmp_path):
    with pytest.raises(twrc.InputError, match="limit of 200,000 lines"):
        rows_in(tmp_path, HEADER + b"\n" * journal.MAX_LINES)
    os.truncate(tmp_path / "points.jsonl", journal.MAX_BYTES + 1)
    with pytest.raises(twrc.InputError, match="larger than the limit"):
        journal.Journal(tmp_path)


def test_a_table_is_on_the_disk_before_it_replaces_the_old_one(tmp_path, monkeypatch):
    table, synced = tmp_path / "sweep.csv", []
    table.write_text("old")
    monkeypatch.setattr(
        os, "fsync", lambda file: synced.append((os.fstat(file), table.read_text()))
    )
    write_csv(table, [{"loss": 0.5}])
    (file, before), (folder, after) = synced
    assert (file.st_ino, file.st_size, before) == (table.stat().st_ino, table.stat().st_size, "old")
    assert (folder.st_ino, after) == (tmp_path.stat().st_ino, "loss,format\n0.5,1\n")


def test_a_point_that_is_interrupted_on_its_way_to_the_disk_is_in_the_table(tmp_path, monkeypatch):
    def press_ctrl_c(_):
        raise KeyboardInterrupt

    (tmp_path / "points.jsonl").write_bytes(HEADER)
    monkeypatch.setattr(journal, "sync_to_disk", press_ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        twrc.sweep(ebn0_db=[10, 20], slots=100, workers=1, out=tmp_path)
    _, point = map(json.loads, (tmp_path / "points.jsonl").read_text().splitlines())
    _, row = (tmp_path / "sweep.csv").read_text().splitlines()
    assert point["row"]["digest"] in row
