"""The two passes over one frame: the max-log pass, and the exact pass.

With K bits in a label, each of an LLR's two sums has 2^(2K-1) terms. The max-log pass keeps only
the largest term of each, so its LLR is within (2K-1)·ln 2 of the exact one. That decides most
symbols. The exact pass takes the whole sums, and runs only over the symbols that remain in doubt.
"""

import math
from typing import NamedTuple

import numpy as np

from twrc.channel.kernels.arrays import (
    Bytes,
    Complexes,
    Floats,
    Integers,
    Samples,
)
from twrc.channel.kernels.compiled import glue, inline, subroutine
from twrc.channel.kernels.elementary import f32
from twrc.channel.kernels.lanes import (
    LANES,
    Lanes,
    broadcast,
    horizontal_minimum,
    if_less,
    load,
    magnitude,
    minimum,
    store,
)
from twrc.channel.kernels.words import load_word
from twrc.nodes.phy.demapping.qpsk_max_log import qpsk_max_log
from twrc.nodes.phy.demapping.superposed import (
    Flag,
    bit_llr,
    sum_groups,
)
from twrc.nodes.phy.demapping.vectors import FAR, vector_count, vector_start

IN_DOUBT = 0x80
"""This bit marks a max-log label that the exact pass could change. Labels leave it free."""

NO_PASS, MAX_LOG_DONE, ORDERED = range(3)
"""How far the comparison of a frame's two views has got.

ORDERED means that it is known which view has the larger frame confidence.
"""

_ANY_IN_DOUBT = IN_DOUBT * 0x0101010101010101 - 2**64


class HeardFrame(NamedTuple):
    """What the relay heard in one slot.

    y: the received symbols.
    bits: K, the number of bits in a label.
    scale: 1/N0.
    error: how far a max-log LLR may be from the exact one, or -1 if max-log LLRs are wanted.
    """

    y: Complexes
    bits: int
    scale: np.float32
    error: np.float32


class FrameView(NamedTuple):
    """One view of one frame.

    table: its noiseless sums, from `tabulate_sums`. labels, confidences: one for each symbol.
    """

    table: Samples
    labels: Bytes
    confidences: Floats


class Scratch(NamedTuple):
    """Working memory, which a kernel allocates once for all its frames.

    work: for `sum_groups`. places: the indices of the symbols that get the exact pass.
    samples, results: the input and the output of that pass, for one vector of symbols.
    """

    work: Floats
    places: Integers
    samples: Complexes
    results: Floats


@inline
def _demap_vector(
    y: Complexes, start: int, table: Samples, frame: HeardFrame, exact: Flag, work: Floats
) -> tuple[Lanes, Lanes, Lanes]:
    """Return the labels, Σ|LLR| and least |LLR| of sixteen symbols."""
    sum_groups(y, start, table, frame.scale, exact, work)
    label, confidence, margin = broadcast(0), broadcast(0), broadcast(FAR)
    for bit in range(frame.bits):
        llr = bit_llr(len(table), bit, frame.scale, exact, work)
        label = label + label + if_less(llr, 0, 0, 1)
        confidence, margin = confidence + magnitude(llr), minimum(margin, magnitude(llr))
    return label, confidence, margin


@subroutine
def max_log_pass(frame: HeardFrame, view: FrameView, work: Floats) -> None:
    """Write the max-log label and confidence of every symbol, and mark the labels in doubt."""
    for vector in range(vector_count(len(frame.y))):
        start = vector_start(vector, len(frame.y))
        if frame.bits == 2:
            found = qpsk_max_log(frame.y, start, view.table, frame.scale)
        else:
            found = _demap_vector(frame.y, start, view.table, frame, np.bool_(False), work)
        store(view.labels, start, found[0] + if_less(found[2], frame.error, IN_DOUBT, 0))
        store(view.confidences, start, found[1])


@subroutine
def exact_pass(frame: HeardFrame, view: FrameView, count: int, scratch: Scratch) -> None:
    """Write the exact label and confidence of the first `count` symbols in `scratch.places`.

    The symbols are scattered over the frame, so they are first gathered into vectors.
    """
    work, places, samples, results = scratch
    for vector in range(vector_count(count)):
        picked = places[vector * LANES : min((vector + 1) * LANES, count)]
        for lane in range(len(picked)):
            samples[lane] = frame.y[picked[lane]]
        found = _demap_vector(samples, 0, view.table, frame, np.bool_(True), work)
        store(results, 0, found[0])
        store(results, LANES, found[1])
        for lane in range(len(picked)):
            view.labels[picked[lane]] = results[lane]
            view.confidences[picked[lane]] = results[LANES + lane]


@inline
def find_up_to(limit: np.float32, view: FrameView, places: Integers) -> int:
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
def frame_confidence(view: FrameView) -> np.float32:
    """Return the confidence of the frame's weakest symbol."""
    smallest, symbols = broadcast(FAR), len(view.confidences)
    for vector in range(vector_count(symbols)):
        smallest = minimum(smallest, load(view.confidences, vector_start(vector, symbols)))
    return f32(horizontal_minimum(smallest))


@inline
def find_weakest(slack: np.float32, view: FrameView, places: Integers) -> int:
    """List up to a vector of the symbols within `slack` of the weakest, and return their number."""
    bottom, reach = frame_confidence(view), slack
    count = find_up_to(bottom + reach, view, places)
    while count > LANES and reach > slack / 64:
        reach /= f32(2)
        count = find_up_to(bottom + reach, view, places)
    return min(count, LANES)


@glue
def exact_pass_up_to(
    limit: np.float32, frame: HeardFrame, view: FrameView, scratch: Scratch
) -> np.float32:
    """Give the exact pass to the symbols with confidence ≤ limit. Return the frame confidence."""
    exact_pass(frame, view, find_up_to(limit, view, scratch.places), scratch)
    return frame_confidence(view)


@glue
def exact_pass_to_order(
    frame: HeardFrame, lower: FrameView, upper: FrameView, scratch: Scratch
) -> None:
    """Find the view with the larger frame confidence, with as little exact work as possible.

    `lower` is the view with the smaller max-log confidence. The exact confidences of its weakest
    symbols are an upper bound on its frame confidence. If `upper` stays above that bound, the
    order is proved. Otherwise `lower` needs its exact frame confidence too.
    """
    slack = f32(frame.bits) * frame.error
    count = find_weakest(slack, lower, scratch.places)
    exact_pass(frame, lower, count, scratch)
    bound = f32(FAR)
    for index in scratch.places[:count]:
        bound = min(bound, lower.confidences[index])
    if exact_pass_up_to(bound + slack, frame, upper, scratch) <= bound:
        exact_pass_up_to(bound + slack, frame, lower, scratch)


@inline
def max_log_error(bits: int, exact: Flag) -> np.float32:
    """Return the bound (2K-1)·ln 2, with room for rounding, or -1 if max-log LLRs are wanted."""
    return f32((2 * bits - 1) * math.log(2) + 0.01 if exact else -1)
