"""Hard decisions and frame confidences, for the demappers that compute every LLR."""

import numpy as np

from twrc.channel.kernels.arrays import ByteRows, FloatCube, Floats
from twrc.channel.kernels.compiled import kernel
from twrc.channel.kernels.lanes import (
    broadcast,
    horizontal_minimum,
    if_less,
    load,
    magnitude,
    minimum,
    store,
)
from twrc.nodes.phy.demapping.vectors import FAR, vector_count, vector_start


@kernel
def decide(llrs: FloatCube) -> tuple[ByteRows, Floats, Floats]:
    """Return the labels whose bits are 1 where LLR ≥ 0, and each frame's least Σ|LLR| and |LLR|.

    llrs: (slot, bit, symbol). The sum is over the bits of one symbol.
    """
    slots, bits, symbols = llrs.shape
    labels = np.empty((slots, symbols), np.uint8)
    confidences, margins = np.empty(slots, np.float32), np.empty(slots, np.float32)
    flat_llrs, flat_labels = llrs.reshape(-1), labels.reshape(-1)
    for row in range(slots):
        weakest = margin = broadcast(FAR)
        for vector in range(vector_count(symbols)):
            start, label, confidence = vector_start(vector, symbols), broadcast(0), broadcast(0)
            for bit in range(bits):
                llr = load(flat_llrs, (row * bits + bit) * symbols + start)
                label = label + label + if_less(llr, 0, 0, 1)
                confidence, margin = confidence + magnitude(llr), minimum(margin, magnitude(llr))
            store(flat_labels, row * symbols + start, label)
            weakest = minimum(weakest, confidence)
        confidences[row], margins[row] = horizontal_minimum(weakest), horizontal_minimum(margin)
    return labels, confidences, margins
