"""The OFDM modulator and demodulator."""

import numpy as np

from twrc.channel.kernels.arrays import ComplexCube, Flags, Floats, Samples
from twrc.channel.kernels.compiled import kernel
from twrc.channel.kernels.linear_map import LinearMap
from twrc.channel.settings import ofdm
from twrc.channel.settings.channel import ChannelSettings
from twrc.channel.settings.ofdm import FFT_SIZE, PREFIX, SYMBOL_SAMPLES, TRAINING_SYMBOLS
from twrc.channel.topology import topology_of
from twrc.channel.wire.messages import Tick
from twrc.nodes.phy.waveform.csi import ChannelEstimate, amplification
from twrc.nodes.phy.waveform.ofdm.grid import CARRIERS, DATA, KNOWN, delay_responses, pilots
from twrc.nodes.phy.waveform.ofdm.tracking import rotor


class Modem:
    """The part of OFDM that is the same with perfect and with estimated CSI.

    A frame is its training symbols, if there are any, and then its data symbols. Each OFDM symbol
    is a unitary 64-point IFFT behind a cyclic prefix of 16 samples. Spectra are complex64 (slot,
    OFDM symbol, subcarrier).
    """

    def __init__(self, settings: ChannelSettings, role: str) -> None:
        number, self._symbols = topology_of(settings).training(role), settings.symbols
        self._data_symbols = ofdm.ofdm_symbols(settings.symbols, trained=False)
        self._lead = settings.frame_samples // SYMBOL_SAMPLES - self._data_symbols
        forward = delay_responses(FFT_SIZE) / np.sqrt(FFT_SIZE)
        self._fft = LinearMap(forward)
        self._ifft = LinearMap(np.vstack((forward[-PREFIX:], forward)).conj().T)
        self._pilots = pilots(number)[DATA:]
        training = np.zeros((self._lead, len(CARRIERS)), np.complex64)
        self._turn = slice(number * TRAINING_SYMBOLS, (number + 1) * TRAINING_SYMBOLS)
        training[self._turn] = KNOWN
        self._training = self._ifft(training)

    def transmit(self, symbols: Samples) -> Samples:
        rows = np.flatnonzero(symbols.any(axis=1))
        samples = np.zeros(
            (len(symbols), self._lead + self._data_symbols, SYMBOL_SAMPLES), np.complex64
        )
        samples[rows, : self._lead] = self._training
        samples[rows, self._lead :] = self._ifft(self._spectra(symbols[rows]))
        return samples.reshape(len(symbols), -1)

    def forward(
        self, symbols: Samples, amplified: Flags, tick: Tick, csi: ChannelEstimate
    ) -> Samples:
        """Return a relay's samples. An amplified slot passes on the sources' training and pilots.

        The relay amplifies after its FFT, and adds a fresh prefix. It still trains in its turn, so
        that an endpoint can estimate the relay's CFO and find the subcarriers on which the relay's
        noise is strong.
        """
        samples = self.transmit(np.where(amplified[:, None], np.complex64(0), symbols))
        if len(rows := np.flatnonzero(amplified)):
            assert csi.spectra is not None
            h_a, h_b = csi.coefficients[rows].T.copy()
            spectra = csi.spectra[rows] * amplification(h_a, h_b, csi.n0[rows])[:, None, None]
            spectra[:, self._lead :, :DATA] = self._spectra(symbols[rows])[..., :DATA]
            spectra[:, : self._lead][:, self._turn] = KNOWN
            samples[rows] = self._ifft(spectra).reshape(len(rows), -1)
        return samples

    def _demodulate(self, samples: Samples, cfos: Floats) -> tuple[ComplexCube, Samples]:
        """Remove each slot's CFO, in radians per sample. Return the spectra and data symbols."""
        spectra = self._fft(_windows(samples, cfos))
        data = spectra[:, self._lead :, :DATA].reshape(len(samples), -1)
        return spectra, data[:, : self._symbols].copy()

    def _spectra(self, symbols: Samples) -> ComplexCube:
        shape = len(symbols), self._data_symbols
        spectra = np.empty((*shape, len(CARRIERS)), np.complex64)
        whole, rest = divmod(self._symbols, DATA)
        spectra[:, -1], spectra[..., DATA:] = KNOWN, self._pilots
        spectra[:, :whole, :DATA] = symbols[:, : whole * DATA].reshape(len(symbols), whole, DATA)
        spectra[:, -1, :rest] = symbols[:, whole * DATA :]
        return spectra


@kernel
def _windows(samples: Samples, cfos: Floats) -> ComplexCube:
    """Return the (slot, OFDM symbol, sample) FFT windows, without prefixes and without the CFO.

    Sample n is multiplied by exp(-j·cfo·(n - m)), where m is the middle of the slot.
    """
    slots, length = samples.shape
    windows = np.empty((slots, length // SYMBOL_SAMPLES, FFT_SIZE), np.complex64)
    ramp = np.empty(FFT_SIZE, np.complex64)
    for row in range(slots):
        step, stride = rotor(-cfos[row]), rotor(-np.float64(cfos[row]) * SYMBOL_SAMPLES)
        rotation = rotor(cfos[row] * ((length - 1) / 2 - PREFIX))
        for index in range(FFT_SIZE):
            ramp[index], rotation = rotation, rotation * step
        rotation = 1 + 0j
        for symbol in range(windows.shape[1]):
            window, phasor = (
                samples[row, symbol * SYMBOL_SAMPLES + PREFIX :],
                np.complex64(rotation),
            )
            for index in range(FFT_SIZE):
                windows[row, symbol, index] = window[index] * (ramp[index] * phasor)
            rotation *= stride
    return windows
