"""Fuzz the reader of channel traces. It needs atheris, and takes libFuzzer's options.

python tests/endurance/fuzz_trace.py -max_total_time=60
"""

import io
import sys
import tempfile
from pathlib import Path

import atheris
import numpy as np

from twrc import InputError
from twrc.channel.files import spreadsheet, table, units
from twrc.channel.files.slot_trace import columns as trace_columns
from twrc.channel.files.slot_trace import csv_file as trace_csv
from twrc.channel.files.slot_trace import reading as trace

SAMPLES = [
    b"slot,h_a_re,h_a_im,h_b_re,h_b_im\n0,0.5,-1,2,1e-3\n1,1,0,0,1\n",
    b"Title\na_mag;a_phase;h_b\ndB;deg;-\n-3,5;90;1-2i\n",
    b",0,1,2,3\n0,0.5,1,2,3\n",
    b'"V1" "V2"\n"1" 1+2i 3i\n',
]


def read(path, content):
    path.write_bytes(content)
    try:
        rows = trace.read_trace(path)
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert rows.dtype == np.complex64
        assert rows.shape[1] == 2
        assert np.abs(rows).max() <= trace_csv.MAX_COEFFICIENT


def main():
    for module in trace, trace_columns, trace_csv, spreadsheet, table, units:
        for owner in module, *(v for v in vars(module).values() if isinstance(v, type)):
            for value in list(vars(owner).values()):
                if hasattr(value, "__code__") and value.__module__ == module.__name__:
                    atheris.instrument_func(value)
    np.save(array := io.BytesIO(), np.ones((2, 4), np.float16))
    with tempfile.TemporaryDirectory() as corpus, tempfile.NamedTemporaryFile() as file:
        for index, sample in enumerate([*SAMPLES, array.getvalue()]):
            Path(corpus, str(index)).write_bytes(sample)
        atheris.Setup([*sys.argv, corpus], lambda content: read(Path(file.name), content))
        atheris.Fuzz()


if __name__ == "__main__":
    main()
