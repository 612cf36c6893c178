"""What the releases offered. tests/support/surface.py wrote the references; never rewrite them."""

import importlib.metadata
import json
import pickle
import subprocess
import sys

import pytest
import surface
from manual import CHECKOUT
from shortcuts import simulate

import twrc
from twrc.emulator.experiments.sweeps import cluster

RELEASED = json.loads((CHECKOUT / "tests/reference/released-surface.json").read_text())
LATER = json.loads((CHECKOUT / "tests/reference/released-surface-0.3.0.json").read_text())
LATER_RUNS = json.loads(
    (CHECKOUT / "tests/reference/digests-of-codes-ofdm-and-chains.json").read_text()
)


def test_every_public_name_takes_the_arguments_that_it_took():
    today = surface.names()
    for name, released in (*RELEASED["names"].items(), *LATER["names"].items()):
        assert [each for each in today[name] if each in released] == released, name
        positional = [each for each in released if each[1].startswith("POSITIONAL")]
        assert today[name][: len(positional)] == positional, name
        added = [each for each in today[name] if each not in released]
        assert all(default is not None or "VAR" in kind for _, kind, default in added), name


def test_every_option_is_there_with_its_default():
    today = surface.options()
    for released in (RELEASED["options"], LATER["options"]):
        assert {name: today.get(name) for name in released} == released


def test_every_key_has_its_default():
    assert twrc.Scenario().as_json().items() >= (RELEASED["keys"] | LATER["keys"]).items()
    assert surface.air_keys().items() >= LATER["air keys"].items()


def test_every_result_field_is_there():
    assert {*RELEASED["fields"], *LATER["fields"]} - set(surface.fields()) == set()


@pytest.mark.parametrize("keys", LATER_RUNS)
def test_a_released_code_waveform_or_chain_keeps_its_digest(keys, released_processor):
    today = simulate(**json.loads(keys), seed=11, slots=600)
    assert {"digest": today["digest"], "delivered": today["total"]["delivered"]} == LATER_RUNS[keys]


@pytest.mark.parametrize("keys", RELEASED["runs"])
def test_a_released_scenario_keeps_its_digest_and_counts(keys, released_processor):
    released, today = RELEASED["runs"][keys], surface.outcome(json.loads(keys))
    assert today["digest"] == released["digest"]
    for part in ("total", "relay"):
        assert {name: today[part][name] for name in released[part]} == released[part]


@pytest.mark.parametrize(
    "group, member", [("console_scripts", "__call__"), ("pytest11", "twrc_start")]
)
def test_an_entry_point_resolves(group, member):
    (entry,) = importlib.metadata.entry_points(group=group, name="twrc")
    assert hasattr(entry.load(), member)


def test_a_pickled_dask_task_resolves_in_another_interpreter():
    script = "import pickle, sys; assert callable(pickle.load(sys.stdin.buffer))"
    task = pickle.dumps(cluster._measure_unless_cancelled)
    subprocess.run([sys.executable, "-c", script], input=task, check=True)
