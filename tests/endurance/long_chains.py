"""What is too long for the tests of chains: `python tests/endurance/long_chains.py [PART ...]`.

The parts are the functions in PARTS. Together they take some minutes, and `speed` needs an idle
machine.
"""

import random
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

from chain_references import PROTOCOLS, ROWS, checked_loss, row_id, transfer
from mishaps import OUTAGES_S, Exchange
from shortcuts import simulate
from warm import WarmParent, WarmTerminals

import twrc


def references():
    """Every row at the default turnaround."""
    for row in ROWS:
        losses = (f"{name} {checked_loss(row, name):.4f} ({row[name]})" for name in PROTOCOLS)
        print(row_id(row), *losses, flush=True)


def corruption():
    keys = {"relays": 3, "protocol": "hdmf-plus", "ebn0_db": 12, "turnaround": 256}
    total = simulate(**keys, slots=1_000_000)["total"]
    print({key: total[key] for key in ("offered", "delivered", "damaged", "corrupt")}, flush=True)
    assert total["corrupt"] == 0 < min(total["delivered"], total["damaged"])


def files():
    for protocol in ("hdmf-plus", "pnc"):
        with tempfile.TemporaryDirectory() as folder:
            result, share = transfer(Path(folder), 1_000_000, relays=8, protocol=protocol)
        print(f"{protocol}: loss {result['total']['loss']:.3f}, used {share:.3f}", flush=True)
        assert share >= 0.8


def faults():
    """Kill or freeze each process during a transfer, paced and not, and check every byte."""
    chance = random.Random(1)
    for pace in ("--slot-ms=2", "--speed=max"):
        with (
            tempfile.TemporaryDirectory() as folder,
            WarmParent() as parent,
            WarmTerminals(Path(folder), parent) as terminals,
        ):
            scenario = "--relays=3", "--protocol=hdmf-plus", "--batch=4", "--seed=1", pace
            exchange = Exchange(terminals, "transfer", scenario)
            rig = exchange.rig.start("relay2", "relay3")
            for role in ("relay2", "relay", "relay3", "a", "relay2", "b", "channel"):
                for harm, mend in ((rig.kill, rig.start), (rig.freeze, rig.thaw)):
                    exchange.moves()
                    harm(role)
                    time.sleep(chance.choice(OUTAGES_S))
                    mend(role)
                exchange.moves()
                assert rig.result()["total"]["corrupt"] == 0
            arrived = [exchange.arrived(role) for role in "ab"]
            exchange.finish()
        print(f"{pace}: 14 faults within the first {arrived} bytes, and none wrong", flush=True)


def cpu():
    """The CPU time of all processes. Two lengths of run take the start and the end out of it."""
    costs = {}
    for relays in (3, 30):
        long = 400_000 // (relays + 2)
        short_s, long_s = (_cpu_s(relays, slots) for slots in (1, long + 1))
        costs[relays] = cost = 1e6 * (long_s - short_s) / long
        print(
            f"{relays} relays: {cost:.0f} µs a slot, {cost / (relays + 2):.1f} a node", flush=True
        )
    print(f"{costs[30] / costs[3]:.2f} times the time for {32 / 5} times the nodes")


def _cpu_s(relays, slots):
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    options = f"--relays={relays}", f"--slots={slots}", "--speed=max", "--seed=1"
    subprocess.run([sys.executable, "-m", "twrc", "run", *options], check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def speed():
    result = twrc.run(twrc.Scenario(relays=3, slots=20_000, seed=1))
    print({key: result[key] for key in ("achieved_speed", "late_slots", "lateness_ms")})


PARTS = {part.__name__: part for part in (references, corruption, files, faults, cpu, speed)}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
