"""Making a recording, and reading it as a stranger would: through the sigmf package."""

import subprocess
from pathlib import Path

import sigmf
from terminals import TWRC

import twrc
from twrc.emulator.runtime.in_process import run_in_process


def simulate_with(attachments, **keys):
    """Run in this process with the options of `twrc run` that attach something."""
    scenario = twrc.Scenario(**{"seed": 1, "speed": "max"} | keys).resolved(None)
    return run_in_process(scenario, attachments=attachments)


def record(folder, **keys):
    return simulate_with({"record": folder}, **keys)


def read(folder, name):
    """Return a track's values, with one row for each slot."""
    track = sigmf.fromfile(Path(folder) / f"{name}.sigmf-meta", autoscale=False)
    values = track.read_samples()
    per_slot = track.get_global_field("twrc:samples_per_slot")
    return values[: len(values) // per_slot * per_slot].reshape(len(values) // per_slot, -1)


def assert_valid(folder):
    metadata = sorted(Path(folder).glob("*.sigmf-meta"))
    assert len(metadata) == 9
    command = [Path(TWRC).with_name("sigmf_validate"), *metadata]
    validated = subprocess.run(command, capture_output=True, text=True)
    assert (validated.returncode, validated.stderr) == (0, "")
