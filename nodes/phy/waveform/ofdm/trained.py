"""OFDM with `csi = pilots`, whose receiver has only the samples and the time of a slot's start."""

import numpy as np

from twrc.channel.kernels.arrays import ComplexCube, Samples
from twrc.channel.settings.channel import ChannelSettings
from twrc.channel.settings.ofdm import PREFIX, TRAINING_SYMBOLS
from twrc.channel.topology import topology_of
from twrc.channel.wire.messages import Tick
from twrc.nodes.phy.waveform.csi import ChannelEstimate
from twrc.nodes.phy.waveform.ofdm.estimation import TrainingEstimator, mean_cfo
from twrc.nodes.phy.waveform.ofdm.grid import CARRIERS
from twrc.nodes.phy.waveform.ofdm.modem import Modem
from twrc.nodes.phy.waveform.ofdm.tracking import track

# A relay takes a source for silent unless its fitted training has more energy than this, in units
# of N0. Noise alone leaves a mean of 17 in the 17 fitted taps. Even with the errors in N0 and in
# the fitted slope, it exceeds the threshold in less than one frame in a million.
_AUDIBLE_ENERGY = 54


class TrainedOfdm(Modem):
    """A `Waveform` whose frames start with training symbols.

    From them the receiver estimates the CFO, each sender's response and N0, and finds who is
    silent.
    """

    def __init__(self, settings: ChannelSettings, role: str) -> None:
        super().__init__(settings, role)
        topology = topology_of(settings)
        near = [topology.training(each) for each in topology.neighbours(role)]
        far = [topology.training(each) for each in topology.amplified_to(role)]
        self._near, self._turns = len(near), np.array(near)
        self._senders = [TrainingEstimator(number, PREFIX + 1) for number in near]
        if not settings.has_queues:  # A relay that queues never amplifies.
            self._senders += [TrainingEstimator(number, 2 * PREFIX + 1) for number in far]
        self._origins = np.array([each.origin - self._lead for each in self._senders], np.float32)
        # An endpoint has no silence threshold. Noise fails its CRC anyway, and the symbol errors
        # of a faint frame must still be counted.
        energy = 0 if role in topology.endpoints else _AUDIBLE_ENERGY
        self._threshold = np.float32(energy / (TRAINING_SYMBOLS * len(CARRIERS)))

    def receive(self, tick: Tick) -> tuple[Samples, ChannelEstimate]:
        spectra, y = self._demodulate(tick.samples, mean_cfo(tick.samples, self._turns))
        csi = self._estimate(spectra, self._near)
        if far := len(self._senders) - self._near:
            csi.coefficients = np.hstack((csi.coefficients, np.zeros((len(y), far), np.complex64)))
            csi.deferred = lambda rows: self._estimate(spectra[rows], len(self._senders))
        return y, csi

    def _estimate(self, spectra: ComplexCube, senders: int) -> ChannelEstimate:
        """Return the channels of this many senders, of which the neighbours come first."""
        fits = zip(*(sender.fit(spectra) for sender in self._senders[:senders]), strict=True)
        responses, slopes, powers, noises = (np.stack(each, axis=1) for each in fits)
        n0 = noises[:, : self._near].mean(axis=1)
        responses[powers <= self._threshold * n0[:, None]] = 0
        relay_n0 = None
        if senders > self._near:
            # The sources' training came through the relay, so its extra noise is the relay's.
            excess = np.maximum(noises[:, self._near :].mean(axis=1) - n0, 0)
            relay_n0 = excess / np.maximum(powers[:, 0], excess + np.float32(1e-30))
        coefficients, by_symbol = track(responses, slopes, self._origins, self._symbols)
        return ChannelEstimate(coefficients, n0, by_symbol, relay_n0, spectra)
