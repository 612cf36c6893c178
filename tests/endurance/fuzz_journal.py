"""Fuzz the reader of a sweep's points.jsonl. It needs atheris, and takes libFuzzer's options.

python tests/endurance/fuzz_journal.py -max_total_time=60
"""

import contextlib
import json
import logging
import shutil
import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["twrc.emulator.experiments.sweeps.journal"]):
    from twrc.emulator.experiments.sweeps.journal import Journal

from twrc import InputError, Scenario
from twrc.emulator.ui.cli.sweep import _rate

SAMPLE = Path(__file__).parents[1] / "reference/stored-format-1/points.jsonl"


def read(folder, content):
    """A refused file is left alone. Any other gives usable rows, and the same ones again."""
    path = folder / "points.jsonl"
    path.write_bytes(content)
    try:
        first = Journal(folder)
    except InputError:
        assert path.read_bytes() == content
        return
    first.close()
    Scenario(seed=first.seed)
    for row in first.rows.values():
        json.dumps(row, allow_nan=False)
        assert all(_rate(row, name) for name in ("per", "loss", "ser"))
    with contextlib.closing(Journal(folder)) as second:
        assert (second.seed, second.rows) == (first.seed, first.rows)


def main():
    logging.disable()
    with tempfile.TemporaryDirectory() as corpus, tempfile.TemporaryDirectory() as folder:
        shutil.copy(SAMPLE, corpus)
        atheris.Setup([*sys.argv, corpus], lambda content: read(Path(folder), content))
        atheris.Fuzz()


if __name__ == "__main__":
    main()
