"""Every row of coded.csv at its full length, and a million coded slots that go wrong.

Run it with `python tests/endurance/coded_runs.py`. It takes some minutes.
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

from coded_references import FLAT, RELAYS, SELECTIVE, assert_near, row_id, scenario_of

import twrc

HOSTILE = [
    {"code": "conv", "protocol": "hdmf-plus", "slots": 400_000},
    {"code": "conv", "protocol": "hdmf", "schedule": "dnc", "slots": 100_000},
    {"code": "conv", "protocol": "pnc", "fill_b": 0.7, "csi": "pilots", "slots": 200_000},
    {"code": "ldpc", "protocol": "hdmf-plus", "modulation": "16qam", "slots": 100_000},
    {"code": "ldpc", "protocol": "hdmf", "slots": 200_000},
]


def main():
    for row in FLAT + SELECTIVE:
        slots, flat = int(row["slots"]), row in FLAT
        losses = {"bound": twrc.theory.loss_bound(scenario_of(row))} if flat else {}
        for relay in RELAYS:
            result = twrc.run(scenario_of(row, relay, slots=slots), in_process=True)
            losses[relay] = result["total"]["loss"]
        print(row_id(row), *(f"{k} {v:.4f} ({row[k]})" for k, v in losses.items()), flush=True)
        for column, loss in losses.items():
            assert_near(loss, slots, row, column, 0.1 if flat else 0.15)
    for keys in HOSTILE:
        scenario = twrc.Scenario(**keys, ebn0_db=5, seed=1, speed="max")
        total = twrc.run(scenario, in_process=True)["total"]
        print(keys, {key: total[key] for key in ("delivered", "damaged", "corrupt")}, flush=True)
        assert total["corrupt"] == 0 < min(total["delivered"], total["damaged"])


if __name__ == "__main__":
    main()
