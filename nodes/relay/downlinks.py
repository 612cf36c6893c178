"""A relay's forecast of its downlinks. Links are reciprocal, so it needs no feedback."""

import functools
import math

import numpy as np

from twrc.channel.kernels.arrays import Complexes, Floats, Integers
from twrc.channel.topology import topology_of
from twrc.nodes.phy.mapping.error_rates import Values, symbol_error_rate
from twrc.nodes.settings.radio import RadioSettings

_ESN0_DB = np.arange(-40, 90.1, 0.25)
# Fades a slot apart have the correlation J0(2π·cycles), which is 0.9 here.
_LASTING_DOPPLER_CYCLES = 0.1


def log_survival(
    settings: RadioSettings, source: int, h: Complexes, n0: Floats, slots: Integers
) -> Values:
    """Return, by slot, the log of the chance that a frame reaches source 0 (A) or 1 (B) intact.

    h: that source's uplink coefficient, with its transmit power; by slot, or (slot, symbol).
    """
    gain_db = topology_of(settings).gain_db(settings, source)
    power_db = (settings.power_a_db, settings.power_b_db)[source]
    los_fraction = 0.0 if settings.channel_trace else settings.los_fraction
    held, faded = _log_survivals(settings.modulation, settings.symbols, los_fraction)
    unit_db = settings.power_relay_db - _decibels(n0)
    esn0_db = unit_db[:, None] + _decibels(np.abs(h.reshape(len(h), -1)) ** 2) - power_db
    present = np.interp(esn0_db, _ESN0_DB, held).mean(axis=1)
    return np.where(_lasts(settings, slots), present, np.interp(unit_db + gain_db, _ESN0_DB, faded))


def _lasts(settings: RadioSettings, slots: Integers) -> np.ndarray:
    """Whether a fade lasts until the relay can next send: a slot later, or a period."""
    if settings.doppler_hz:
        cycles = settings.doppler_hz * settings.slot_ms / 1000 * settings.period_slots
        return np.full(len(slots), cycles <= _LASTING_DOPPLER_CYCLES)
    lasts: np.ndarray = (slots // settings.period_slots + 1) % settings.coherence != 0
    return lasts


@functools.cache
def _log_survivals(modulation: str, symbols: int, los_fraction: float) -> tuple[Values, Values]:
    """Return log (1 - SER)^M at each Es/N0, and the log of its mean over fades about there."""
    held = symbols * np.log1p(-symbol_error_rate(modulation, 10 ** (_ESN0_DB / 10)))
    powers = np.geomspace(1e-5, 30, 100)  # Of the scattered part, which are exponential.
    turns = np.exp(1j * np.pi * (np.arange(8) + 0.5) / 8)[:, None] if los_fraction else np.ones(1)
    fades = math.sqrt(los_fraction) + np.sqrt((1 - los_fraction) * powers) * turns
    weights = np.broadcast_to(powers * np.exp(-powers), fades.shape).ravel()
    logs = np.interp(np.add.outer(_decibels(abs(fades.ravel()) ** 2), _ESN0_DB), _ESN0_DB, held)
    largest = logs.max(axis=0)
    mean = np.average(np.exp(np.maximum(logs - largest, -100)), axis=0, weights=weights)
    return held, largest + np.log(mean)


def _decibels(power: np.ndarray) -> Values:
    decibels: Values = 10 * np.log10(np.maximum(power, 1e-30, dtype=float))
    return decibels
