"""A constellation of any size is one row of its table, or is refused when it is made."""

import json
import sys

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import norm

from twrc import Choice
from twrc.nodes.phy.demapping import DEMAPPERS, JOINT_DEMAPPERS
from twrc.nodes.phy.mapping.constellation import Constellation

N0 = 0.002

# A scenario's choices are fixed when its module is imported, so the row is added before that.
WITH_64QAM = """
import json
import numpy as np
from twrc.nodes.phy.mapping import CONSTELLATIONS
from twrc.nodes.phy.mapping.constellation import Constellation

steps = np.arange(8)
levels = 2 * np.argsort(steps ^ steps >> 1) - 7
CONSTELLATIONS._rows["64qam"] = ""
CONSTELLATIONS._loaded["64qam"] = Constellation(np.add.outer(levels, 1j * levels) / 42**0.5)

import twrc

def total(**keys):
    scenario = twrc.Scenario(modulation="64qam", seed=1, speed="max", **{"slots": 40} | keys)
    return twrc.run(scenario, in_process=True)["total"]

noiseless = [
    {}, {"protocol": "hdmf-e2e"}, {"code": "ldpc"}, {"waveform": "ofdm"}, {"relays": 2},
]
one_link = dict(protocol="dmf", fading="none", gain_a_db=60, ebn0_db=12, slots=400)
print(json.dumps([[total(ebn0_db="inf", **keys) for keys in noiseless], total(**one_link)]))
"""


def naive_llrs(metrics, labels, bits):
    masks = 1 << np.arange(bits)[::-1]
    sums = [[logsumexp(metrics[..., (labels & m > 0) == one], -1) for m in masks] for one in (0, 1)]
    return np.subtract(sums[1], sums[0]).swapaxes(0, 1)


@pytest.mark.parametrize("kind", ["flat", "selective"])
@pytest.mark.parametrize("bits", [5, 6, 7])
def test_every_demapper_follows_its_definition_up_to_128_points(kind, bits):
    random, size, shape = np.random.default_rng(bits), 2**bits, (2, 19)
    points = Constellation(random.normal(0, 0.7, (size, 2)).view(complex)).points
    h = random.normal(0, 0.7, (2, 2, 1 if kind == "flat" else 19, 2)).astype("f4").view("c8")
    noise = random.normal(0, (N0 / 2) ** 0.5, (*shape, 2)).astype("f4").view("c8")[..., 0]
    y = (h[..., 0] * random.choice(points, (2, *shape))).sum(axis=0) + noise
    h_a, h_b = (h[:, :, 0, 0] if kind == "flat" else h[..., 0]).copy()
    n0, weights = np.full(len(y), N0, "f4"), 1 << np.arange(bits)[::-1, None]

    alone = DEMAPPERS[kind](points, exact=True).demap(y, h_a, n0)
    metrics = -(abs(y[..., None] - h[0] * points.astype(complex)) ** 2) / N0
    expected = naive_llrs(metrics, np.arange(size), bits)
    np.testing.assert_allclose(alone.llrs(), expected, rtol=1e-3, atol=1e-2)
    np.testing.assert_array_equal(alone.labels(), metrics.argmax(axis=-1))

    joint = JOINT_DEMAPPERS[kind](points, exact=True)
    a, b = np.divmod(np.arange(size**2), size)
    metrics = -(abs(y[..., None] - h[0] * points[a].astype(complex) - h[1] * points[b]) ** 2) / N0
    direct = np.full(len(y), Choice.DIRECT_A, np.uint8)
    signal = joint.signal(y, h_a, h_b, n0)
    for view, labels in enumerate((a, b, a ^ b), Choice.DIRECT_A):
        views, expected = np.full_like(direct, view), naive_llrs(metrics, labels, bits)
        np.testing.assert_allclose(joint.llrs(signal, views), expected, rtol=1e-3, atol=1e-2)
        kept = joint.compare(signal, direct, views).keep(np.zeros(len(y), bool))
        np.testing.assert_array_equal(kept.labels(), ((expected >= 0) * weights).sum(axis=1))


def test_one_more_row_gives_64qam_with_the_textbooks_error_rates(terminals):
    noiseless, one_link = terminals.start("-c", WITH_64QAM, program=[sys.executable]).result()
    for total in noiseless:
        assert total["delivered"] == total["forwarded"] >= 40, json.dumps(total)
    # A's uplink is 60 dB stronger than B's, so all errors arise on the downlink to B.
    per_axis = 2 * (1 - 1 / 8) * norm.sf((3 * 6 * 10**1.2 / 63) ** 0.5)
    assert one_link["ser"] == pytest.approx(1 - (1 - per_axis) ** 2, rel=0.08)
    assert one_link["ber"] == pytest.approx(per_axis / 3, rel=0.08)


@pytest.mark.parametrize("count", [0, 1, 12, 256])
def test_a_constellation_that_labels_cannot_number_is_refused(count):
    with pytest.raises(ValueError, match=f"has {count} points, but needs a power of two"):
        Constellation(np.arange(count))
