"""Layered, scaled min-sum decoding of an LDPC code, one codeword in each lane.

Check c is on the bits members[starts[c] : starts[c + 1]]. A lane's result is taken when it first
meets every check, so it does not depend on how long the other lanes go on.
"""

from typing import Any

import numpy as np

from twrc.channel.kernels.compiled import inline, kernel
from twrc.channel.kernels.int16_vectors import (
    Indices,
    Int16Vector,
    VectorRows,
    Vectors,
    any_negative,
    broadcast,
    entry,
    if_less,
    load,
    maximum,
    minimum,
    store,
)
from twrc.channel.kernels.lanes import LANES

ITERATIONS = 20

# A bit is in twelve checks at most. Together they can neither turn a pinned bit nor overflow it.
PINNED = 16_000
_MAX_INPUT = 1_600
_MAX_CHECK_BITS = 22


@inline
def _scaled(size: Int16Vector) -> Int16Vector:
    """Return 13/16 of it."""
    return size - ((size + size + size + 8) >> 4)


@inline
def _tell(
    beliefs: Vectors, messages: Vectors, inputs: Vectors, members: Indices, start: int, count: Any
) -> None:
    """Let one check tell each of its bits what the others say: their least |LLR|."""
    least, second, parity = broadcast(_MAX_INPUT), broadcast(_MAX_INPUT), broadcast(0)
    for place in range(count):
        value = load(beliefs, entry(members, start + place)) - load(messages, start + place)
        store(inputs, place, value)
        size = maximum(value, 0 - value)
        least, second = minimum(least, size), minimum(second, maximum(least, size))
        parity = parity ^ value
    to_others, to_least = _scaled(least), _scaled(second)
    for place in range(count):
        value = load(inputs, place)
        size = if_less(least, maximum(value, 0 - value), to_others, to_least)
        sign = (parity ^ value) >> 15
        message = (size ^ sign) - sign
        store(messages, start + place, message)
        store(beliefs, entry(members, start + place), value + message)


@inline
def _iterate(
    beliefs: Vectors, messages: Vectors, inputs: Vectors, members: Indices, starts: Indices
) -> None:
    for check in range(len(starts) - 1):
        start = entry(starts, check)
        count = entry(starts, check + 1) - start
        if count == 7:  # At rate 1/2 a check has seven bits or eight. A fixed count unrolls.
            _tell(beliefs, messages, inputs, members, start, np.int64(7))
        elif count == 8:
            _tell(beliefs, messages, inputs, members, start, np.int64(8))
        else:
            _tell(beliefs, messages, inputs, members, start, count)


@inline
def _failing(
    beliefs: Vectors, members: Indices, starts: Indices, lanes: Int16Vector
) -> Int16Vector:
    """Return those of `lanes` that fail a check. A lane is in such a set if it is negative."""
    unrefuted = lanes
    for check in range(len(starts) - 1):
        parity = broadcast(-1)
        for edge in range(entry(starts, check), entry(starts, check + 1)):
            parity = parity ^ load(beliefs, entry(members, edge))
        unrefuted = unrefuted & parity
        if not any_negative(unrefuted):
            break
    return lanes ^ unrefuted


@kernel
def min_sum(soft: VectorRows, length: int, members: Indices, starts: Indices) -> VectorRows:
    """Return the information bits. Plane j·C + c is bit j of codeword c of C, as in `soft`."""
    words, information = soft.shape[1] // length, length - (len(starts) - 1)
    bits = np.empty((len(soft), information * words, LANES), np.int16)
    beliefs = np.empty((length, LANES), np.int16)
    messages = np.empty((len(members), LANES), np.int16)
    inputs = np.empty((_MAX_CHECK_BITS, LANES), np.int16)
    for task in range(len(soft) * words):
        group, word = task // words, task % words
        for bit in range(length):
            store(beliefs, bit, load(soft, (group * length + bit) * words + word))
        running = broadcast(-1)
        for iteration in range(ITERATIONS + 1):
            last = iteration == ITERATIONS
            failing = broadcast(0) if last else _failing(beliefs, members, starts, running)
            ended, running = running ^ failing, failing
            if any_negative(ended):
                for bit in range(information):
                    at = (group * information + bit) * words + word
                    store(bits, at, if_less(ended, 0, load(beliefs, bit) >> 15 & 1, load(bits, at)))
            if not any_negative(running):
                break
            for edge in range(0 if iteration else len(members)):
                store(messages, edge, broadcast(0))
            _iterate(beliefs, messages, inputs, members, starts)
    return bits
