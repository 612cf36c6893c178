"""Estimating one sender's channel from its training symbols and its pilots.

The model is z[t, k] = H[k]·exp(jω(t - origin))·known[k] + w, for OFDM symbol t and subcarrier k. H
is the frequency response. ω is the phase slope that the residual carrier frequency offset (CFO)
causes, in radians per OFDM symbol.
"""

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
    """Estimates the channel of the sender that trains in turn `number`.

    The response is fitted to a delay line of `taps` taps, which removes much of the noise. `origin`
    is the middle of the turn, counted in OFDM symbols from the start of the frame.
    """

    def __init__(self, number: int, taps: int) -> None:
        self._first, self._taps, self._pilots = number * TRAINING_SYMBOLS, taps, pilots(number)
        self.origin = self._first + _MIDDLE
        basis = np.linalg.qr(delay_responses(taps).T)[0]
        self._smoothing = np.ascontiguousarray(basis.conj() @ basis.T, np.complex64)

    def fit(self, spectra: ComplexCube) -> tuple[Samples, Floats, Floats, Floats]:
        """Return H, ω, the mean of |H|² and N0, from (slot, OFDM symbol, subcarrier) spectra.

        H is (slot, subcarrier), and is a least-squares fit. The others have one value for each
        slot.
        """
        return _fit(spectra, self._first, KNOWN, self._pilots, self._smoothing, self._taps)


@kernel
def mean_cfo(samples: Samples, turns: Integers) -> Floats:
    """Return the mean CFO of the senders in these training turns, in radians per sample.

    Training repeats every 80 samples, so each slot's CFO is arg(Σ y[n + 80]·conj(y[n])) / 80. That
    weights the senders by their power, and is unambiguous up to ±1/160 of the sample rate.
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
def _correlate(heard: Complexes, response: Complexes, known: Complexes, first: int) -> complex:
    """Return Σ z·conj(H·known) from subcarrier `first` on. Its angle is the symbol's phase."""
    total = 0j
    for index in range(first, len(heard)):
        total += heard[index] * (response[index] * known[index]).conjugate()
    return total


@inline
def _refine_slope(
    frame: Samples,
    first: int,
    response: Complexes,
    known: Complexes,
    sent_pilots: Complexes,
    slope: float,
) -> float:
    """Refine ω by recursive least squares, over the training and then each symbol's pilots.

    Each step predicts the phase only one symbol beyond those already fitted, so the phase error
    stays small however long the frame is.
    """
    energy = pilot_energy = error = weight = 0.0
    for index in range(len(response)):
        energy += _power(response[index])
        pilot_energy += _power(response[index] * sent_pilots[index])
    for symbol in range(TRAINING_SYMBOLS):
        t, correlation = symbol - _MIDDLE, _correlate(frame[first + symbol], response, known, 0)
        error += t * (correlation * rotor(-slope * t)).imag
        weight += t * t * energy + _TINY
    slope += error / weight
    for symbol in range(_FIRST_DATA, len(frame)):
        t, correlation = (
            symbol - first - _MIDDLE,
            _correlate(frame[symbol], response, sent_pilots, DATA),
        )
        weight += t * t * pilot_energy
        slope += t * (correlation * rotor(-slope * t)).imag / weight
    return slope


@kernel
def _fit(
    spectra: ComplexCube,
    first: int,
    known: Complexes,
    sent_pilots: Complexes,
    smoothing: Samples,
    taps: int,
) -> tuple[Samples, Floats, Floats, Floats]:
    """Return what `TrainingEstimator.fit` returns. `first` is the turn's first OFDM symbol.

    A first ω comes from the phase step between training symbols. The symbols are derotated by it
    and averaged, and `smoothing` projects the average onto the responses that the taps can have.
    """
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
            derotation = np.complex64(rotor(slope * (_MIDDLE - symbol)))
            for index in range(carriers):
                raw[symbol, index] = frame[first + symbol, index] * derotation * known[index].real
        for index in range(carriers):
            total = 0j
            for symbol in range(TRAINING_SYMBOLS):
                total += raw[symbol, index]
            mean = np.complex64(total / TRAINING_SYMBOLS)
            for other in range(carriers):
                response[other] += mean * smoothing[index, other]
        power = residual_energy = 0.0
        for index in range(carriers):
            power += _power(response[index])
            for symbol in range(TRAINING_SYMBOLS):
                residual_energy += _power(raw[symbol, index] - response[index])
        powers[row], noises[row] = power / carriers, residual_energy / (raw.size - taps)
        slopes[row] = _refine_slope(frame, first, response, known, sent_pilots, slope)
    return responses, slopes, powers, noises
