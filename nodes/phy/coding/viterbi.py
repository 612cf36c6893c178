"""Soft Viterbi decoding of the code with generators 133 and 171, one frame in each lane.

A state is the last six input bits, the newest lowest. States j and j + 32 lead to 2j and 2j + 1.
A path's cost is the sum of the |LLR|s that it contradicts.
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
"""Of the inputs that make each of a step's two outputs: 133 and 171 in octal."""

_STATES = 64
_WORDS = _STATES // 16
_STEPS_PER_LOWERING = 8

# A step costs up to 2·FULL_SCALE, and any state is six steps from the best. So a possible path
# costs up to 2·(6 + 8) of that, and 2·6 more until an impossible one has died out. That one has
# grown by up to 2·7 by then, and still fits in 16 bits.
_IMPOSSIBLE = 44 * FULL_SCALE

# The outputs from state j to 2j, as a number. The newest or the oldest bit flips both.
_OUTPUTS = np.array(
    [
        sum(sum(2 * j >> delay for delay in delays) % 2 << 1 - n for n, delays in enumerate(DELAYS))
        for j in range(_STATES // 2)
    ]
)


@inline
def _advance(old: Vectors, branches: Vectors, new: Vectors, choices: Vectors, step: int) -> None:
    """Add, compare and select. A bit of `choices` is 1 where a state came from the upper half."""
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
        store(choices, _WORDS * step + word, chosen)


@inline
def _lower(costs: Vectors) -> None:
    best = load(costs, 0)
    for state in range(_STATES):
        best = minimum(best, load(costs, state))
    for state in range(_STATES):
        store(costs, state, load(costs, state) - best)


@inline
def _trace_back(choices: Vectors, bits: Vectors) -> None:
    state = broadcast(0)
    for step in range(len(bits) - 1, -1, -1):
        store(bits, step, state & 1)
        first = _WORDS * step
        low = if_less(state, 16, load(choices, first), load(choices, first + 1))
        high = if_less(state, 48, load(choices, first + 2), load(choices, first + 3))
        state = state >> 1 | if_less(if_less(state, 32, low, high) << (state & 15), 0, 32, 0)


@inline
def _search(
    soft: Vectors, known: Vectors, first_known: int, work: VectorRows, choices: Vectors
) -> None:
    old, new, branches = work[0], work[1], work[2]
    for state in range(_STATES):
        store(old, state, broadcast(_IMPOSSIBLE if state else 0))
    for step in range(len(soft) // 2):
        a, b = load(soft, 2 * step), load(soft, 2 * step + 1)
        for outputs in range(4):
            cost = maximum(a if outputs & 2 else 0 - a, 0) + maximum(b if outputs & 1 else 0 - b, 0)
            store(branches, outputs, cost)
        _advance(old, branches, new, choices, step)
        if 0 <= step - first_known < len(known):
            bit = load(known, step - first_known)
            for state in range(_STATES):
                floor = if_less(0, bit ^ state & 1, _IMPOSSIBLE, 0)
                store(new, state, maximum(load(new, state), floor))
        if step % _STEPS_PER_LOWERING == 0:
            _lower(new)
        old, new = new, old


@kernel
def viterbi(soft: VectorRows, known: VectorRows, first_known: int) -> VectorRows:
    """Return the inputs of the likeliest path that starts and ends in state 0.

    soft: two planes a step. known: planes of certain inputs, from step `first_known` on.
    """
    steps = soft.shape[1] // 2
    bits = np.empty((len(soft), steps, LANES), np.int16)
    work = np.empty((3, _STATES, LANES), np.int16)
    choices = np.empty((_WORDS * steps, LANES), np.int16)
    for group in range(len(soft)):
        _search(soft[group], known[group], first_known, work, choices)
        _trace_back(choices, bits[group])
    return bits
