"""The results that a cluster's channel keeps as files."""

import json

import pytest
from shortcuts import simulate

from twrc.channel.base.errors import TwrcError
from twrc.emulator.ui.cli.ending import end_run
from twrc.emulator.ui.cli.stored_results import store_result


def test_the_newest_200_stay_whatever_the_clock_said_and_other_files_are_left_alone(tmp_path):
    earlier = [f"run-{number:06}-20990101T000000Z.json" for number in range(999_801, 1_000_001)]
    for name in (*earlier, "run-1-notes.json"):
        (tmp_path / name).touch()
    store_result({"slots": 7}, tmp_path)
    (new,) = tmp_path.glob("run-1000001-*")
    assert json.loads(new.read_text()) == {"slots": 7}
    assert {path.name for path in tmp_path.iterdir()} == {
        *earlier[1:],
        new.name,
        "run-1-notes.json",
    }


def test_a_result_that_cannot_be_stored_is_still_printed(tmp_path, monkeypatch, capsys):
    (tmp_path / "taken").touch()
    monkeypatch.setenv("TWRC_RESULTS_DIR", str(tmp_path / "taken"))
    with pytest.raises(TwrcError, match=r"cannot store the result in .*taken"):
        end_run(simulate(slots=20), as_json=True, web=False)
    assert json.loads(capsys.readouterr().out)["slots"] == 20
