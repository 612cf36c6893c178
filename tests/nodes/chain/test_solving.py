"""Identifying and solving, against naive models."""

import functools
import itertools
import operator

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from twrc.channel.topology import topology_of
from twrc.nodes.chain.solver import Solver
from twrc.nodes.chain.subsets import (
    NEW_U,
    NEW_V,
    OLD_U,
    OLD_V,
    ages_at,
    build_chain_frames,
    identify,
    signatures,
)
from twrc.nodes.mac.layout import BODY_END, STORED_BYTES, frame_layout
from twrc.nodes.phy.demapping.views import Choice
from twrc.nodes.settings.radio import RadioSettings

SETTINGS = RadioSettings(relays=3, turnaround=5, seed=1)
LAYOUT = frame_layout(SETTINGS)
LEFT, RIGHT = {NEW_U, OLD_V, NEW_U | OLD_V}, {NEW_V, OLD_U, NEW_V | OLD_U}
POSSIBLE = {
    Choice.DIRECT_A: LEFT,
    Choice.DIRECT_B: RIGHT,
    Choice.DIFFERENTIAL: {left | right for left in LEFT for right in RIGHT},
}


def naive_crc64(data):
    remainder = int.from_bytes(data) << 64
    while remainder >> 64:
        remainder ^= 0x142F0E1EBA9EA3693 << remainder.bit_length() - 65
    return remainder


def xor_of(frames, subset):
    return np.bitwise_xor.reduce([each * (subset >> bit & 1) for bit, each in enumerate(frames)])


@pytest.mark.parametrize("symbols", [68, 96, 128, 131, 156])
def test_a_frame_ends_in_the_crc_of_ecma_182(symbols):
    assert naive_crc64(b"123456789") == 0x6C40DF5F0B497347
    layout = frame_layout(SETTINGS.replace(symbols=symbols))
    body = np.random.default_rng(symbols).integers(256, size=(1, layout[BODY_END]), dtype=np.uint8)
    whitened, whitening = build_chain_frames(
        np.vstack((body, 0 * body)), 1, np.array([7, 7]), layout
    )
    frame = whitened ^ whitening
    assert frame[: symbols // 4].tobytes() == body.tobytes() + naive_crc64(body).to_bytes(8)


@pytest.mark.parametrize("view", POSSIBLE)
def test_the_syndrome_names_each_possible_subset_and_no_damaged_or_stale_frame(view):
    bodies = np.random.default_rng(1).integers(256, size=(4, 1, LAYOUT[BODY_END]), dtype=np.uint8)
    ages = ages_at(topology_of(SETTINGS), "relay3")
    assert ages.tolist() == [10, 0, 20, 10]
    four = [
        build_chain_frames(bodies[bit], bit & 1, 100 - ages[bit : bit + 1], LAYOUT)
        for bit in range(4)
    ]

    def named(frame, slot=100):
        views = np.array([view], np.uint8)
        return identify(frame, views, signatures(slot, 1, ages, LAYOUT), LAYOUT)[0]

    for subset in range(16):
        frame = xor_of(four, subset)
        assert named(frame) == (subset if subset in POSSIBLE[view] else 0)
        assert named(frame, slot=105) == 0
        frame[0, subset] ^= 4
        assert named(frame) == 0


def span(subsets):
    picks = (itertools.combinations(subsets, count) for count in range(len(subsets) + 1))
    return {functools.reduce(operator.xor, pick, 0) for pick in itertools.chain(*picks)}


@given(st.lists(st.tuples(*(st.sampled_from([0, *sorted(each)]) for each in POSSIBLE.values()))))
def test_a_node_sends_the_best_that_any_combination_of_its_knowledge_gives(steps):
    random, size = np.random.default_rng(1), LAYOUT[STORED_BYTES]
    solver, known = Solver(1, size), []
    news = random.integers(256, size=(len(steps) + 1, 2, size), dtype=np.uint8)
    for step, held in enumerate(steps):
        four, slot = [*news[step + 1], *news[step]], 2 * step
        views = np.array([xor_of(four, subset) for subset in held])
        solver.learn(slot, views[:, None].copy(), np.array(held, np.uint8)[:, None].copy())
        formed = span([*held, *known]) & {NEW_U, NEW_V, NEW_U | NEW_V}
        (frame,), (sent,) = solver.outgoing(slot + 1, 1)
        assert sent == max(formed, default=0)
        assert frame[:32].tolist() == xor_of(four, int(sent))[:32].tolist()
        known = [subset << 2 for subset in formed]
