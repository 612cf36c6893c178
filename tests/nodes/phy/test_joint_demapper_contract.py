"""What every joint demapper promises, against sums that are taken straight from the definition."""

import itertools

import numpy as np
import pytest
from scipy.special import logsumexp

from twrc import Choice
from twrc.nodes.phy.demapping import JOINT_DEMAPPERS
from twrc.nodes.phy.mapping import CONSTELLATIONS

VIEWS = Choice.DIRECT_A, Choice.DIRECT_B, Choice.DIFFERENTIAL
OFFSET = 0.3
LOPSIDED = np.array([0.2, 1, 1j, -1 - 1j], np.complex64)


def gaussian(random, *shape):
    return random.normal(0, 0.5**0.5, (*shape, 2)).view(complex)[..., 0]


def heard(row, points, n0, slots, symbols, exact=True, by_symbol=False):
    """Return a row's demapper, a random signal for it, and the (source, slot, symbol) labels."""
    random, antennas = np.random.default_rng(0), 3 if row == "antennas" else 1
    labels = random.integers(len(points), size=(2, slots, symbols))
    h = gaussian(random, 2, slots, antennas, symbols if by_symbol or row == "selective" else 1)
    a, b = h * points[labels][:, :, None]
    y = a + b + n0**0.5 * gaussian(random, *a.shape)
    if row == "oversampled":
        variances = n0 / np.resize([OFFSET, 1 - OFFSET], 2 * symbols + 1)
        y = variances**0.5 * gaussian(random, slots, 1, 2 * symbols + 1)
        y[..., :-1] += a.repeat(2, axis=2)
        y[..., 1:] += b.repeat(2, axis=2)
    elif row != "antennas":
        y, h = y[:, 0], h[:, :, 0] if row == "selective" else h[:, :, 0, 0]
    demapper = JOINT_DEMAPPERS[row](points, exact, *[OFFSET] * (row == "oversampled"))
    arrays = (np.array(each, np.complex64, order="C") for each in (y, *h))
    return demapper, demapper.signal(*arrays, np.full(slots, n0, np.float32)), labels


def pair_metrics(signal):
    """Return each pair's log-likelihood, summed over the antennas, as (slot, symbol, pair)."""
    shape = len(signal.y), signal.y.shape[1] if signal.y.ndim == 3 else 1, -1, 1
    y, h_a, h_b = (each.astype(complex).reshape(shape) for each in signal[:3])
    a, b = np.divmod(np.arange(len(signal.points) ** 2), len(signal.points))
    distances = abs(y - h_a * signal.points[a] - h_b * signal.points[b]) ** 2
    return -distances.sum(axis=1) / signal.n0[:, None, None]


def chain_metrics(signal, combine):
    """Return the same for an oversampled frame, by going through all sequences of both sources."""
    size, symbols = len(signal.points), signal.y.shape[2] // 2
    sequences = np.array(list(itertools.product(range(size), repeat=2 * symbols)))
    a, b = sequences[:, :symbols], sequences[:, symbols:]
    y, h_a, h_b = (each.astype(complex) for each in signal[:3])
    from_a, from_b = h_a * signal.points[a], h_b * signal.points[b]
    ends = (0, 0), (0, 0)
    early = np.pad(from_a, (*ends, (0, 1))) + np.pad(from_b, (*ends, (1, 0)))
    distances = OFFSET * (abs(y[..., ::2] - early) ** 2).sum(axis=2)
    distances += (1 - OFFSET) * (abs(y[..., 1::2] - from_a - from_b) ** 2).sum(axis=2)
    metrics = -distances / signal.n0[:, None]
    by_pair = (metrics[:, np.argsort(a[:, k] * size + b[:, k])] for k in range(symbols))
    return np.stack([combine(each.reshape(len(y), size**2, -1), axis=2) for each in by_pair], 1)


def view_labels(size):
    a, b = np.divmod(np.arange(size**2), size)
    return a, b, a ^ b


def assert_matches(demapper, signal, metrics, combine):
    """Check the LLRs and the likeliest labels of all three views."""
    size = len(signal.points)
    log_chances, likeliest = demapper.likeliest(signal)
    for place, (view, labels) in enumerate(zip(VIEWS, view_labels(size), strict=True)):
        ones = (labels >> bit & 1 == 1 for bit in reversed(range(size.bit_length() - 1)))
        expected = [
            combine(metrics[..., n], axis=2) - combine(metrics[..., ~n], axis=2) for n in ones
        ]
        llrs = demapper.llrs(signal, np.full(len(metrics), view, np.uint8))
        np.testing.assert_allclose(llrs, np.stack(expected, axis=1), rtol=1e-3, atol=2e-2)
        groups = np.stack([combine(metrics[..., labels == n], axis=2) for n in range(size)], axis=2)
        chances = (groups.max(axis=2) - logsumexp(groups, axis=2)).sum(axis=1)
        np.testing.assert_allclose(log_chances[place], chances, rtol=1e-3, atol=2e-2)
        # Two labels may be closer than float32 can tell apart, and either is then right.
        chosen = np.take_along_axis(groups, likeliest[place][..., None].astype(int), axis=2)
        assert (groups.max(axis=2) - chosen[..., 0]).max() < 1e-6


