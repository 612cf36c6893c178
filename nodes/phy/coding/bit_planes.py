"""Bit planes, which let one vector instruction work on the same bit of sixteen frames.

A plane is a vector of int16 that holds one bit from each of sixteen frames, one frame in each lane.
An array of planes is (group, bit, lane), where slot = 16·group + lane. Lanes past the last slot are
0. Frames become planes, and planes become frames, by transposing tiles of 16 by 16.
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
    """Return the planes of `count` bytes of each row, starting at the byte `first`.

    Only the low `bits` bits of each byte are taken, the most significant first.
    """
    groups, tiles = -(-len(rows) // LANES), -(-count // LANES)
    planes = np.empty((groups, count * bits, LANES), np.int16)
    by_frame = np.empty((LANES, tiles * LANES), np.int16)
    by_byte = np.empty((tiles * LANES, LANES), np.int16)
    for group in range(groups):
        for lane in range(LANES):
            if group * LANES + lane < len(rows):
                row = rows[group * LANES + lane, first:]
                for index in range(count):
                    by_frame[lane, index] = row[index]
            else:
                for tile in range(tiles):
                    store(by_frame, lane * tiles + tile, broadcast(0))
        for tile in range(tiles):
            transpose(by_frame, tile, tiles, by_byte, tile * LANES, 1)
        for bit in range(bits):
            for index in range(count):
                plane = load(by_byte, index) >> bits - 1 - bit & 1
                store(planes, (group * count + index) * bits + bit, plane)
    return planes


@kernel
def from_planes(planes: VectorRows, count: int, bits: int, rows: ByteRows) -> None:
    """Set the first `count` bytes of each row: the inverse of `to_planes`."""
    tiles = -(-count // LANES)
    by_frame = np.empty((LANES, tiles * LANES), np.int16)
    by_byte = np.empty((tiles * LANES, LANES), np.int16)
    for group in range(len(planes)):
        for index in range(count):
            value = broadcast(0)
            for bit in range(bits):
                value = value << 1 | load(planes, group * planes.shape[1] + index * bits + bit)
            store(by_byte, index, value)
        for tile in range(tiles):
            transpose(by_byte, tile * LANES, 1, by_frame, tile, tiles)
        for lane in range(min(LANES, len(rows) - group * LANES)):
            row = rows[group * LANES + lane]
            for index in range(count):
                row[index] = by_frame[lane, index]


@kernel
def combine(planes: VectorRows, terms: Indices, starts: Indices, outputs: Indices) -> VectorRows:
    """Apply a linear map over GF(2) to the planes, and return those that `outputs` names.

    The input planes are numbered from 0, and the sums are numbered after them. Sum n is the XOR of
    the planes whose numbers are in terms[starts[n] : starts[n + 1]].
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
