"""Frames side by side, one in each lane, so that one instruction works on sixteen.

Planes are int16 (group, bit, lane), where slot = 16·group + lane. Lanes past the last slot are 0.
"""

import numpy as np

from twrc.channel.kernels.arrays import ByteRows
from twrc.channel.kernels.compiled import kernel
from twrc.channel.kernels.int16_vectors import (
    Indices,
    VectorRows,
    broadcast,
    entry,
    load,
    store,
    transpose,
)
from twrc.channel.kernels.lanes import LANES


@kernel
def to_planes(rows: ByteRows, first: int, count: int, bits: int) -> VectorRows:
    """Return the low `bits` bits of `count` bytes of each row, the most significant first."""
    groups, squares = -(-len(rows) // LANES), -(-count // LANES)
    planes = np.empty((groups, count * bits, LANES), np.int16)
    wide = np.empty((LANES, squares * LANES), np.int16)
    tall = np.empty((squares * LANES, LANES), np.int16)
    for group in range(groups):
        for lane in range(LANES):
            if group * LANES + lane < len(rows):
                row = rows[group * LANES + lane, first:]
                for index in range(count):
                    wide[lane, index] = row[index]
            else:
                for square in range(squares):
                    store(wide, lane * squares + square, broadcast(0))
        for square in range(squares):
            transpose(wide, square, squares, tall, square * LANES, 1)
        for bit in range(bits):
            for index in range(count):
                plane = load(tall, index) >> bits - 1 - bit & 1
                store(planes, (group * count + index) * bits + bit, plane)
    return planes


@kernel
def from_planes(planes: VectorRows, count: int, bits: int, rows: ByteRows) -> None:
    """Set the first `count` bytes of each row: the inverse of `to_planes`."""
    squares = -(-count // LANES)
    wide = np.empty((LANES, squares * LANES), np.int16)
    tall = np.empty((squares * LANES, LANES), np.int16)
    for group in range(len(planes)):
        for index in range(count):
            value = broadcast(0)
            for bit in range(bits):
                value = value << 1 | load(planes, group * planes.shape[1] + index * bits + bit)
            store(tall, index, value)
        for square in range(squares):
            transpose(tall, square * LANES, 1, wide, square, squares)
        for lane in range(min(LANES, len(rows) - group * LANES)):
            row = rows[group * LANES + lane]
            for index in range(count):
                row[index] = wide[lane, index]


@kernel
def combine(planes: VectorRows, terms: Indices, starts: Indices, outputs: Indices) -> VectorRows:
    """Append a plane for each sum, the XOR of terms[starts[sum] : starts[sum + 1]].

    Return the planes that `outputs` names.
    """
    inputs, sums = planes.shape[1], len(starts) - 1
    work = np.empty((inputs + sums, LANES), np.int16)
    result = np.empty((len(planes), len(outputs), LANES), np.int16)
    for group in range(len(planes)):
        for index in range(inputs):
            store(work, index, load(planes, group * inputs + index))
        for index in range(sums):
            value = broadcast(0)
            for term in range(entry(starts, index), entry(starts, index + 1)):
                value = value ^ load(work, entry(terms, term))
            store(work, inputs + index, value)
        for index in range(len(outputs)):
            store(result, group * len(outputs) + index, load(work, entry(outputs, index)))
    return result