def points_for(row):
    return CONSTELLATIONS[row.partition("/")[2] or "qpsk"].points


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("n0", [0.3, 1e-4])
@pytest.mark.parametrize("row", JOINT_DEMAPPERS)
def test_llrs_and_likeliest_labels_are_those_of_the_definition(row, n0, exact):
    combine, chained = logsumexp if exact else np.max, row == "oversampled"
    demapper, signal, _ = heard(row, points_for(row), n0, 19, 3 if chained else 37, exact)
    metrics = chain_metrics(signal, combine) if chained else pair_metrics(signal)
    assert_matches(demapper, signal, metrics, combine)
    if n0 < 0.01:  # HDMF compares such LLRs, so they may not saturate.
        assert abs(demapper.llrs(signal, np.full(19, VIEWS[2], np.uint8))).max() > 3000


@pytest.mark.parametrize(
    ("points", "symbols"),
    [
        (CONSTELLATIONS["bpsk"].points, 6),
        (LOPSIDED, 3),
        (CONSTELLATIONS["8psk"].points, 2),
        (CONSTELLATIONS["16qam"].points, 2),
        (CONSTELLATIONS["64qam"].points, 1),
    ],
    ids=lambda value: str(np.size(value)),
)
def test_any_constellation_and_a_coefficient_for_each_symbol_are_demapped_exactly(points, symbols):
    demapper, signal, _ = heard("oversampled", points, 0.05, 3, symbols, by_symbol=True)
    assert_matches(demapper, signal, chain_metrics(signal, logsumexp), logsumexp)
    demapper, signal, _ = heard("antennas", points, 0.2, 3, 21, by_symbol=True)
    assert_matches(demapper, signal, pair_metrics(signal), logsumexp)


@pytest.mark.parametrize("n0", [0.5, 0.02])
@pytest.mark.parametrize("row", JOINT_DEMAPPERS)
def test_decisions_and_the_order_of_confidences_follow_from_the_llrs(row, n0):
    demapper, signal, _ = heard(row, points_for(row), n0, 300, 37)
    views = np.array([np.resize(VIEWS[:2], 300), np.full(300, VIEWS[2])], np.uint8)
    llrs = np.array([demapper.llrs(signal, each) for each in views])
    labels = ((llrs >= 0) << np.arange(llrs.shape[2])[::-1, None]).sum(axis=2)
    confidences, both = abs(llrs).sum(axis=2).min(axis=2), demapper.compare(signal, *views)
    clear = abs(confidences[0] - confidences[1]) > 1e-3 * confidences.max(axis=0)
    assert clear.mean() > 0.5
    np.testing.assert_array_equal(both.confidences.argmax(0)[clear], confidences.argmax(0)[clear])
    for side in range(2):
        np.testing.assert_array_equal(both.keep(np.full(300, not side)).labels(), labels[side])
        np.testing.assert_array_equal(demapper.demap(signal, views[side]).labels(), labels[side])


@pytest.mark.parametrize("row", JOINT_DEMAPPERS)
def test_a_slot_has_the_same_llrs_in_any_batch(row):
    demapper, signal, _ = heard(row, points_for(row), 0.1, 40, 37)
    views, rows = np.resize(VIEWS, 40).astype(np.uint8), np.array([33, 2, 17])
    part = demapper.llrs(signal.of(rows), views[rows])
    np.testing.assert_array_equal(part, demapper.llrs(signal, views)[rows])


@pytest.mark.parametrize("row", JOINT_DEMAPPERS)
def test_without_noise_cancelling_both_sources_leaves_nothing(row):
    demapper, signal, labels = heard(row, points := points_for(row), 0.0, 6, 37)
    from_a = np.arange(6) % 2 == 0
    first, second = np.where(from_a[:, None], labels, labels[::-1])
    rest = demapper.cancel(signal, points[first], from_a)
    others = np.where(from_a, Choice.DIRECT_B, Choice.DIRECT_A).astype(np.uint8)
    np.testing.assert_array_equal(demapper.demap(rest, others).labels(), second)
    nothing = demapper.cancel(rest, points[second], ~from_a)
    assert abs(nothing.y).max() < 1e-5
    assert not np.any([nothing.h_a, nothing.h_b])
