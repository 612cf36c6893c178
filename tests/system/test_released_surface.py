"""What release 0.1.0 offered. tests/support/surface.py wrote the reference; never rewrite it."""

import importlib.metadata
import json
import pickle
import platform
import subprocess
import sys
from pathlib import Path

import pytest
import surface
from manual import CHECKOUT
from shortcuts import simulate

import twrc
from twrc.emulator.experiments.sweeps import cluster

RELEASED = json.loads((CHECKOUT / "tests/reference/released-surface.json").read_text())
LATER_RUNS = json.loads(
    (CHECKOUT / "tests/reference/digests-of-codes-ofdm-and-chains.json").read_text()
)


def test_every_public_name_takes_the_arguments_that_it_took():
    today = surface.names()
    for name, released in RELEASED["names"].items():
        assert [each for each in today[name] if each in released] == released, name
        positional = [each for each in released if each[1].startswith("POSITIONAL")]
        assert today[name][: len(positional)] == positional, name
        added = [each for each in today[name] if each not in released]
        assert all(default is not None or "VAR" in kind for _, kind, default in added), name


def test_every_option_is_there_with_its_default():
    today = surface.options()
    assert {name: today.get(name) for name in RELEASED["options"]} == RELEASED["options"]


def test_every_key_has_its_default():
    assert twrc.Scenario().as_json().items() >= RELEASED["keys"].items()


def test_every_result_field_is_there():
    assert set(RELEASED["fields"]) - set(surface.fields()) == set()


@pytest.fixture
def released_processor():
    processor = Path("/proc/cpuinfo")
    if (
        platform.machine() != "x86_64"
        or not processor.exists()
        or " fma " not in processor.read_text()
    ):
        pytest.skip("the digests are those of x86-64 with fused multiply-add")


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
