"""Layered, scaled min-sum decoding of an LDPC code, with one codeword in each vector lane.

Parity check c covers the bits members[starts[c] : starts[c + 1]]. A lane's result is taken as soon
as it satisfies every check, so it does not depend on how long the other lanes take.

Most codewords need two or three iterations, but a hopeless one takes all twenty. So that it does
not hold up a whole vector, the slow codewords of a batch are put together and decoded afresh.
"""

from typing import Any

import numpy as np

from twrc.channel.kernels.compiled import inline, kernel, subroutine
from twrc.channel.kernels.int16_vectors import (
    Indices,
    Int16Vector,
    VectorRows,
    Vectors,
    broadcast,
    count_negative,
    entry,
    if_less,
    load,
    maximum,
    minimum,
    store,
)
from twrc.channel.kernels.lanes import LANES

ITERATIONS = 20

# A known bit gets an LLR of ±PINNED. A bit is in at most twelve checks, whose messages are at most
# 13/16 of _MAX_INPUT, so they can neither flip a known bit nor overflow 16 bits.
PINNED = 16_000
_MAX_INPUT = 1_600
_MAX_CHECK_BITS = 22


@inline
def _scaled(magnitude: Int16Vector) -> Int16Vector:
    """Return 13/16 of a magnitude. This offsets min-sum's overestimate of a message."""
    return magnitude - ((magnitude + magnitude + magnitude + 8) >> 4)


@inline
def _update_check(
    posteriors: Vectors,
    messages: Vectors,
    inputs: Vectors,
    members: Indices,
    start: int,
    count: Any,
) -> None:
    """Update one check's messages to its bits, and those bits' posterior LLRs.

    A bit's input is its posterior less the check's last message to it. The new message to a bit is
    13/16 of the least |input| of the other bits, with the product of their signs.
    """
    least, second, parity = broadcast(_MAX_INPUT), broadcast(_MAX_INPUT), broadcast(0)
    for place in range(count):
        value = load(posteriors, entry(members, start + place)) - load(messages, start + place)
        store(inputs, place, value)
        magnitude = maximum(value, 0 - value)
        least, second = minimum(least, magnitude), minimum(second, maximum(least, magnitude))
        parity = parity ^ value
    to_others, to_weakest = _scaled(least), _scaled(second)
    for place in range(count):
        value = load(inputs, place)
        magnitude = if_less(least, maximum(value, 0 - value), to_others, to_weakest)
        sign = (parity ^ value) >> 15
        message = (magnitude ^ sign) - sign
        store(messages, start + place, message)
        store(posteriors, entry(members, start + place), value + message)


@inline
def _iterate(
    posteriors: Vectors, messages: Vectors, inputs: Vectors, members: Indices, starts: Indices
) -> None:
    for check in range(len(starts) - 1):
        start = entry(starts, check)
        count = entry(starts, check + 1) - start
        if count == 7:  # At rate 1/2 a check has seven bits or eight. A fixed count unrolls.
            _update_check(posteriors, messages, inputs, members, start, np.int64(7))
        elif count == 8:
            _update_check(posteriors, messages, inputs, members, start, np.int64(8))
        else:
            _update_check(posteriors, messages, inputs, members, start, count)


@inline
def _failing(
    posteriors: Vectors, members: Indices, starts: Indices, lanes: Int16Vector
) -> Int16Vector:
    """Return those of `lanes` that fail a check. A negative value marks a lane in both."""
    passing = lanes
    for check in range(len(starts) - 1):
        parity = broadcast(-1)
        for edge in range(entry(starts, check), entry(starts, check + 1)):
            parity = parity ^ load(posteriors, entry(members, edge))
        passing = passing & parity
        if not count_negative(passing):
            break
    return lanes ^ passing


@inline
def _clear(vectors: Vectors) -> None:
    for index in range(len(vectors)):
        store(vectors, index, broadcast(0))


@subroutine
def _decode_lanes(
    posteriors: Vectors,
    decided: Vectors,
    messages: Vectors,
    inputs: Vectors,
    members: Indices,
    starts: Indices,
    to_the_end: bool,
) -> Int16Vector:
    """Decode the LLRs in `posteriors` into the bits `decided`, and return the unfinished lanes.

    Unless `to_the_end` is set, it stops once so few lanes are left that decoding them again in a
    full vector would cost less than half as much as the remaining iterations.
    """
    running = broadcast(-1)
    _clear(decided)
    for iteration in range(ITERATIONS + 1):
        remaining = ITERATIONS - iteration
        failing = _failing(posteriors, members, starts, running) if remaining else broadcast(0)
        ended, running = running ^ failing, failing
        # With `if_less`, this would become a masked store, which is very slow on AMD processors.
        for bit in range(len(decided) if count_negative(ended) else 0):
            store(decided, bit, load(decided, bit) | (load(posteriors, bit) & ended) >> 15 & 1)
        left = count_negative(running)
        if not left or (not to_the_end and 2 * left * ITERATIONS < LANES * remaining):
            break
        if not iteration:
            _clear(messages)
        _iterate(posteriors, messages, inputs, members, starts)
    return running


@kernel
def min_sum(soft: VectorRows, length: int, members: Indices, starts: Indices) -> VectorRows:
    """Decode C codewords for each frame, and return the planes of their information bits.

    `soft` holds quantised LLRs as (group, bit, lane), negative for a 1. In it and in the result,
    plane j·C + c is bit j of codeword c. `length` is the number of bits in a codeword.
    """
    codewords, information = soft.shape[1] // length, length - (len(starts) - 1)
    bits = np.empty((len(soft), information * codewords, LANES), np.int16)
    posteriors = np.empty((length, LANES), np.int16)
    decided = np.empty((information, LANES), np.int16)
    messages = np.empty((len(members), LANES), np.int16)
    inputs = np.empty((_MAX_CHECK_BITS, LANES), np.int16)
    unfinished = np.empty((len(soft), codewords, LANES), np.int16)
    work, tasks = (posteriors, decided, messages, inputs, members, starts), len(soft) * codewords
    for task in range(tasks):
        group, codeword = task // codewords, task % codewords
        for bit in range(length):
            store(posteriors, bit, load(soft, (group * length + bit) * codewords + codeword))
        store(unfinished, task, _decode_lanes(*work, tasks <= 2))
        for bit in range(information):
            store(bits, (group * information + bit) * codewords + codeword, load(decided, bit))
    slow = np.argwhere(unfinished < 0)
    for first in range(0, len(slow), LANES):
        _clear(posteriors)  # A spare lane then satisfies every check at once.
        for lane, (group, codeword, home) in enumerate(slow[first : first + LANES]):
            for bit in range(length):
                posteriors[bit, lane] = soft[group, bit * codewords + codeword, home]
        _decode_lanes(*work, True)
        for lane, (group, codeword, home) in enumerate(slow[first : first + LANES]):
            for bit in range(information):
                bits[group, bit * codewords + codeword, home] = decided[bit, lane]
    return bits
