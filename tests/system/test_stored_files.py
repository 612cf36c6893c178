"""Files of each release, which every later one must open. Never rewrite them."""

import contextlib
import json
import shutil
from pathlib import Path

import pytest

import twrc
from twrc.channel.transport.admission.keys import public_key
from twrc.emulator.experiments.sweeps.journal import Journal

KEPT = Path(__file__).parents[1] / "reference/stored-format-1"
WIDER = KEPT.with_name("stored-codes-and-chains")


@pytest.mark.parametrize("folder", [KEPT, WIDER], ids=lambda folder: folder.name)
def test_a_kept_scenario_and_its_result_describe_the_same_run_today(folder):
    kept = json.loads((folder / "result.json").read_text())
    scenario = twrc.load_scenario(folder / "lab.toml")
    assert twrc.Scenario(**kept["scenario"]) == scenario.replace(batch=kept["scenario"]["batch"])
    today = twrc.run(scenario, in_process=True)
    assert today.keys() >= kept.keys()
    assert today["total"].keys() >= kept["total"].keys()
    assert today["changes"] == kept["changes"]


@pytest.mark.parametrize(
    ("folder", "key", "values"),
    [(KEPT, "ebn0_db", [10, 20]), (WIDER, "protocol_options", [{}, {"view": 3}, {"view": 4}])],
)
def test_a_kept_sweep_has_all_its_points(tmp_path, folder, key, values):
    shutil.copy(folder / "points.jsonl", tmp_path)
    with contextlib.closing(Journal(tmp_path)) as journal:
        _, *points = map(json.loads, (folder / "points.jsonl").read_text().splitlines())
        assert list(journal.rows.values()) == [point["row"] for point in points]
    assert [getattr(twrc.Scenario(**point["keys"]), key) for point in points] == values


def test_a_kept_key_is_read():
    assert public_key(KEPT, "relay") in (KEPT / "relay.key").read_bytes()


def test_a_resumed_sweep_measures_again_what_was_stored_before_a_correction(tmp_path, caplog):
    shutil.copy(KEPT.with_name("stored-multipath") / "points.jsonl", tmp_path)
    keys = {"waveform": ["single", "ofdm"], "fading": ["rayleigh", "rician", "none"], "seed": 1}
    keys |= {"phase": ["random", "aligned"], "multipath": "etu", "sample_rate_hz": 1.92e6}
    resumed = twrc.sweep(**keys, slots=64, workers=1, out=tmp_path)
    # Of the twelve, only OFDM with Rayleigh fading and random phases was right.
    assert "11 point(s) were stored before twrc corrected their results" in caplog.text
    assert len((tmp_path / "points.jsonl").read_text().splitlines()) == 1 + 12 + 11
    fresh = twrc.sweep(**keys, slots=64, workers=1)
    assert [row["digest"] for row in resumed] == [row["digest"] for row in fresh]


def test_a_resumed_sweep_widens_the_intervals_of_a_trace_that_repeated(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(KEPT.with_name("stored-repeated-trace"), tmp_path / "sweep"))
    _, *points = map(json.loads, Path("points.jsonl").read_text().splitlines())
    keys = {"channel_trace": "fades.csv", "protocol": "pnc", "ebn0_db": 20, "seed": 1}
    for point in points:
        old = point["row"]
        (new,) = twrc.sweep(**keys, slots=old["slots"], workers=1, out=".")
        assert new["digest"] == old["digest"]
        widening = (new["loss_high"] - new["loss_low"]) / (old["loss_high"] - old["loss_low"])
        assert widening > 5 if old["slots"] > 40 else widening == 1
    assert len(Path("points.jsonl").read_text().splitlines()) == 1 + 2 + 1
