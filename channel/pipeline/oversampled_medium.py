"""The paper's medium, with a relay that samples twice a symbol."""

from collections.abc import Sequence

import numpy as np

from twrc.channel.block.oversampling import Oversampler
from twrc.channel.kernels.arrays import Flags, Samples, TapCube
from twrc.channel.pipeline.block_medium import BlockMedium
from twrc.channel.pipeline.medium import Reception, SettingsBySlot, Stretch
from twrc.channel.topology import RELAY


class OversampledMedium(BlockMedium):
    """Gives the relay the `differences` of its samples, and the whole of B's coefficient."""

    def __init__(self, timeline: SettingsBySlot) -> None:
        super().__init__(timeline)
        self._oversampler = Oversampler(timeline.at(0))

    def receive(
        self, receiver: str, first_slot: int, sent: Sequence[Samples], sends: Flags | None = None
    ) -> Reception:
        heard = super().receive(receiver, first_slot, sent, sends)
        if receiver == RELAY:
            stretches = self._stretches(first_slot, len(heard.samples))
            _, h_b = self._fades(self._links, RELAY, stretches)
            n0 = self._noise_powers(RELAY, stretches) if heard.noise is None else heard.noise
            heard.differences = self._oversampler.differences(sent[1], h_b, n0, first_slot)
            heard.coefficients[:, 1:] = h_b * (heard.coefficients[:, 1:] != 0)
        return heard

    def _uplink_taps(self, stretches: list[Stretch]) -> TapCube:
        return np.stack(self._fades(self._links, RELAY, stretches), axis=1)
