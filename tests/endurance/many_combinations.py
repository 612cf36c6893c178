"""Combinations of all keys: `python tests/endurance/many_combinations.py COUNT SEED`."""

import random
import sys
import warnings
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

from combinations import draw, runs_or_is_refused


def main(count, seed):
    warnings.simplefilter("error", RuntimeWarning)
    chance, ran, failed = random.Random(seed), 0, 0
    for _ in range(count):
        keys = draw(chance)
        try:
            ran += runs_or_is_refused(keys)
        except Exception as error:
            failed += 1
            print(keys, repr(error)[:200], flush=True)
    print(f"{ran} ran, {count - ran - failed} were refused and {failed} failed")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
