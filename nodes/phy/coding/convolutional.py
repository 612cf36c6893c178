"""IEEE 802.11's convolutional code: constraint length 7, ended with zeros, and punctured."""

import numpy as np

from twrc.channel.kernels.int16_vectors import VectorRows
from twrc.nodes.phy.coding.linear import NOTHING, LinearCode, circuit
from twrc.nodes.phy.coding.sizes import TAIL_BITS
from twrc.nodes.phy.coding.viterbi import DELAYS, viterbi

# The encoder has two outputs, A and B. A 1 marks those of A0, B0, A1, B1, … that are sent.
_PUNCTURING = {
    "1/2": (1, 1),
    "2/3": (1, 1, 1, 0),
    "3/4": (1, 1, 1, 0, 0, 1),
    "5/6": (1, 1, 1, 0, 0, 1, 1, 0, 0, 1),
}


class Convolutional(LinearCode):
    """The code with generators 133 and 171 (octal), which a soft Viterbi decoder decodes.

    Six zero tail bits follow the frame's last whole byte. Any coded bits that remain after the tail
    are zeros.
    """

    def __init__(self, symbols: int, bits: int, rate: str = "1/2") -> None:
        super().__init__("conv", symbols, bits, rate)
        length, inputs = symbols * bits, 8 * self._bytes
        steps = inputs + TAIL_BITS
        sent = np.resize(_PUNCTURING[rate], 2 * steps).astype(bool)
        position = np.where(sent, sent.cumsum() - 1, NOTHING)
        self._soft_order = self._llr_indices(position)

        taps = (np.arange(steps)[:, None, None] - np.array(DELAYS)).reshape(2 * steps, -1)
        taps[(taps < 0) | (taps >= inputs)] = NOTHING
        coded = np.where(self._interleaver < sent.sum(), inputs + self._interleaver, NOTHING)
        self._encoder = circuit(inputs, taps[sent], coded)

        # Puncturing leaves each step at least one output, which is the XOR of that step's input
        # and of earlier inputs. So the inputs can be recovered one after another.
        output = 2 * np.arange(inputs) + ~sent[: 2 * inputs : 2]
        sums = np.where(taps[output] == NOTHING, NOTHING, length + taps[output])
        sums[:, 0] = self._on_air[position[output]]
        self._extractor = circuit(length, sums, length + np.arange(inputs))

    def _decode(self, soft: VectorRows, known: VectorRows, first_known: int) -> VectorRows:
        return viterbi(soft, known, first_known)
