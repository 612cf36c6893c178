"""Measure how often a sweep's 95% intervals hold the mean over seeds. It takes some minutes.

    python tests/endurance/coverage_of_intervals.py

Each case runs for all its slots, and again with `errors`. Both are judged by the first's mean.
The status is 1 if a case covers so rarely that chance would explain it once in 10,000 times.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import signal, stats

import twrc

COMMON = {"protocol": "pnc", "ebn0_db": 12, "workers": 1}
ERRORS = 200
RICIAN = {"fading": "rician", "rician_k_db": 10}


def slow_trace(folder):
    """Rayleigh fades that last some hundreds of rows."""
    white = np.random.default_rng(0).standard_normal((12_000, 4)).view(complex)
    rows = signal.lfilter([1], [1, -0.995], white, axis=0)[2000:]
    np.save(folder / "slow.npy", rows / np.sqrt(np.mean(np.abs(rows) ** 2)))
    return str(folder / "slow.npy")


def cases(folder):
    """Yield each case's name, its number of seeds and its keys."""
    fadings = {
        "rayleigh": {},
        "rician": RICIAN,
        "none": {"fading": "none"},
        "coherence 50": {"coherence": 50},
        "coherence 50, 35 dB": {"coherence": 50, "ebn0_db": 35},
        "rayleigh, 10 Hz": {"doppler_hz": 10},
        "rician, 50 Hz": RICIAN | {"doppler_hz": 50},
        "trace": {"channel_trace": slow_trace(folder)},
    }
    for name, keys in fadings.items():
        yield name, 100, keys | {"slots": 10_000}
    yield "continuous, arrivals", 100, {"arrival_rate": 0.7, "slots": 4000}
    for schedule in ("random", "dnc", "backlog"):
        keys = {"schedule": schedule, "slots": 4000}
        yield schedule, 40, keys
        yield f"{schedule}, arrivals", 40, keys | {"arrival_rate": 0.5, "protocol": "hdmf"}
        yield f"{schedule}, rician, 50 Hz", 40, keys | fadings["rician, 50 Hz"]


def held(rows, full_rows, rate):
    """Count the rows whose interval holds the mean of the full runs."""
    if full_rows[0][rate] is None:
        return None
    weight = "offered" if rate == "loss" else "forwarded"
    mean = np.average([r[rate] for r in full_rows], weights=[r[weight] for r in full_rows])
    return sum(row[f"{rate}_low"] <= mean <= row[f"{rate}_high"] for row in rows)


def main():
    failed = False
    print(f"{'case':26}seeds   PER loss  SER, and with errors = {ERRORS}")
    with tempfile.TemporaryDirectory() as folder:
        for name, seeds, keys in cases(Path(folder)):
            full = twrc.sweep(**COMMON | keys, seed=range(seeds))
            early = twrc.sweep(**COMMON | keys, seed=range(seeds), errors=ERRORS)
            counts = [held(r, full, rate) for r in (full, early) for rate in ("per", "loss", "ser")]
            cells = "".join(f"{'-' if count is None else count:>5}" for count in counts)
            print(f"{name:26}{seeds:5} {cells}", flush=True)
            fewest = min(count for count in counts if count is not None)
            failed |= stats.binom.cdf(fewest, seeds, 0.95) < 1e-4
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
