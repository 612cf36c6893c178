"""What `twrc.Uplink` gives a user's relay for coded frames."""

import sys

import numpy as np
import pytest
from manual import modules
from shortcuts import simulate

import twrc

KEYS = {"code": "conv", "ebn0_db": 12, "slots": 600}


class OwnRatios(twrc.RelayProtocol):
    def forward(self, uplink):
        xor = twrc.Choice.DIFFERENTIAL
        labels, holds = uplink.decode(xor, uplink.ratios(xor).tolist())
        assert uplink.decodes
        assert np.array_equal(holds, uplink.crc_holds(labels, xor))
        return xor, uplink.modulate(labels)


@pytest.fixture
def module(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield tmp_path / "coded_relay.py"
    sys.modules.pop("coded_relay", None)


def test_decoding_given_ratios_rebuilds_pnc(monkeypatch):
    monkeypatch.setattr(sys.modules["__main__"], "OwnRatios", OwnRatios, raising=False)
    rebuilt = simulate(**KEYS, protocol="__main__:OwnRatios")
    assert rebuilt["digest"] == simulate(**KEYS, protocol="pnc")["digest"]


def test_the_manuals_cancelling_relay_loses_less_than_dmf(module):
    module.write_text(modules("docs/codes.md")["coded_relay.py"])
    mine = simulate(**KEYS, protocol="coded_relay:Cancelling")["total"]
    assert mine["loss"] < 0.7 * simulate(**KEYS, protocol="dmf")["total"]["loss"]


def test_the_manuals_uncoded_relay_runs_unchanged_with_a_code(module):
    module.write_text(modules("docs/protocols.md")["my_relay.py"])
    mine = simulate(**KEYS, protocol="coded_relay:MyRelay")["total"]
    assert mine["corrupt"] == 0
    assert mine["loss"] < simulate(**KEYS, protocol="anc")["total"]["loss"]
