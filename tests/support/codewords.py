"""Frames, codewords and LLRs for the tests of the codes."""

from typing import NamedTuple

import numpy as np

from twrc.nodes.phy.coding.interleaver import interleaver
from twrc.nodes.phy.mapping.constellation import SLACK


class Soft(NamedTuple):
    """Evidence for BPSK, from (slot, symbol) LLRs."""

    values: np.ndarray

    def llrs(self):
        return np.array(self.values[:, None], np.float32)


def random_frames(code, slots, rng):
    frames = np.zeros((slots, -(-code.information_bits // 8) + SLACK), np.uint8)
    whole = code.information_bits // 8
    frames[:, :whole] = rng.integers(256, size=(slots, whole), dtype=np.uint8)
    return frames


def awgn_llrs(labels, esn0, rng):
    """Return the LLRs of BPSK. esn0 is linear, and may differ from symbol to symbol."""
    mean = np.float32(4 * esn0)
    noise = rng.standard_normal(labels.shape, np.float32)
    return mean * (2 * labels.astype(np.float32) - 1) + np.sqrt(2 * mean) * noise


def deinterleaved(on_air):
    return on_air[:, np.argsort(interleaver(on_air.shape[1]))]
