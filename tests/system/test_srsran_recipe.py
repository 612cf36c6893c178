"""The air file of the manual's srsRAN recipe, for signals as strong as srsRAN 4G sends them."""

import re
import tomllib

import numpy as np
import pytest
from manual import CHECKOUT

import twrc

RECIPE = (CHECKOUT / "docs/radios.md").read_text().partition("### srsRAN 4G")[2]
CELL = tomllib.loads(re.findall(r"```ini\n(.*?)```", RECIPE, re.S)[0])

# The power per sample before tx_gain with 25 resource blocks. srsenb gives each of 300 subcarriers
# the amplitude 0.05/√25, and srsue gives each of its 12·L subcarriers 1/√(4·L·384).
LEVELS_DB = {"enb": 10 * np.log10(300 * 0.05**2 / 25), "ue": 10 * np.log10(12 / 4 / 384)}


def power_db(samples):
    return 10 * np.log10(np.mean(np.abs(samples) ** 2))


@pytest.mark.parametrize(("sender", "receiver"), [("enb", "ue"), ("ue", "enb")])
def test_each_direction_has_the_stated_snr(sender, receiver):
    (stated_db,) = re.findall(r"at a mean SNR of (\d+) dB", RECIPE)
    (tx_gain_db,) = re.findall(rf"\$ srs{sender} .*--rf.tx_gain=(\d+)", RECIPE)
    sent = np.full(200, 10 ** ((LEVELS_DB[sender] + int(tx_gain_db)) / 20))
    air, heard, noise = twrc.Air(**CELL, seed=1), [], []
    for _ in range(400):
        air.skip(CELL["sample_rate_hz"])  # A second later, the fade is a new one.
        noise.append(air.propagate({sender: 0 * sent})[receiver])
        heard.append(air.propagate({sender: sent})[receiver][100:])
    assert power_db(heard) - power_db(noise) == pytest.approx(int(stated_db), abs=1)


def test_the_two_directions_fade_independently():
    air, gains = twrc.Air(**CELL, seed=1), []
    for _ in range(400):
        air.skip(CELL["sample_rate_hz"])
        gains.append([abs(air.taps(*ends).sum()) for ends in (("enb", "ue"), ("ue", "enb"))])
    assert abs(np.corrcoef(np.transpose(gains))[0, 1]) < 4 / np.sqrt(400)
