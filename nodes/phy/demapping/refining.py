"""Reading one frame: by max-log LLRs first, and by exact ones only where those are in doubt.

A max-log LLR is within (2K-1)·ln 2 of the exact one, so it settles most symbols.
"""

import math
from typing import NamedTuple

import numpy as np

from twrc.channel.base.kernels.arrays import (
    Bytes,
    Complexes,
    Floats,
    Integers,
    Samples,
)
from twrc.channel.base.kernels.compiled import inline, subroutine
from twrc.channel.base.kernels.elementary import f32
from twrc.channel.base.kernels.lanes import (
    LANES,
    Lanes,
    if_less,
    least,
    lesser,
    load,
    magnitude,
    spread,
    store,
)
from twrc.channel.base.kernels.words import load_word
from twrc.nodes.phy.demapping.qpsk_estimate import read_qpsk
from twrc.nodes.phy.demapping.superposed import (
    Flag,
    bit_llr,
    weigh_groups,
)
from twrc.nodes.phy.demapping.vectors import FAR, vector_count, vector_start

IN_DOUBT = 0x80
"""Added to a max-log label that exact LLRs could change."""

UNREAD, ESTIMATED, ORDERED = range(3)
"""How far two views of a frame have been read: not at all, by max-log, or until one is surer."""

_ANY_IN_DOUBT = IN_DOUBT * 0x0101010101010101 - 2**64


class Frame(NamedTuple):
    """One slot's samples. scale: 1/N0. error: how far a max-log LLR may be off, or -1."""

    y: Complexes
    bits: int
    scale: np.float32
    error: np.float32


class View(NamedTuple):
    """One view of one frame. confidences: for each symbol, the sum of its absolute LLRs."""

    table: Samples
    labels: Bytes
    confidences: Floats


class Scratch(NamedTuple):
    """places: the symbols to read again. samples, results: one vector's worth of them."""

    work: Floats
    places: Integers
    samples: Complexes
    results: Floats


@inline
def _read_vector(
    y: Complexes, start: int, table: Samples, frame: Frame, exact: Flag, work: Floats
) -> tuple[Lanes, Lanes, Lanes]:
    """Return the labels, Σ|LLR| and least |LLR| of sixteen symbols."""
    weigh_groups(y, start, table, frame.scale, exact, work)
    label, confidence, margin = spread(0), spread(0), spread(FAR)
    for bit in range(frame.bits):
        llr = bit_llr(len(table), bit, frame.scale, exact, work)
        label = label + label + if_less(llr, 0, 0, 1)
        confidence, margin = confidence + magnitude(llr), lesser(margin, magnitude(llr))
    return label, confidence, margin


@subroutine
def estimate(frame: Frame, view: View, work: Floats) -> None:
    """Read a frame by max-log LLRs."""
    for vector in range(vector_count(len(frame.y))):
        start = vector_start(vector, len(frame.y))
        if frame.bits == 2:
            read = read_qpsk(frame.y, start, view.table, frame.scale)
        else:
            read = _read_vector(frame.y, start, view.table, frame, np.bool_(False), work)
        store(view.labels, start, read[0] + if_less(read[2], frame.error, IN_DOUBT, 0))
        store(view.confidences, start, read[1])


@subroutine
def refine(frame: Frame, view: View, count: int, scratch: Scratch) -> None:
    """Read again, exactly, the first `count` of the scratch's places, packed into vectors."""
    work, places, samples, results = scratch
    for vector in range(vector_count(count)):
        picked = places[vector * LANES : min((vector + 1) * LANES, count)]
        for lane in range(len(picked)):
            samples[lane] = frame.y[picked[lane]]
        read = _read_vector(samples, 0, view.table, frame, np.bool_(True), work)
        store(results, 0, read[0])
        store(results, LANES, read[1])
        for lane in range(len(picked)):
            view.labels[picked[lane]] = results[lane]
            view.confidences[picked[lane]] = results[LANES + lane]


@inline
def find_up_to(limit: np.float32, view: View, places: Integers) -> int:
    """List the symbols whose confidence is at most `limit`, and return their number."""
    count = 0
    for index in range(len(view.confidences)):
        places[np.uint32(count)] = index
        count += view.confidences[index] <= limit
    return count


@inline
def find_doubts(labels: Bytes, places: Integers) -> int:
    """List the symbols in doubt, and return their number."""
    count = 0
    for start in range(0, len(labels), 8):
        if load_word(labels, min(start, len(labels) - 8)) & _ANY_IN_DOUBT:
            for index in range(start, min(start + 8, len(labels))):
                places[np.uint32(count)] = index
                count += labels[np.uint32(index)] >> 7
    return count


@inline
def frame_confidence(view: View) -> np.float32:
    smallest, symbols = spread(FAR), len(view.confidences)
    for vector in range(vector_count(symbols)):
        smallest = lesser(smallest, load(view.confidences, vector_start(vector, symbols)))
    return f32(least(smallest))


@inline
def find_weakest(slack: np.float32, view: View, places: Integers) -> int:
    """List up to a vector of the symbols within `slack` of the weakest, and return their number."""
    bottom, reach = frame_confidence(view), slack
    count = find_up_to(bottom + reach, view, places)
    while count > LANES and reach > slack / 64:
        reach /= f32(2)
        count = find_up_to(bottom + reach, view, places)
    return min(count, LANES)


@subroutine
def refine_up_to(limit: np.float32, frame: Frame, view: View, scratch: Scratch) -> np.float32:
    """Refine the symbols whose confidence is at most `limit`, and return the frame's."""
    refine(frame, view, find_up_to(limit, view, scratch.places), scratch)
    return frame_confidence(view)


@inline
def refine_sparingly(frame: Frame, lower: View, upper: View, scratch: Scratch) -> None:
    """Refine no more than it takes to order two views, as long as the estimates had it right.

    One vector bounds the lower view from above. The upper one must then clear that bound.
    """
    slack = f32(frame.bits) * frame.error
    count = find_weakest(slack, lower, scratch.places)
    refine(frame, lower, count, scratch)
    bound = f32(FAR)
    for index in scratch.places[:count]:
        bound = min(bound, lower.confidences[index])
    if refine_up_to(bound + slack, frame, upper, scratch) <= bound:
        refine_up_to(bound + slack, frame, lower, scratch)


@inline
def max_log_error(bits: int, exact: Flag) -> np.float32:
    """Return how far a max-log LLR may be from the one that is wanted, or -1 if it is that."""
    return f32((2 * bits - 1) * math.log(2) + 0.01 if exact else -1)
