"""The benchmark: rates in symbol periods per wall second, and their ratios within one run."""

import logging
import statistics
import time
from collections import defaultdict
from typing import Any

from twrc.emulator.bench.plain_numpy import plain_link
from twrc.emulator.bench.transport import bare_transport
from twrc.emulator.running.run import run
from twrc.emulator.scenario import Scenario

log = logging.getLogger(__name__)

_DEFAULT = Scenario(speed="max", seed=1)
_BATCHES = (32, 64, 128, 256, 512, 1024, 2048)


def benchmark(seconds: float, rounds: int) -> dict[str, Any]:
    """Measure each contender for about `seconds`, in turn, and take medians over the rounds."""
    rates: dict[str, list[float]] = defaultdict(list)
    with bare_transport() as transport:
        symbols = _DEFAULT.symbols
        batch = max(_BATCHES, key=lambda size: transport.slots_per_s(size, symbols, seconds / 4))
        for index in range(rounds):
            log.info("round %d of %d", index + 1, rounds)
            rates["emulator"].append(_emulator_rate(_DEFAULT, seconds))
            rates["transport"].append(symbols * transport.slots_per_s(batch, symbols, seconds))
            rates["numpy"].append(_numpy_rate(seconds, tuned=False))
            rates["tuned_numpy"].append(_numpy_rate(seconds, tuned=True))
    medians = {name: statistics.median(values) for name, values in rates.items()}
    return {
        "symbols_per_wall_s": medians,
        "transport_batch": batch,
        "emulator_ratio_to": {
            name: medians["emulator"] / rate for name, rate in medians.items() if name != "emulator"
        },
    }


def _emulator_rate(scenario: Scenario, seconds: float) -> float:
    trial = run(scenario.replace(slots=64 * scenario.batch_slots))
    result = run(scenario.replace(slots=int(trial["slots_per_s"] * seconds) + 1))
    return float(result["slots_per_s"] * scenario.symbols)


def _numpy_rate(seconds: float, tuned: bool) -> float:
    start, slots = time.perf_counter(), 0
    while (elapsed_s := time.perf_counter() - start) < seconds:
        plain_link(_DEFAULT, 256, tuned)
        slots += 256
    return slots * _DEFAULT.symbols / elapsed_s
