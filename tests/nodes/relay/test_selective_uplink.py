"""An `Uplink` whose symbols have their own coefficients, and the picking of slots."""

import dataclasses

import numpy as np
import pytest
from scipy.special import logsumexp

from twrc import Choice, Scenario, Uplink
from twrc.nodes.mac.layout import frame_layout
from twrc.nodes.phy.demapping.selective import SelectiveDemapper
from twrc.nodes.phy.mapping import CONSTELLATIONS
from twrc.nodes.stack import phy_of

VIEWS = Choice.DIRECT_A, Choice.DIRECT_B, Choice.DIFFERENTIAL
N0, SHAPE = 0.1, (6, 77)


def random_uplink(modulation="qpsk", llr="exact"):
    random, points = np.random.default_rng(0), CONSTELLATIONS[modulation].points
    h_a, h_b, noise = random.normal(0, 0.7, (3, *SHAPE, 2)).astype("f4").view("c8")[..., 0].copy()
    a, b = random.integers(len(points), size=(2, *SHAPE))
    y = h_a * points[a] + h_b * points[b] + noise * N0**0.5
    settings = Scenario(modulation=modulation, llr=llr, waveform="ofdm", seed=0)
    n0 = np.full(len(y), N0, "f4")
    slots = y, h_a[:, 0].copy(), h_b[:, 0].copy(), n0, np.arange(len(y))
    tools = points, phy_of(settings, "relay"), frame_layout(settings), settings
    return Uplink(*slots, *tools, np.zeros((len(y), 2), "f4"), np.array([h_a, h_b])), a


def naive_ratios(uplink, view, combine=logsumexp):
    points = uplink.points.astype(complex)
    a, b = np.divmod(np.arange(len(points) ** 2), len(points))
    sums = uplink.symbol_h_a[..., None] * points[a] + uplink.symbol_h_b[..., None] * points[b]
    metrics, x = -(abs(uplink.samples[..., None] - sums) ** 2) / N0, (a, b, a ^ b)[view - 1]
    masks = 1 << np.arange(int(np.log2(len(points))))[::-1]
    ratios = [
        combine(metrics[..., x & m > 0], -1) - combine(metrics[..., x & m == 0], -1) for m in masks
    ]
    return np.stack(ratios, axis=-1)


@pytest.mark.parametrize(("llr", "combine"), [("exact", logsumexp), ("max-log", np.max)])
@pytest.mark.parametrize("modulation", CONSTELLATIONS)
def test_ratios_labels_and_confidences_follow_their_definitions(modulation, llr, combine):
    uplink, _ = random_uplink(modulation, llr)
    for view in VIEWS:
        expected = naive_ratios(uplink, view, combine)
        np.testing.assert_allclose(uplink.ratios(view), expected, rtol=1e-4, atol=1e-3)
        labels = (expected >= 0) @ (1 << np.arange(expected.shape[2])[::-1])
        both = uplink.compare(Choice.DIRECT_A, view)
        np.testing.assert_allclose(both.confidences[1], abs(expected).sum(2).min(1), atol=1e-3)
        np.testing.assert_array_equal(both.keep(np.zeros(len(uplink), bool)).labels(), labels)
        np.testing.assert_array_equal(uplink.detect(view), labels)


@pytest.mark.parametrize("modulation", CONSTELLATIONS)
def test_cancelling_leaves_the_other_source_alone(modulation):
    uplink, labels = random_uplink(modulation)
    rest = uplink.cancel(labels, Choice.DIRECT_A)
    noiseless = uplink.symbol_h_a * uplink.points[labels]
    np.testing.assert_allclose(rest.samples + noiseless, uplink.samples, atol=1e-5)
    assert not rest.symbol_h_a.any()
    alone = SelectiveDemapper(rest.points, True).demap(
        rest.samples, rest.symbol_h_b.copy(), rest.n0
    )
    expected = naive_ratios(rest, Choice.DIRECT_B)
    np.testing.assert_allclose(alone.llrs().transpose(0, 2, 1), expected, rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize("flat", [False, True])
@pytest.mark.parametrize(
    ("index", "rows"), [(0, [0]), (-1, [5]), (np.int64(2), [2]), (slice(1, None, 2), [1, 3, 5])]
)
def test_an_integer_or_a_slice_picks_a_batch(index, rows, flat):
    uplink, _ = random_uplink()
    if flat:
        uplink = dataclasses.replace(uplink, _phy=phy_of(Scenario(), "relay"), _by_symbol=None)
        assert (uplink.symbol_h_b == uplink.h_b[:, None]).all()
    assert uplink[index].slots.tolist() == rows
    np.testing.assert_array_equal(uplink[index].ratios(3), uplink.ratios(3)[rows])
    assert [one.slots[0] for one in uplink] == list(range(6))
    with pytest.raises(IndexError):
        uplink[-7]
