"""This checkout against another, in turns: `python tests/endurance/side_by_side.py OTHER ROUNDS`.

Each figure is the median of the rounds' ratios. It needs an idle machine, and fails if a digest
differs.
"""

import json
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

FILES = "--send-a {0} --send-b {0} --receive-a a --receive-b b --overwrite"
RUNS = {
    "default": "--slots 600000",
    "16qam": "--slots 300000 --modulation 16qam",
    "one slot a message": "--slots 12000 --batch 1",
    "files": FILES.format("small"),
    "long frames": "--protocol hdmf-plus --symbols 2048 --turnaround 256 " + FILES.format("large"),
    "ofdm": "--waveform ofdm --multipath etu --code ldpc --protocol hdmf-plus --csi pilots "
    "--cfo-a-hz 600 --cfo-b-hz -600 --ebn0-db 12 --slots 15000",
}


def start(checkout, options, folder):
    command = [sys.executable, "-P", "-m", "twrc", "run", "--json", "--seed=1", *options.split()]
    environment = os.environ | {"PYTHONPATH": str(checkout / "src")}
    quiet = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    return subprocess.Popen(command, env=environment, cwd=folder, **quiet)


def paced_cores(checkout, folder):
    with start(checkout, "--slots 8000", folder) as run:
        time.sleep(4)
        family = [parent := psutil.Process(run.pid), *parent.children(recursive=True)]
        before = sum(sum(each.cpu_times()[:2]) for each in family)
        time.sleep(4)
        used = sum(sum(each.cpu_times()[:2]) for each in family) - before
        run.communicate()
    return used / 4


def start_s(checkout, folder):
    began = time.perf_counter()
    with start(checkout, "--slots 1", folder) as run:
        run.communicate()
    assert run.returncode == 0
    return time.perf_counter() - began


def summary(ratios):
    return f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"


def main(other, rounds):
    checkouts = Path(other).resolve(), Path(__file__).resolve().parents[2]
    with tempfile.TemporaryDirectory() as folder:
        for name, size in ("small", 200_000), ("large", 6_000_000):
            Path(folder, name).write_bytes(random.Random(1).randbytes(size))
        for name, options in RUNS.items():
            ratios = []
            for _ in range(int(rounds)):
                runs = (start(each, f"--speed max {options}", folder) for each in checkouts)
                theirs, ours = (json.loads(run.communicate()[0]) for run in runs)
                assert ours["digest"] == theirs["digest"], name
                ratios.append(ours["slots_per_s"] / theirs["slots_per_s"])
            rate = f"{ours['slots_per_s']:,.0f} slots a second"
            print(f"{name}: {summary(ratios)} times the rate; the last had {rate}", flush=True)
        pairs = [[start_s(each, folder) for each in checkouts] for _ in range(int(rounds))]
        ratios = [ours / theirs for theirs, ours in pairs]
        print(f"start: {summary(ratios)} times as long; the last took {pairs[-1][1]:.2f} s")
        theirs, ours = (paced_cores(each, folder) for each in checkouts)
        print(f"paced: {ours:.2f} cores against {theirs:.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
