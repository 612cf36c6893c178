"""Soft Viterbi decoding of the code with generators 133 and 171, with one frame in each lane.

A state is the last six input bits, with the newest in the lowest place. States j and j + 32 both
lead to 2j and 2j + 1. A path's cost, or metric, is the sum of |LLR| over the coded bits in which it
differs from the hard decisions.
"""

import numpy as np

from twrc.channel.kernels.compiled import inline, kernel
from twrc.channel.kernels.int16_vectors import (
    VectorRows,
    Vectors,
    broadcast,
    if_less,
    load,
    maximum,
    minimum,
    store,
)
from twrc.channel.kernels.lanes import LANES
from twrc.nodes.phy.coding.quantising import FULL_SCALE

DELAYS = (0, 2, 3, 5, 6), (0, 1, 2, 3, 6)
"""For each of the two outputs, the delays of the inputs that it XORs: 133 and 171 in octal."""

_STATES = 64
_WORDS = _STATES // 16
_STEPS_PER_NORMALISATION = 8

# This is the cost of a state that the start or a known bit rules out. In units of FULL_SCALE, a
# step costs at most 2. Any state is six steps from the best, and costs are normalised every eight
# steps, so a possible path costs at most 2·(6 + 8). It gains at most 2·6 more before an impossible
# path has died out, which makes 40. The impossible path gains at most 2·7, and still fits in int16.
_IMPOSSIBLE = 44 * FULL_SCALE

# Entry j holds the two output bits of the branch from state j to state 2j. Flipping the newest or
# the oldest input bit flips both outputs, which gives the butterfly's other three branches.
_OUTPUTS = np.array(
    [
        sum(sum(2 * j >> delay for delay in delays) % 2 << 1 - n for n, delays in enumerate(DELAYS))
        for j in range(_STATES // 2)
    ]
)


@inline
def _add_compare_select(
    old: Vectors, branches: Vectors, new: Vectors, survivors: Vectors, step: int
) -> None:
    """Advance the costs one step. A survivor bit is 1 if the best path came from state j + 32."""
    for word in range(_WORDS):
        chosen = broadcast(0)
        for pair in range(8):
            j = 8 * word + pair
            same, flipped = load(branches, _OUTPUTS[j]), load(branches, _OUTPUTS[j] ^ 3)
            low, high = load(old, j), load(old, j + _STATES // 2)
            store(new, 2 * j, minimum(low + same, high + flipped))
            store(new, 2 * j + 1, minimum(low + flipped, high + same))
            chosen = (chosen << 1) - if_less(high + flipped, low + same, -1, 0)
            chosen = (chosen << 1) - if_less(high + same, low + flipped, -1, 0)
        store(survivors, _WORDS * step + word, chosen)


@inline
def _normalise(costs: Vectors) -> None:
    """Subtract the least cost from every state's cost, so that none overflows."""
    best = load(costs, 0)
    for state in range(_STATES):
        best = minimum(best, load(costs, state))
    for state in range(_STATES):
        store(costs, state, load(costs, state) - best)


@inline
def _trace_back(survivors: Vectors, bits: Vectors) -> None:
    state = broadcast(0)
    for step in range(len(bits) - 1, -1, -1):
        store(bits, step, state & 1)
        first = _WORDS * step
        low = if_less(state, 16, load(survivors, first), load(survivors, first + 1))
        high = if_less(state, 48, load(survivors, first + 2), load(survivors, first + 3))
        state = state >> 1 | if_less(if_less(state, 32, low, high) << (state & 15), 0, 32, 0)


@inline
def _search(
    soft: Vectors, known: Vectors, first_known: int, work: VectorRows, survivors: Vectors
) -> None:
    old, new, branches = work[0], work[1], work[2]
    for state in range(_STATES):
        store(old, state, broadcast(_IMPOSSIBLE if state else 0))
    for step in range(len(soft) // 2):
        a, b = load(soft, 2 * step), load(soft, 2 * step + 1)
        for outputs in range(4):
            cost = maximum(a if outputs & 2 else 0 - a, 0) + maximum(b if outputs & 1 else 0 - b, 0)
            store(branches, outputs, cost)
        _add_compare_select(old, branches, new, survivors, step)
        if 0 <= step - first_known < len(known):
            bit = load(known, step - first_known)
            for state in range(_STATES):
                floor = if_less(0, bit ^ state & 1, _IMPOSSIBLE, 0)
                store(new, state, maximum(load(new, state), floor))
        if step % _STEPS_PER_NORMALISATION == 0:
            _normalise(new)
        old, new = new, old


@kernel
def viterbi(soft: VectorRows, known: VectorRows, first_known: int) -> VectorRows:
    """Return the bit planes of the inputs on the likeliest path that starts and ends in state 0.

    `soft` holds quantised LLRs as (group, bit, lane), two for each step and negative for a 1.
    `known` holds the planes of the inputs that are certain, which start at step `first_known`.
    """
    steps = soft.shape[1] // 2
    bits = np.empty((len(soft), steps, LANES), np.int16)
    work = np.empty((3, _STATES, LANES), np.int16)
    survivors = np.empty((_WORDS * steps, LANES), np.int16)
    for group in range(len(soft)):
        _search(soft[group], known[group], first_known, work, survivors)
        _trace_back(survivors, bits[group])
    return bits
