"""What training and pilots tell of one sender: z[t, k] = H[k]·exp(jω(t - origin))·known[k] + w."""

import cmath

import numpy as np

from twrc.channel.kernels.arrays import ComplexCube, Complexes, Floats, Integers, Samples
from twrc.channel.kernels.compiled import inline, kernel
from twrc.channel.settings.ofdm import PREFIX, SYMBOL_SAMPLES, TRAINING_SYMBOLS, TRAINING_TURNS
from twrc.nodes.phy.waveform.ofdm.grid import DATA, KNOWN, delay_responses, pilots
from twrc.nodes.phy.waveform.ofdm.tracking import rotor

_MIDDLE = (TRAINING_SYMBOLS - 1) / 2
_FIRST_DATA = TRAINING_TURNS * TRAINING_SYMBOLS
_TINY = 1e-300


class TrainingEstimator:
    """One training number, heard over a path of so many taps. origin: the middle of its turn."""

    def __init__(self, number: int, taps: int) -> None:
        self._first, self._taps, self._pilots = number * TRAINING_SYMBOLS, taps, pilots(number)
        self.origin = self._first + _MIDDLE
        basis = np.linalg.qr(delay_responses(taps).T)[0]
        self._smoothing = np.ascontiguousarray(basis.conj() @ basis.T, np.complex64)

    def fit(self, spectra: ComplexCube) -> tuple[Samples, Floats, Floats, Floats]:
        """Return, by slot, H fitted to the taps by least squares, ω, the mean |H|², and N0."""
        return _fit(spectra, self._first, KNOWN, self._pilots, self._smoothing, self._taps)


@kernel
def mean_cfo(samples: Samples, turns: Integers) -> Floats:
    """Return the CFO of those who train in these turns, in radians a sample, weighted by power.

    Training repeats after one OFDM symbol, so this holds up to ±1/160 of the sample rate.
    """
    cfos = np.empty(len(samples), np.float32)
    for row in range(len(samples)):
        total = 0j
        for turn in turns:
            heard = samples[row, turn * TRAINING_SYMBOLS * SYMBOL_SAMPLES + PREFIX :]
            for index in range((TRAINING_SYMBOLS - 1) * SYMBOL_SAMPLES - PREFIX):
                total += heard[index + SYMBOL_SAMPLES] * heard[index].conjugate()
        cfos[row] = cmath.phase(total) / SYMBOL_SAMPLES
    return cfos


@inline
def _power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@inline
def _match(heard: Complexes, response: Complexes, known: Complexes, first: int) -> complex:
    """Return Σ z·conj(H·known) from a subcarrier on. Its angle is the OFDM symbol's phase."""
    total = 0j
    for index in range(first, len(heard)):
        total += heard[index] * (response[index] * known[index]).conjugate()
    return total


@inline
def _follow(
    frame: Samples, first: int, response: Complexes, known: Complexes, own: Complexes, slope: float
) -> float:
    """Refine ω by recursive least squares, over the training and then each symbol's pilots.

    So the line is never carried further than it is known, however long the frame.
    """
    energy = pilot_energy = error = weight = 0.0
    for index in range(len(response)):
        energy += _power(response[index])
        pilot_energy += _power(response[index] * own[index])
    for symbol in range(TRAINING_SYMBOLS):
        t, match = symbol - _MIDDLE, _match(frame[first + symbol], response, known, 0)
        error += t * (match * rotor(-slope * t)).imag
        weight += t * t * energy + _TINY
    slope += error / weight
    for symbol in range(_FIRST_DATA, len(frame)):
        t, match = symbol - first - _MIDDLE, _match(frame[symbol], response, own, DATA)
        weight += t * t * pilot_energy
        slope += t * (match * rotor(-slope * t)).imag / weight
    return slope


@kernel
def _fit(
    spectra: ComplexCube,
    first: int,
    known: Complexes,
    own: Complexes,
    smoothing: Samples,
    taps: int,
) -> tuple[Samples, Floats, Floats, Floats]:
    """first: the turn's first OFDM symbol. own: the sender's pilots."""
    slots, _, carriers = spectra.shape
    responses = np.zeros((slots, carriers), np.complex64)
    slopes, powers, noises = np.empty((3, slots), np.float32)
    raw = np.empty((TRAINING_SYMBOLS, carriers), np.complex64)
    for row in range(slots):
        frame, response, lagged = spectra[row], responses[row], 0j
        for symbol in range(first + 1, first + TRAINING_SYMBOLS):
            for index in range(carriers):
                lagged += frame[symbol, index] * frame[symbol - 1, index].conjugate()
        slope = cmath.phase(lagged)
        for symbol in range(TRAINING_SYMBOLS):
            back = np.complex64(rotor(slope * (_MIDDLE - symbol)))
            for index in range(carriers):
                raw[symbol, index] = frame[first + symbol, index] * back * known[index].real
        for index in range(carriers):
            total = 0j
            for symbol in range(TRAINING_SYMBOLS):
                total += raw[symbol, index]
            mean = np.complex64(total / TRAINING_SYMBOLS)
            for other in range(carriers):
                response[other] += mean * smoothing[index, other]
        power = left_over = 0.0
        for index in range(carriers):
            power += _power(response[index])
            for symbol in range(TRAINING_SYMBOLS):
                left_over += _power(raw[symbol, index] - response[index])
        powers[row], noises[row] = power / carriers, left_over / (raw.size - taps)
        slopes[row] = _follow(frame, first, response, known, own, slope)
    return responses, slopes, powers, noises
