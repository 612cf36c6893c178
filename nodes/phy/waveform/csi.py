"""Channel state information (CSI): what a receiver takes the channel to be."""

from dataclasses import dataclass

import numpy as np

from twrc.channel.base.kernels.arrays import Coefficients, Floats, Samples


@dataclass(slots=True)
class ChannelEstimate:
    """coefficients: one for each neighbour, where 0 is silence. At an endpoint that may hear
    amplified frames, those of A's and B's symbols follow, end to end. n0: by slot."""

    coefficients: Coefficients
    n0: Floats


def amplification(h_a: Samples, h_b: Samples, n0: Floats) -> Floats:
    """Return 1/√(|h_a|² + |h_b|² + N0) by slot, which brings the uplink to unit power."""
    gain: Floats = 1 / np.sqrt(np.abs(h_a) ** 2 + np.abs(h_b) ** 2 + n0 + np.float32(1e-30))
    return gain
