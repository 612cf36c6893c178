"""The receiver of a relay with several antennas, for any waveform."""

from dataclasses import replace

import numpy as np

from twrc.channel.kernels.arrays import Flags, Samples
from twrc.channel.settings.channel import ChannelSettings
from twrc.channel.wire.messages import Tick
from twrc.nodes.phy.demapping.views import Observations
from twrc.nodes.phy.waveform import Waveform
from twrc.nodes.phy.waveform.csi import ChannelEstimate


class AntennaArray:
    """A `Waveform` that receives with another at each antenna, and sends from the first antenna.

    `receive` returns the symbols and CSI of the first antenna, and puts those of all antennas in
    the estimate's `observations`.
    """

    def __init__(self, settings: ChannelSettings, waveform: Waveform) -> None:
        self._waveform, self._settings = waveform, settings

    def transmit(self, symbols: Samples) -> Samples:
        return self._waveform.transmit(symbols)

    def receive(self, tick: Tick) -> tuple[Samples, ChannelEstimate]:
        # A tick holds a slot's antennas one after another, so each can pass for a slot.
        slots, antennas = len(tick.samples), self._settings.relay_antennas
        noise = np.frombuffer(tick.noise, np.float32).reshape(-1, 2).repeat(antennas, axis=0)
        samples = tick.samples.reshape(slots * antennas, -1)
        gains = np.frombuffer(tick.symbol_gains, np.uint8).reshape(slots, -1).repeat(antennas, 0)
        y, csi = self._waveform.receive(
            replace(tick, samples=samples, noise=noise.tobytes(), symbol_gains=gains.tobytes())
        )
        cubes = (each.reshape(slots, antennas, -1) for each in (y, csi.of(0), csi.of(1)))
        rows = np.arange(slots) * antennas
        first = csi.of_slots(rows)
        first.observations = Observations(*cubes)
        first.spectra = None if csi.spectra is None else csi.spectra[::antennas]
        if not self._settings.tells_channel:  # The antennas have the same N0.
            first.n0 = csi.n0.reshape(slots, antennas).mean(axis=1)
        return y[rows], first

    def forward(
        self, symbols: Samples, amplified: Flags, tick: Tick, csi: ChannelEstimate
    ) -> Samples:
        first = replace(tick, samples=tick.samples[:, : self._settings.frame_samples])
        return self._waveform.forward(symbols, amplified, first, csi)
