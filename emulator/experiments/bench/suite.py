"""The benchmark: rates in symbol periods per wall second, and their ratios within one run."""

import logging
import statistics
import time
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from twrc.channel.wire.messages import PIPELINE_DEPTH
from twrc.emulator.experiments.bench.air_radios import radio_rate
from twrc.emulator.experiments.bench.decoders import decoder_rate, gnuradio_decoder_rate
from twrc.emulator.experiments.bench.emulator_runs import TimedRun, seconds_until, transfer_rate
from twrc.emulator.experiments.bench.gnuradio_peer import gnuradio_python, gnuradio_rate
from twrc.emulator.experiments.bench.open_air import (
    HARDWARE,
    SAMPLE_RATE_HZ,
    TDL_A,
    air_rate,
    cell_speed,
    gnuradio_fading_rate,
    hardware_rate,
)
from twrc.emulator.experiments.bench.plain_numpy import plain_link
from twrc.emulator.experiments.bench.transport import BareTransport, bare_transport
from twrc.emulator.runtime.run import run
from twrc.emulator.scenario.scenario import Scenario

log = logging.getLogger(__name__)

Measurement = tuple[str, str, float]
"""A group, a name within it, and one measurement."""

_DEFAULT = Scenario(speed="max", seed=1)
_BATCHES = (32, 64, 128, 256, 512, 1024, 2048, 4096)
_LTE_RATES_HZ = (1.92e6, 5.76e6, 23.04e6)
_VARIANTS: dict[str, dict[str, Any]] = {
    "hdmf-plus": {"protocol": "hdmf-plus"},
    "8psk": {"modulation": "8psk"},
    "16qam": {"modulation": "16qam"},
    "64qam": {"modulation": "64qam"},
    "two antennas": {"relay_antennas": 2},
    "oversampling": {"oversample": True, "timing_offset": 0.5},
    "pilots": {"csi": "pilots"},
    "conv, hdmf-plus, 20 dB": {"code": "conv", "protocol": "hdmf-plus", "ebn0_db": 20},
    "ldpc, hdmf-plus, 20 dB": {"code": "ldpc", "protocol": "hdmf-plus", "ebn0_db": 20},
    "1024 symbols": {"symbols": 1024},
    "16384 symbols": {"symbols": 16384},
}


def benchmark(seconds: float, rounds: int, full: bool) -> dict[str, Any]:
    """Time the emulator and each baseline for about `seconds`, and return medians over the rounds.

    With `full`, also measure other settings, the decoders, batches of one slot, pacing in real
    time, and the time to start.
    """
    measured: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    if not gnuradio_python():
        log.warning("GNU Radio is not installed, so that yardstick is left out")
    # Compiling takes memory, which must not count as that of a run.
    run(_DEFAULT.replace(slots=1))
    with bare_transport() as transport:
        symbols = _DEFAULT.symbols
        batch = max(_BATCHES, key=lambda size: transport.slots_per_s(size, symbols, seconds / 4))
        for index in range(rounds):
            log.info("round %d of %d", index + 1, rounds)
            measurements = [*_emulator_and_baselines(transport, batch, seconds)]
            if full:
                measurements += [
                    *_ticks(transport, seconds),
                    *_variants(seconds),
                    *_timing(seconds),
                ]
                measurements += _decoders(seconds)
            measurements += [*_open_air(seconds), *_radios(seconds)]
            for group, name, value in measurements:
                measured[group][name].append(value)
    medians = {
        group: {name: statistics.median(values) for name, values in names.items()}
        for group, names in measured.items()
    }
    rates = medians["symbols_per_wall_s"]
    ratios = {name: rates["emulator"] / rate for name, rate in rates.items() if name != "emulator"}
    return {**medians, "transport_batch": batch, "emulator_ratio_to": ratios}


