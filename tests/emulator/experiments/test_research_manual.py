"""The pages on scenarios and experiments: their examples run, and their tables are complete."""

import re

import numpy as np
import pytest
from manual import CHECKOUT, examples
from shortcuts import simulate

import twrc
from twrc.channel.files.slot_trace.reading import read_trace
from twrc.emulator.experiments.queues.settings import QueueSettings

PAGES = ["scenarios", "sweeps", "theory", "queues", "channel-files"]


def table_rows(page):
    """Return the second cell of each table row, by each name in the first.

    A row of several names may give each its own value, as in "`a`, `b` | 1, 2".
    """
    text = (CHECKOUT / f"docs/{page}.md").read_text()
    rows = re.findall(r"^\| (`.*?) \| (.*?) \|", text, re.MULTILINE)
    cells = {}
    for first, second in rows:
        names, values = re.findall(r"`([\w.]+)", first), second.split(", ")
        cells |= zip(
            names, values if len(values) == len(names) else [second] * len(names), strict=True
        )
    return cells


def test_every_scenario_key_is_listed_with_its_default():
    listed = {key: cell for key, cell in table_rows("scenarios").items() if "." not in key}
    assert set(listed) == set(twrc.Scenario.model_fields)
    stated = {key: cell.strip("`") for key, cell in listed.items() if cell != "unset"}
    assert twrc.Scenario(**stated).as_json() == twrc.Scenario().as_json()
    assert not any(getattr(twrc.Scenario(), key) for key in listed.keys() - stated.keys())


def test_every_public_name_is_listed():
    listed = {name for name in table_rows("scenarios") if "." in name}
    assert listed == {f"twrc.{name}" for name in twrc.__all__}
    # Two functions have sections of their own, and that of `outage` lists its fields.
    in_tables = set(twrc.theory.__all__) - {"loss_bound", "outage"}
    assert in_tables | {"cut_set", "decode", "amplify"} == set(table_rows("theory"))


def test_every_keyword_and_field_of_the_queues_is_named():
    live = simulate(schedule="random", slots=200)["queues"]
    (row,) = twrc.queues(scheme="dnc", burst=8, periods=1000)["rows"]
    fields = QueueSettings.model_fields, live, live["modes"], live["total"]
    text = (CHECKOUT / "docs/queues.md").read_text()
    for names in (*fields, row, row["chain"], row["simulation"]):
        assert [name for name in names if f"`{name}`" not in text] == []


@pytest.mark.parametrize("page", PAGES)
def test_the_python_example_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (example,) = examples(f"docs/{page}.md", "python")
    exec(example, {})
    assert re.search(r"\d", capsys.readouterr().out)


def test_the_example_files_can_be_read(tmp_path):
    (tmp_path / "lab.toml").write_text(*examples("docs/scenarios.md", "toml"))
    assert twrc.load_scenario(tmp_path / "lab.toml").modulation == "8psk"
    (tmp_path / "trace.csv").write_text(*examples("docs/channel-files.md", "csv"))
    np.testing.assert_allclose(read_trace(tmp_path / "trace.csv")[0], [0.82 - 0.31j, 0.12 + 0.95j])
