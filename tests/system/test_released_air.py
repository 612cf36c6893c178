"""The open air of release 0.3.0, under which tests/support/pinned_airs.py wrote the references."""

import json

import numpy as np
import pinned_airs
import pytest
from open_air import error_db


@pytest.mark.parametrize("name", pinned_airs.AIRS)
def test_a_released_air_keeps_its_samples(name):
    today = pinned_airs.heard(name)
    with np.load(pinned_airs.FOLDER / f"{name}.npz") as released:
        assert set(today) == set(released)
        for node, samples in released.items():
            assert error_db(today[node], samples) < -50, node


@pytest.mark.parametrize("name", pinned_airs.RUNS)
def test_a_released_run_on_an_air_keeps_its_digest(name, released_processor):
    released = json.loads((pinned_airs.FOLDER / "digests.json").read_text())
    assert pinned_airs.outcome(name) == released[name]
