"""The LDPC codes of IEEE 802.11n.

A frame may hold C codewords, which are interlaced: bit j of codeword c is bit j·C + c of the coded
frame. The coded frame therefore begins with the information bits in their order, and known bytes
are shared among all the codewords.
"""

import numpy as np

from twrc.channel.kernels.arrays import IntegerRows
from twrc.channel.kernels.int16_vectors import VectorRows
from twrc.nodes.phy.coding.ldpc_matrices import base_matrix
from twrc.nodes.phy.coding.linear import NOTHING, LinearCode, circuit, packed
from twrc.nodes.phy.coding.min_sum import PINNED, min_sum
from twrc.nodes.phy.coding.sizes import ldpc_length


class Ldpc(LinearCode):
    """A systematic code whose codewords have 648, 1296 or 1944 bits. Min-sum decodes it."""

    def __init__(self, symbols: int, bits: int, rate: str = "1/2") -> None:
        super().__init__("ldpc", symbols, bits, rate)
        coded, inputs = np.arange(symbols * bits), 8 * self._bytes
        self._length = ldpc_length(len(coded))
        checks = _checks(self._length, rate)
        self._checks = packed(checks.reshape(-1, checks.shape[2]))
        self._soft_order = self._llr_indices(coded)
        self._extractor = circuit(len(coded), np.empty((0, 1), int), self._on_air[:inputs])

        codewords, single = len(coded) // self._length, _encoding_sums(checks)[:, None]
        sums = np.where(
            single == NOTHING, NOTHING, single * codewords + np.arange(codewords)[:, None]
        )
        zeros = np.full((self.information_bits - inputs, sums.shape[2]), NOTHING)
        parity_bits = len(coded) - self.information_bits
        coded[self.information_bits :] += parity_bits
        self._encoder = circuit(inputs, np.vstack([zeros, *sums]), coded[self._interleaver])

    def _decode(self, soft: VectorRows, known: VectorRows, first_known: int) -> VectorRows:
        soft[:, 8 * self._bytes : self.information_bits] = PINNED
        if known.size:
            soft[:, first_known : first_known + known.shape[1]] = PINNED - 2 * PINNED * known
        return min_sum(soft, self._length, *self._checks)


def _checks(length: int, rate: str) -> IntegerRows:
    """Return the parity-check matrix H as a table of (block row, row, block column).

    An entry is the index of the bit that the check covers in that block, or NOTHING.
    """
    shifts = np.array(base_matrix(length, rate))[:, None]
    columns = shifts.shape[2]
    z = length // columns
    bits = z * np.arange(columns) + (np.arange(z)[:, None] + shifts) % z
    return np.where(shifts < 0, NOTHING, bits)


def _encoding_sums(checks: IntegerRows) -> IntegerRows:
    """Return the XORs that encode one codeword, as rows of bit indices for `circuit`.

    The first half of the rows are partial sums: the XOR of each check's information bits. The
    second half are the parity bits. When all block rows are added, every parity block but the first
    cancels, so the first is the sum of the partial sums. After that, block row i has only one
    unknown parity block, number i + 1, and gives it.
    """
    rows, z, columns = checks.shape
    blocks = columns - rows
    partial = z * blocks + np.arange(rows * z).reshape(rows, z)
    sums = np.full((2, rows, z, columns), NOTHING)
    sums[0, :, :, :blocks] = checks[:, :, :blocks]
    sums[1, 0, :, :rows] = partial.T
    for row in range(rows - 1):
        parity = checks[row, :, blocks : blocks + row + 1]
        sums[1, row + 1, :, : row + 1] = np.where(parity == NOTHING, NOTHING, parity + rows * z)
        sums[1, row + 1, :, -1] = partial[row]
    return sums.reshape(-1, columns)
