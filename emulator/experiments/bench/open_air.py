"""The open air's filter on one core, against GNU Radio's selective_fading_model.

Both have TDL-A with a spread of 100 ns and 100 Hz of Doppler, at 23.04 million samples a second.
The rates are in samples per CPU second.
"""

import json
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from twrc.channel.air.air import Air
from twrc.channel.base.errors import TwrcError
from twrc.channel.models.paths import load_paths

SAMPLE_RATE_HZ = 23.04e6
TDL_A = {"multipath": "tdl-a", "delay_spread_ns": 100, "fading": "rayleigh", "doppler_hz": 100}
HARDWARE: dict[str, dict[str, object]] = {
    "impairments": {
        "saturation_db": 6,
        "linewidth_hz": 100,
        "iq_gain_db": 0.5,
        "iq_phase_deg": 2,
        "dc_offset": [0.01, 0.01],
    },
    "clock": {"clock_ppm": 20},
}

_FADING = Path(__file__).with_name("gnuradio_fading.py")
_CALL_SAMPLES = 23_040
_PATIENCE_S = 90.0


def air_rate(seconds: float, links: int = 1, noisy: bool = False) -> float:
    """Return how fast the stream passes with this many one-way links, each to a node of its own."""
    receivers = {f"rx{n}": {"noise_db": -30} if noisy else {} for n in range(links)}
    air = Air(
        threads=1,
        sample_rate_hz=SAMPLE_RATE_HZ,
        seed=1,
        nodes={"tx": {}, **receivers},
        links=[{"from": "tx", "to": name, **TDL_A} for name in receivers],
    )
    return _rate(air, ["tx"], seconds)


def cell_speed(seconds: float, phones: int) -> float:
    """Return the multiple of real time of a cell on all cores, with both directions and noise."""
    nodes = {name: {"noise_db": -30} for name in ("cell", *(f"phone{n}" for n in range(phones)))}
    links = [{"between": ["cell", name], **TDL_A} for name in list(nodes)[1:]]
    air = Air(sample_rate_hz=SAMPLE_RATE_HZ, seed=1, nodes=nodes, links=links)
    return _rate(air, [*nodes], seconds, time.perf_counter) / SAMPLE_RATE_HZ


def hardware_rate(name: str, seconds: float) -> float:
    """Return the rate of a node with this hardware, which sends and hears over a cable."""
    nodes = {"radio": HARDWARE[name], "peer": {}}
    air = Air(
        threads=1, sample_rate_hz=SAMPLE_RATE_HZ, seed=1, nodes=nodes, links=[{"between": [*nodes]}]
    )
    return _rate(air, [*nodes], seconds)


def _rate(
    air: Air, senders: list[str], seconds: float, clock: Callable[[], float] = time.process_time
) -> float:
    samples = np.random.default_rng(1).standard_normal(2 * _CALL_SAMPLES, "f4").view("c8")
    sent = dict.fromkeys(senders, samples)
    start = clock()
    while (elapsed_s := clock() - start) < seconds:
        air.propagate(sent)
    return air.sample / elapsed_s


def gnuradio_fading_rate(python: str, seconds: float) -> float:
    """Return the rate of GNU Radio's block with the same paths and its default of 8 sinusoids."""
    paths = load_paths("tdl-a", 100, SAMPLE_RATE_HZ, "rayleigh", None)
    order = [100 / SAMPLE_RATE_HZ, paths.delays.tolist(), np.sqrt(paths.powers).tolist(), seconds]
    try:
        command = [python, "-I", str(_FADING), json.dumps(order)]
        return float(subprocess.check_output(command, timeout=_PATIENCE_S).split()[-1])
    except subprocess.SubprocessError as error:
        raise TwrcError("GNU Radio's fading model has failed") from error
