"""Working on a stream's complex samples with vectors.

A row is changed in place, sixteen samples at a time. Its last few go through the same instructions
as all others, by way of a spare vector, so they do not depend on where the stream was cut.
"""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from twrc.channel.kernels.arrays import Complexes
from twrc.channel.kernels.compiled import inline
from twrc.channel.kernels.elementary import folded_phasor
from twrc.channel.kernels.lanes import (
    LANES,
    Lanes,
    address_of,
    interleave,
    load_complex,
    load_turns,
    store,
)

# isort: split
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

Phases = Annotated[NDArray[np.uint32], np.uint32, 1]
"""Angles, with 2^32 to the turn"""


@inline
def load_samples(row: Complexes, start: int, spare: Complexes) -> tuple[Lanes, Lanes]:
    """Return I and Q of up to sixteen samples."""
    if start + LANES > len(row):
        for index in range(len(row) - start):
            spare[index] = row[start + index]
        row, start = spare, 0
    i, q = load_complex(row, start)
    return i, q


@inline
def store_samples(row: Complexes, start: int, spare: Complexes, i: Lanes, q: Lanes) -> None:
    """Put back the samples that `load_samples` gave."""
    low, high = interleave(i, q)
    if start + LANES <= len(row):
        store(row, start, low)
        store(row, start + LANES // 2, high)
    else:
        store(spare, 0, low)
        store(spare, LANES // 2, high)
        for index in range(len(row) - start):
            row[start + index] = spare[index]


@inline
def turn(row: Complexes, phases: Phases, spare: Complexes) -> None:
    """Multiply each sample by exp(j·phase). `phases` must reach a vector beyond the row."""
    for start in range(0, len(row), LANES):
        i, q = load_samples(row, start, spare)
        cosine, sine = folded_phasor(*load_turns(phases, start))
        store_samples(row, start, spare, i * cosine - q * sine, i * sine + q * cosine)


@intrinsic  # type: ignore[untyped-decorator]
def store_sum(_: Any, row: Any, index: Any, lanes: Any) -> Any:
    """Set row[index] to the sum of the eight complex numbers that a vector holds."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        value = values[2]
        for half in 8, 4, 2:
            picks = ir.VectorType(ir.IntType(32), half)
            halves = (picks(list(range(start, start + half))) for start in (0, half))
            value = builder.fadd(*(builder.shuffle_vector(value, value, each) for each in halves))
        builder.store(value, address_of(context, builder, signature, values, value.type), align=4)

    return types.none(row, types.intp, lanes), generate
