"""Kills and freezes during file transfers: `python tests/endurance/random_faults.py COUNT SEED`.

It fails on a wrong byte, on a hang, and on traffic that is not back within two seconds.
"""

import statistics
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

from mishaps import random_faults
from warm import WarmParent, WarmTerminals

MAX_RECOVERY_S = 2.0


def main(count, seed):
    recoveries_s = []
    with (
        tempfile.TemporaryDirectory() as folder,
        WarmParent() as parent,
        WarmTerminals(Path(folder), parent) as terminals,
    ):
        for fault in random_faults(terminals, count, seed):
            recoveries_s.append(fault.recovery_s)
            print(len(recoveries_s), fault, flush=True)
    slow = sum(seconds > MAX_RECOVERY_S for seconds in recoveries_s)
    print(
        f"{count} faults, no wrong byte. Traffic was back after "
        f"{statistics.median(recoveries_s):.2f} s (median), {max(recoveries_s):.2f} s at most; "
        f"{slow} took more than {MAX_RECOVERY_S:g} s."
    )
    return 1 if slow else 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
