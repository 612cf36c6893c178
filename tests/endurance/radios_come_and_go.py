"""Kills and freezes of radios: `python tests/endurance/radios_come_and_go.py COUNT SEED`.

It fails if `twrc air` hangs, or if a radio's two streams are out of step once it is back.
"""

import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

from radio_faults import torment
from terminals import Terminals


def main(faults=200, seed=1):
    with tempfile.TemporaryDirectory() as folder, Terminals(Path(folder)) as terminals:
        result = torment(terminals, faults, seed)
    print(f"{faults} faults and no hang, in {result['samples']:,} samples: {result['nodes']}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
