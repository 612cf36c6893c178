"""Files of the first release, which every later one must open. Never rewrite them."""

import contextlib
import json
import shutil
from pathlib import Path

import twrc
from twrc.channel.transport.admission.keys import public_key
from twrc.emulator.experiments.sweeps.journal import Journal

KEPT = Path(__file__).parents[1] / "reference/stored-format-1"


def test_a_kept_scenario_and_its_result_describe_the_same_run_today():
    kept = json.loads((KEPT / "result.json").read_text())
    scenario = twrc.load_scenario(KEPT / "lab.toml")
    assert twrc.Scenario(**kept["scenario"]) == scenario.replace(batch=kept["scenario"]["batch"])
    today = twrc.run(scenario, in_process=True)
    assert today.keys() >= kept.keys()
    assert today["total"].keys() >= kept["total"].keys()
    assert today["changes"] == kept["changes"]


def test_a_kept_sweep_has_all_its_points(tmp_path):
    shutil.copy(KEPT / "points.jsonl", tmp_path)
    with contextlib.closing(Journal(tmp_path)) as journal:
        _, *points = map(json.loads, (KEPT / "points.jsonl").read_text().splitlines())
        assert list(journal.rows.values()) == [point["row"] for point in points]
    assert [twrc.Scenario(**point["keys"]).ebn0_db for point in points] == [10, 20]


def test_a_kept_key_is_read():
    assert public_key(KEPT, "relay") in (KEPT / "relay.key").read_bytes()
