"""The receiver of a relay that samples twice a symbol."""

from dataclasses import replace

import numpy as np

from twrc.channel.kernels.arrays import ComplexCube, Samples
from twrc.channel.kernels.compiled import kernel
from twrc.channel.settings.channel import ChannelSettings
from twrc.channel.wire.messages import Tick
from twrc.nodes.phy.demapping.views import Observations
from twrc.nodes.phy.waveform.csi import ChannelEstimate
from twrc.nodes.phy.waveform.single_carrier import SingleCarrier


class OversampledCarrier(SingleCarrier):
    """The single carrier, with the early and late samples in the estimate's `observations`."""

    def __init__(self, settings: ChannelSettings, role: str) -> None:
        super().__init__(settings, role)
        self._symbols, self._offset = settings.symbols, settings.timing_offset

    def receive(self, tick: Tick) -> tuple[Samples, ChannelEstimate]:
        y, csi = super().receive(replace(tick, samples=tick.samples[:, : self._symbols].copy()))
        h_a, h_b = (csi.of(source).reshape(len(y), 1, -1) for source in range(2))
        csi.observations = Observations(_early_and_late(tick.samples, self._offset), h_a, h_b)
        return y, csi


@kernel
def _early_and_late(samples: Samples, offset: float) -> ComplexCube:
    """Return early[0], late[0], early[1], … early[N], as (slot, 1, sample).

    samples: each slot's N whole symbols y = τ·early + (1-τ)·late, and then its N + 1 differences
    early - late, where late[N] counts as 0. offset: τ.
    """
    symbols, halves = samples.shape[1] // 2, np.empty_like(samples)
    early_share, late_share = np.float32(offset), np.float32(1 - offset)
    for row in range(len(samples)):
        differences = samples[row, symbols:]
        for k in range(symbols):
            halves[row, 2 * k] = samples[row, k] + late_share * differences[k]
            halves[row, 2 * k + 1] = samples[row, k] - early_share * differences[k]
        halves[row, 2 * symbols] = differences[symbols]
    return halves.reshape(len(samples), 1, -1)
