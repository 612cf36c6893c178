"""OFDM with `csi = pilots`, whose receiver has only the samples and the time of a slot's start."""

import numpy as np

from twrc.channel.kernels.arrays import ComplexCube, Integers, Samples
from twrc.channel.settings.channel import ChannelSettings
from twrc.channel.settings.ofdm import PREFIX, TRAINING_SYMBOLS
from twrc.channel.topology import topology_of
from twrc.channel.wire.messages import Tick
from twrc.nodes.phy.waveform.csi import ChannelEstimate
from twrc.nodes.phy.waveform.ofdm.estimation import TrainingEstimator, mean_cfo
from twrc.nodes.phy.waveform.ofdm.grid import CARRIERS, KNOWN
from twrc.nodes.phy.waveform.ofdm.modem import Modem, symbols_of
from twrc.nodes.phy.waveform.ofdm.tracking import track

# A relay takes a source for silent unless its fitted training has more energy than this, in units
# of N0. Noise alone leaves a mean of 17 in the 17 fitted taps. Even with the errors in N0 and in
# the fitted slope, it exceeds the threshold in less than one frame in a million. The second
# threshold is for a fit of all 52 subcarriers.
_AUDIBLE_ENERGIES = 54, 125


class TrainedOfdm(Modem):
    """A `Waveform` whose frames start with training symbols.

    From them the receiver estimates the CFO, each sender's response and N0, and finds who is
    silent.
    """

    def __init__(self, settings: ChannelSettings, role: str) -> None:
        topology = topology_of(settings)
        near = [topology.training(each) for each in topology.neighbours(role)]
        far = [topology.training(each) for each in topology.amplified_to(role)]
        if settings.has_queues:  # A relay that queues never amplifies.
            far = []
        super().__init__(settings, role, near)
        self._near, self._turns = len(near), np.array(near)
        self._far, self._far_symbols = len(far), symbols_of(far)
        taps = [PREFIX + 1] * len(near) + [2 * PREFIX + 1] * len(far)
        # A gain for each subcarrier leaves a response that no short delay line has. The second
        # estimator is for such frames, and takes each subcarrier by itself.
        self._estimators = [
            TrainingEstimator(near + far, each, self._data_symbols)
            for each in (taps, [len(CARRIERS)] * len(taps))
        ]
        # An endpoint has no silence threshold. Noise fails its CRC anyway, and the symbol errors
        # of a faint frame must still be counted.
        energies = (0, 0) if role in topology.endpoints else _AUDIBLE_ENERGIES
        self._thresholds = [np.float32(e / (TRAINING_SYMBOLS * len(CARRIERS))) for e in energies]

    def transmit_precoded(self, symbols: Samples, gains: Samples) -> Samples:
        """Return the samples with a (slot, data subcarrier) gain on the data and the training."""
        spectra = np.zeros((len(symbols), self._lead, len(CARRIERS)), np.complex64)
        spectra[:, self._turn] = KNOWN
        spectra = np.hstack((spectra, self._spectra(symbols)))
        spectra[:, :, : gains.shape[1]] *= gains[:, None]
        return self._frames_of(spectra, symbols)

    def receive(self, tick: Tick) -> tuple[Samples, ChannelEstimate]:
        cfos = mean_cfo(tick.samples, self._turns)
        spectra, y = self._demodulate(tick.samples, cfos)
        csi = self._estimate(spectra, tick.by_symbol and not self._far)

        def with_far_senders(rows: Integers) -> ChannelEstimate:
            training = self._transform(tick.samples[rows], cfos[rows], self._far_symbols)
            return self._estimate(np.hstack((spectra[rows], training)), tick.by_symbol)

        if self._far:
            unknown = np.zeros((len(y), self._far), np.complex64)
            csi.coefficients = np.hstack((csi.coefficients, unknown))
            csi.deferred = with_far_senders
        return y, csi

    def _estimate(self, spectra: ComplexCube, precoded: bool) -> ChannelEstimate:
        """Return the channels of the senders whose training is in the spectra, neighbours first."""
        estimator = self._estimators[precoded]
        responses, slopes, powers, noises = estimator.fit(spectra)
        n0 = noises[:, : self._near].mean(axis=1)
        responses[powers <= self._thresholds[precoded] * n0[:, None]] = 0
        relay_n0 = None
        if slopes.shape[1] > self._near:
            # The sources' training came through the relay, so its extra noise is the relay's.
            excess = np.maximum(noises[:, self._near :].mean(axis=1) - n0, 0)
            relay_n0 = excess / np.maximum(powers[:, 0], excess + np.float32(1e-30))
        coefficients, by_symbol = track(responses, slopes, estimator.origins, self._symbols)
        return ChannelEstimate(coefficients, n0, by_symbol, relay_n0, spectra)
