"""The OFDM modulator and demodulator."""

from collections.abc import Sequence

import numpy as np

from twrc.channel.kernels.arrays import ComplexCube, Complexes, Flags, Floats, Integers, Samples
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

    turns: the training turns that the receiver needs. Its spectra hold the data symbols, and then
    the symbols of these turns.
    """

    def __init__(self, settings: ChannelSettings, role: str, turns: Sequence[int] = ()) -> None:
        number, self._symbols = topology_of(settings).training(role), settings.symbols
        self._data_symbols = ofdm.ofdm_symbols(settings.symbols, trained=False)
        self._lead = settings.frame_samples // SYMBOL_SAMPLES - self._data_symbols
        self._needed = np.append(self._lead + np.arange(self._data_symbols), symbols_of(turns))
        forward = delay_responses(FFT_SIZE) / np.sqrt(FFT_SIZE)
        self._fft, self._ifft = LinearMap(forward), LinearMap(forward.conj().T)
        self._blank = np.append(KNOWN[:DATA], pilots(number)[DATA:])
        training = np.zeros((self._lead, len(CARRIERS)), np.complex64)
        self._turn = slice(number * TRAINING_SYMBOLS, (number + 1) * TRAINING_SYMBOLS)
        training[self._turn] = KNOWN
        self._training = self._ifft(training)

    def transmit(self, symbols: Samples) -> Samples:
        return _frames(self._training, self._ifft(self._spectra(symbols)), symbols)

    def forward(
        self, symbols: Samples, amplified: Flags, tick: Tick, csi: ChannelEstimate
    ) -> Samples:
        """Return a relay's samples. An amplified slot passes on the sources' training and pilots.

        The relay amplifies after its FFT, and adds a fresh prefix. It still trains in its turn, so
        that an endpoint can estimate the relay's CFO and find the subcarriers on which the relay's
        noise is strong.
        """
        samples = self.transmit(symbols)
        if len(rows := np.flatnonzero(amplified)):
            assert csi.spectra is not None
            h_a, h_b = csi.coefficients[rows].T.copy()
            gains = amplification(h_a, h_b, csi.n0[rows])[:, None, None]
            shape = len(rows), self._lead + self._data_symbols, len(CARRIERS)
            spectra = np.zeros(shape, np.complex64)
            spectra[:, self._needed] = csi.spectra[rows] * gains
            spectra[:, self._lead :, :DATA] = self._spectra(symbols[rows])[..., :DATA]
            spectra[:, : self._lead][:, self._turn] = KNOWN
            samples[rows] = self._frames_of(spectra, spectra.reshape(len(rows), -1))
        return samples

    def _frames_of(self, spectra: ComplexCube, symbols: Samples) -> Samples:
        """Return the samples of whole frames' spectra. A row of `symbols` that is 0 is silent."""
        return _frames(self._training[:0], self._ifft(spectra), symbols)

    def _demodulate(self, samples: Samples, cfos: Floats) -> tuple[ComplexCube, Samples]:
        """Remove each slot's CFO, in radians per sample. Return the spectra and data symbols."""
        spectra = self._transform(samples, cfos, self._needed)
        return spectra, _take_data(spectra, self._symbols)

    def _transform(self, samples: Samples, cfos: Floats, wanted: Integers) -> ComplexCube:
        """Return the spectra of the OFDM symbols whose numbers within the frame are `wanted`."""
        return self._fft(_windows(samples, cfos, wanted))

    def _spectra(self, symbols: Samples) -> ComplexCube:
        return _place_data(symbols, self._data_symbols, self._blank)


def symbols_of(turns: Sequence[int]) -> Integers:
    """Return the numbers of the OFDM symbols that make up these training turns."""
    firsts = TRAINING_SYMBOLS * np.array(turns, np.int64)
    return (firsts[:, None] + np.arange(TRAINING_SYMBOLS)).ravel()


@kernel
def _place_data(symbols: Samples, count: int, blank: Complexes) -> ComplexCube:
    """Spread each slot's symbols over the data subcarriers of `count` OFDM symbols.

    `blank` is an OFDM symbol without data. It supplies the pilots, and the padding after the data.
    """
    spectra = np.empty((len(symbols), count, len(blank)), np.complex64)
    for row in range(len(symbols)):
        for symbol in range(count):
            data = symbols[row, symbol * DATA : (symbol + 1) * DATA]
            for index in range(len(blank)):
                spectra[row, symbol, index] = blank[index]
            for index in range(len(data)):
                spectra[row, symbol, index] = data[index]
    return spectra


@kernel
def _take_data(spectra: ComplexCube, count: int) -> Samples:
    """Return the values on each slot's first `count` data subcarriers."""
    symbols = np.empty((len(spectra), count), np.complex64)
    for row in range(len(spectra)):
        for start in range(0, count, DATA):
            data = symbols[row, start : start + DATA]
            for index in range(len(data)):
                data[index] = spectra[row, start // DATA, index]
    return symbols


@kernel
def _frames(training: Samples, bodies: ComplexCube, symbols: Samples) -> Samples:
    """Put a cyclic prefix before each OFDM symbol, and join the symbols of each slot to a frame.

    A frame starts with `training`, (OFDM symbol, sample), and goes on with its row of `bodies`,
    (slot, OFDM symbol, sample). Both are outputs of the IFFT. A slot is left silent if its row of
    `symbols` is all 0.
    """
    lead, count = len(training), len(training) + bodies.shape[1]
    frames = np.empty((len(bodies), count, SYMBOL_SAMPLES), np.complex64)
    for row in range(len(bodies)):
        for symbol in range(count):
            body = training[symbol] if symbol < lead else bodies[row, symbol - lead]
            for index in range(PREFIX):
                frames[row, symbol, index] = body[FFT_SIZE - PREFIX + index]
            for index in range(FFT_SIZE):
                frames[row, symbol, PREFIX + index] = body[index]
        if not symbols[row].any():
            frames[row] = 0
    return frames.reshape(len(bodies), count * SYMBOL_SAMPLES)


@kernel
def _windows(samples: Samples, cfos: Floats, wanted: Integers) -> ComplexCube:
    """Return the (slot, OFDM symbol, sample) FFT windows, without prefixes and without the CFO.

    Sample n is multiplied by exp(-j·cfo·(n - m)), where m is the middle of the slot.
    """
    slots, length = samples.shape
    windows = np.empty((slots, len(wanted), FFT_SIZE), np.complex64)
    ramp = np.empty(FFT_SIZE, np.complex64)
    phasors = np.empty(length // SYMBOL_SAMPLES, np.complex64)
    for row in range(slots):
        step, stride = rotor(-cfos[row]), rotor(-np.float64(cfos[row]) * SYMBOL_SAMPLES)
        rotation = rotor(cfos[row] * ((length - 1) / 2 - PREFIX))
        for index in range(FFT_SIZE):
            ramp[index], rotation = rotation, rotation * step
        rotation = 1 + 0j
        for symbol in range(len(phasors)):
            phasors[symbol], rotation = rotation, rotation * stride
        for place, symbol in enumerate(wanted):
            window, phasor = samples[row, symbol * SYMBOL_SAMPLES + PREFIX :], phasors[symbol]
            for index in range(FFT_SIZE):
                windows[row, place, index] = window[index] * (ramp[index] * phasor)
    return windows
