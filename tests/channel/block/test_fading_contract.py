"""What every fading model promises."""

import numpy as np
import pytest

from twrc import Scenario
from twrc.channel.block.fading import FADINGS

KEYS = {
    "block": {},
    "fixed": {},
    "doppler": {"doppler_hz": 200},
    "trace": {"channel_trace": "trace.npy"},
}


@pytest.fixture(params=FADINGS)
def make(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("trace.npy", np.exp(2j * np.pi * np.random.default_rng(0).random((20_011, 2))))
    return lambda: FADINGS[request.param](Scenario(seed=1, **KEYS[request.param]), 0, 0.0)


def test_taps_depend_on_the_link_and_the_slot_alone(make):
    whole, other = make().draw(1, 1000, 50), make()
    assert (whole.dtype, whole.ndim, len(whole)) == (np.complex64, 2, 50)
    assert np.array_equal(other.draw(1, 1020, 30), whole[20:])
    assert np.array_equal(other.draw(1, 1000, 1), whole[:1])


def test_each_link_has_unit_power(make):
    for link in range(2):
        assert np.mean(np.abs(make().draw(link, 0, 20_000)) ** 2) == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize("make", [name for name in FADINGS if name != "fixed"], indirect=True)
def test_each_link_fades_by_itself(make):
    first, second = (make().draw(link, 0, 20_000) for link in range(2))
    assert abs(np.vdot(first, second)) / len(first) < 0.1
