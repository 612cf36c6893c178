"""Estimating each sender's channel from its training symbols and its pilots.

The model is z[t, k] = H[k]·exp(jω(t - origin))·known[k] + w, for OFDM symbol t and subcarrier k. H
is the frequency response. ω is the phase slope that the residual carrier frequency offset (CFO)
causes, in radians per OFDM symbol.
"""

import cmath
from collections.abc import Sequence

import numpy as np

from twrc.channel.kernels.arrays import ComplexCube, Complexes, FloatRows, Floats, Integers, Samples
from twrc.channel.kernels.compiled import inline, kernel
from twrc.channel.settings.ofdm import PREFIX, SYMBOL_SAMPLES, TRAINING_SYMBOLS, TRAINING_TURNS
from twrc.nodes.phy.waveform.ofdm.grid import DATA, KNOWN, delay_responses, pilots
from twrc.nodes.phy.waveform.ofdm.tracking import rotor

_MIDDLE = (TRAINING_SYMBOLS - 1) / 2
_FIRST_DATA = TRAINING_TURNS * TRAINING_SYMBOLS
_TINY = 1e-300


class TrainingEstimator:
    """Estimates the channels of the senders that train in `turns`.

    Each response is fitted to a delay line with its sender's number of `taps`, which removes much
    of the noise. `origins` holds the middle of each turn, counted in OFDM symbols from the first
    data symbol.
    """

    def __init__(self, turns: Sequence[int], taps: Sequence[int], data_symbols: int) -> None:
        self.origins = np.array(turns, np.float32) * TRAINING_SYMBOLS + _MIDDLE - _FIRST_DATA
        bases = (np.linalg.qr(delay_responses(each).T)[0] for each in taps)
        smoothings = np.array([basis.conj() @ basis.T for basis in bases], np.complex64)
        sent_pilots = np.array([pilots(turn) for turn in turns])
        self._tables = data_symbols, KNOWN, self.origins, sent_pilots, smoothings, np.array(taps)

    def fit(self, spectra: ComplexCube) -> tuple[ComplexCube, FloatRows, FloatRows, FloatRows]:
        """Return H, ω, the mean of |H|² and N0, from (slot, OFDM symbol, subcarrier) spectra.

        The spectra hold the data symbols, and then each sender's training in the order of `turns`.
        If the training of the last senders is left out, so are their results.
        H is (slot, sender, subcarrier), and is a least-squares fit. The others are (slot, sender).
        """
        return _fit(spectra, *self._tables)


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
    training: Samples,
    data: Samples,
    origin: float,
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
        t, correlation = symbol - _MIDDLE, _correlate(training[symbol], response, known, 0)
        error += t * (correlation * rotor(-slope * t)).imag
        weight += t * t * energy + _TINY
    slope += error / weight
    for symbol in range(len(data)):
        t, correlation = symbol - origin, _correlate(data[symbol], response, sent_pilots, DATA)
        weight += t * t * pilot_energy
        slope += t * (correlation * rotor(-slope * t)).imag / weight
    return slope


@kernel
def _fit(
    spectra: ComplexCube,
    data_symbols: int,
    known: Complexes,
    origins: Floats,
    sent_pilots: Samples,
    smoothings: ComplexCube,
    taps: Integers,
) -> tuple[ComplexCube, FloatRows, FloatRows, FloatRows]:
    """Return what `TrainingEstimator.fit` returns.

    A first ω comes from the phase step between training symbols. The symbols are derotated by it
    and averaged, and the sender's smoothing projects the average onto the responses that its taps
    can have.
    """
    slots, symbols, carriers = spectra.shape
    senders = (symbols - data_symbols) // TRAINING_SYMBOLS
    responses = np.zeros((slots, senders, carriers), np.complex64)
    slopes, powers, noises = np.empty((3, slots, senders), np.float32)
    raw = np.empty((TRAINING_SYMBOLS, carriers), np.complex64)
    for row, sender in np.ndindex(slots, senders):
        data, response, lagged = spectra[row, :data_symbols], responses[row, sender], 0j
        training = spectra[row, data_symbols + sender * TRAINING_SYMBOLS :]
        for symbol in range(1, TRAINING_SYMBOLS):
            for index in range(carriers):
                lagged += training[symbol, index] * training[symbol - 1, index].conjugate()
        slope = cmath.phase(lagged)
        for symbol in range(TRAINING_SYMBOLS):
            derotation = np.complex64(rotor(slope * (_MIDDLE - symbol)))
            for index in range(carriers):
                raw[symbol, index] = training[symbol, index] * derotation * known[index].real
        for index in range(carriers):
            total = 0j
            for symbol in range(TRAINING_SYMBOLS):
                total += raw[symbol, index]
            mean = np.complex64(total / TRAINING_SYMBOLS)
            for other in range(carriers):
                response[other] += mean * smoothings[sender, index, other]
        power = residual_energy = 0.0
        for index in range(carriers):
            power += _power(response[index])
            for symbol in range(TRAINING_SYMBOLS):
                residual_energy += _power(raw[symbol, index] - response[index])
        powers[row, sender] = power / carriers
        noises[row, sender] = residual_energy / (raw.size - taps[sender])
        slopes[row, sender] = _refine_slope(
            training, data, float(origins[sender]), response, known, sent_pilots[sender], slope
        )
    return responses, slopes, powers, noises
