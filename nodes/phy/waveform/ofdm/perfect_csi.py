"""OFDM with `csi = perfect`, whose receiver is given the taps and knows each symbol's phase."""

import functools

import numpy as np

from twrc.channel.kernels.arrays import ComplexCube, FloatRows, Floats, Samples, TapCube
from twrc.channel.kernels.linear_map import LinearMap
from twrc.channel.settings.channel import ChannelSettings
from twrc.channel.settings.ofdm import FFT_SIZE, PREFIX, SYMBOL_SAMPLES
from twrc.channel.topology import topology_of
from twrc.channel.wire.messages import Tick
from twrc.nodes.phy.waveform.csi import ChannelEstimate, amplification, known_noise
from twrc.nodes.phy.waveform.ofdm.grid import delay_responses
from twrc.nodes.phy.waveform.ofdm.modem import Modem
from twrc.nodes.phy.waveform.ofdm.tracking import track
from twrc.nodes.phy.waveform.perfect_csi_taps import PerfectCsiTaps


class PerfectCsiOfdm(Modem):
    """A `Waveform` whose frames have pilot subcarriers, but no training symbols."""

    def __init__(self, settings: ChannelSettings, role: str) -> None:
        super().__init__(settings, role)
        self._taps = PerfectCsiTaps(settings, role)
        self._cfos = _cfos(settings, role)
        self._uplink_cfos = _cfos(settings, topology_of(settings).neighbours(role)[0])
        # The taps have the phase of the slot's middle, and an OFDM symbol has the phase of the
        # middle of its FFT window. The origin is the symbol index at which the two agree.
        self._origin = (settings.frame_samples - FFT_SIZE - 2 * PREFIX) / 2 / SYMBOL_SAMPLES

    def receive(self, tick: Tick) -> tuple[Samples, ChannelEstimate]:
        n0, uplink_n0 = known_noise(tick)
        heard, uplink_taps = self._taps.read(tick)
        responses, slopes, removed = _after_the_fft(heard, self._cfos)
        spectra, y = self._demodulate(tick.samples, removed)
        relay_n0 = None
        if uplink_taps is not None:
            uplink, uplink_slopes, _ = _after_the_fft(uplink_taps, self._uplink_cfos)
            h_a, h_b = self._track(uplink, uplink_slopes)[0].T.copy()
            gain = amplification(h_a, h_b, uplink_n0)
            end_to_end = np.multiply(uplink * gain[:, None, None], responses)
            responses = np.concatenate((responses, end_to_end), axis=1)
            slopes, relay_n0 = np.hstack((slopes, uplink_slopes + slopes)), uplink_n0 * gain**2
        coefficients, by_symbol = self._track(responses, slopes)
        csi = ChannelEstimate(coefficients, n0, by_symbol, relay_n0, spectra)
        return y, csi.precoded(tick.symbol_gains)

    def _track(self, responses: ComplexCube, slopes: FloatRows) -> tuple[Samples, ComplexCube]:
        origins = np.full(slopes.shape[1], self._origin, np.float32)
        return track(responses, slopes, origins, self._symbols)


def _cfos(settings: ChannelSettings, receiver: str) -> Floats:
    """Return the CFO of each hop to a receiver, in radians per sample."""
    topology = topology_of(settings)
    hertz = [topology.cfo_hz(settings, each, receiver) for each in topology.neighbours(receiver)]
    return np.array([2 * np.pi * each / settings.samples_per_s for each in hertz], np.float32)


def _after_the_fft(taps: TapCube, cfos: Floats) -> tuple[ComplexCube, FloatRows, Floats]:
    """Return the hops' responses and phase slopes, and the CFO that their receiver removes.

    A receiver can remove only one CFO. It takes the mean of the hops' CFOs, weighted by power,
    which leaves the least interference between subcarriers. The rest of each CFO is a phase slope,
    in radians per OFDM symbol. Responses are (slot, hop, subcarrier), and slopes (slot, hop).
    """
    responses = _response_map(taps.shape[2])(taps)
    powers = np.square(responses.view(np.float32)).sum(axis=2) + np.float32(1e-30)
    removed = (powers * cfos).sum(axis=1) / powers.sum(axis=1)
    return responses, (cfos - removed[:, None]) * np.float32(SYMBOL_SAMPLES), removed


@functools.cache
def _response_map(taps: int) -> LinearMap:
    return LinearMap(delay_responses(taps))
