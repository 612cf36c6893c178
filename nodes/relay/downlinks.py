"""A relay's prediction of its downlinks. Links are reciprocal, so it needs no feedback."""

import functools
import math

import numpy as np

from twrc.channel.kernels.arrays import Complexes, Floats, Integers
from twrc.channel.topology import topology_of
from twrc.nodes.phy.mapping.constellation import Constellation
from twrc.nodes.phy.mapping.error_rates import Values, symbol_error_rate
from twrc.nodes.settings.radio import RadioSettings

_ESN0_DB = np.arange(-40, 90.1, 0.25)
# Two fades that are x Doppler cycles apart have the correlation J0(2π·x). Up to this x it is at
# least 0.9, and the earlier fade serves as a prediction of the later one.
_LASTING_DOPPLER_CYCLES = 0.1


def log_survival(
    settings: RadioSettings, source: int, h: Complexes, n0: Floats, slots: Integers
) -> Values:
    """Return, by slot, the log of the chance that a frame reaches source 0 (A) or 1 (B) intact.

    An uncoded frame of M symbols survives with the probability (1 - SER(Es/N0))^M. If the present
    fade lasts until the relay sends, Es/N0 = P_relay·|h|² / (P_source·n0). Otherwise the
    probability is averaged over the fading about the link's mean gain.

    h: that source's uplink coefficient, which includes its transmit power. It has one value for
    each slot, or is (slot, symbol) under OFDM. n0: the noise variance in each slot.
    """
    gain_db = topology_of(settings).gain_db(settings, source)
    power_db = (settings.power_a_db, settings.power_b_db)[source]
    los_fraction = 0.0 if settings.channel_trace else settings.los_fraction
    held, faded = _log_survivals(settings.constellation, settings.symbols, los_fraction)
    unit_db = settings.power_relay_db - _decibels(n0)
    esn0_db = unit_db[:, None] + _decibels(np.abs(h.reshape(len(h), -1)) ** 2) - power_db
    present = np.interp(esn0_db, _ESN0_DB, held).mean(axis=1)
    return np.where(_lasts(settings, slots), present, np.interp(unit_db + gain_db, _ESN0_DB, faded))


def _lasts(settings: RadioSettings, slots: Integers) -> np.ndarray:
    """Return, by slot, whether the fade lasts until the relay sends, a slot or a period later."""
    if settings.air:  # Only the channel reads the air file, and its fades change gradually.
        return np.full(len(slots), True)
    if settings.doppler_hz:
        cycles = settings.doppler_hz * settings.slot_ms / 1000 * settings.period_slots
        return np.full(len(slots), cycles <= _LASTING_DOPPLER_CYCLES)
    lasts: np.ndarray = (slots // settings.period_slots + 1) % settings.coherence != 0
    return lasts


@functools.lru_cache(maxsize=64)
def _log_survivals(
    constellation: Constellation, symbols: int, los_fraction: float
) -> tuple[Values, Values]:
    """Tabulate a frame's log chance of survival over `_ESN0_DB`, without fading and with it.

    The first table is log (1 - SER)^M. The second is the log of the mean of (1 - SER)^M over
    Rayleigh or Rician fades of that mean Es/N0.
    """
    held = symbols * np.log1p(-symbol_error_rate(constellation, 10 ** (_ESN0_DB / 10)))
    # The scattered power p is exponential, so on a logarithmic grid its weight is p·exp(-p).
    powers = np.geomspace(1e-5, 30, 100)
    phase = np.exp(1j * np.pi * (np.arange(8) + 0.5) / 8)[:, None] if los_fraction else np.ones(1)
    fades = math.sqrt(los_fraction) + np.sqrt((1 - los_fraction) * powers) * phase
    weights = np.broadcast_to(powers * np.exp(-powers), fades.shape).ravel()
    logs = np.interp(np.add.outer(_decibels(abs(fades.ravel()) ** 2), _ESN0_DB), _ESN0_DB, held)
    largest = logs.max(axis=0)
    mean = np.average(np.exp(np.maximum(logs - largest, -100)), axis=0, weights=weights)
    return held, largest + np.log(mean)


def _decibels(power: np.ndarray) -> Values:
    decibels: Values = 10 * np.log10(np.maximum(power, 1e-30, dtype=float))
    return decibels