def _emulator_and_baselines(
    transport: BareTransport, batch: int, seconds: float
) -> Iterator[Measurement]:
    group, symbols = "symbols_per_wall_s", _DEFAULT.symbols
    emulator = TimedRun(_DEFAULT, seconds)
    yield group, "emulator", emulator.symbols_per_s
    yield group, "transport", symbols * transport.slots_per_s(batch, symbols, seconds)
    yield group, "numpy", _numpy_rate(seconds, tuned=False)
    yield group, "tuned_numpy", _numpy_rate(seconds, tuned=True)
    if python := gnuradio_python():
        yield group, "gnuradio", gnuradio_rate(python, seconds)
    yield "memory_mib", "largest_process", emulator.peak_mib


def _ticks(transport: BareTransport, seconds: float) -> Iterator[Measurement]:
    yield "tick_us", "emulator", 1e6 * TimedRun(_DEFAULT.replace(batch=1), seconds).median_slot_s
    for name, depth in (("transport", PIPELINE_DEPTH), ("transport_lockstep", 1)):
        tenths = range(max(int(10 * seconds), 1))
        rates = [transport.slots_per_s(1, _DEFAULT.symbols, 0.1, depth) for _ in tenths]
        yield "tick_us", name, 1e6 / statistics.median(rates)


def _variants(seconds: float) -> Iterator[Measurement]:
    group = "variant_symbols_per_wall_s"
    for name, keys in _VARIANTS.items():
        yield group, name, TimedRun(_DEFAULT.replace(**keys), seconds).symbols_per_s
    yield group, "files", transfer_rate(_DEFAULT, seconds)
    yield group, "files, turnaround 256", transfer_rate(_DEFAULT.replace(turnaround=256), seconds)


def _decoders(seconds: float) -> Iterator[Measurement]:
    group = "decoder_bits_per_cpu_s"
    for name in "conv", "ldpc":
        yield group, name, decoder_rate(name, seconds)
    if python := gnuradio_python():
        yield group, "gnuradio", gnuradio_decoder_rate(python, seconds)


def _open_air(seconds: float) -> Iterator[Measurement]:
    group = "air_samples_per_cpu_s"
    yield group, "one_link", air_rate(seconds)
    yield group, "two_links_with_noise", air_rate(seconds, links=2, noisy=True)
    yield group, "eight_links", air_rate(seconds, links=8)
    if python := gnuradio_python():
        yield group, "gnuradio", gnuradio_fading_rate(python, seconds)
    for phones in (1, 4):
        yield "cell_speed", str(phones), cell_speed(seconds, phones)
    for name in HARDWARE:
        yield "hardware_samples_per_cpu_s", name, hardware_rate(name, seconds)


def _radios(seconds: float) -> Iterator[Measurement]:
    brokers = {"twrc": "twrc", "loop": "loop", "gnuradio": gnuradio_python()}
    for name, broker in brokers.items():
        if broker:
            yield "cable_samples_per_wall_s", name, radio_rate(broker, seconds, SAMPLE_RATE_HZ, {})
    for rate_hz in _LTE_RATES_HZ:
        speed = radio_rate("twrc", seconds, rate_hz, TDL_A) / rate_hz
        yield "tdl_a_speed", f"{rate_hz / 1e6:g}", speed


def _timing(seconds: float) -> Iterator[Measurement]:
    result = run(_DEFAULT.replace(slot_ms=0.02, speed=1, slots=round(seconds * 50_000)))
    yield "slots_of_20_us", "achieved_speed", result["achieved_speed"]
    yield "slots_of_20_us", "late_share", result["late_slots"] / result["slots"]
    for percentile in ("p50", "p99"):
        yield "slots_of_20_us", f"lateness_{percentile}_ms", result["lateness_ms"][percentile]
    yield "start_s", "first_slots", seconds_until("slots in", "run", "--slots", "300")
    yield "start_s", "help", seconds_until("Usage", "--help")


def _numpy_rate(seconds: float, tuned: bool) -> float:
    start, slots = time.perf_counter(), 0
    while (elapsed_s := time.perf_counter() - start) < seconds:
        plain_link(_DEFAULT, 256, tuned)
        slots += 256
    return slots * _DEFAULT.symbols / elapsed_s
