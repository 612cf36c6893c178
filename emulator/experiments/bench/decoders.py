"""The decoders on one core, against GNU Radio's cc_decoder, in information bits per CPU second.

Ours are timed from float LLRs to packed frames. GNU Radio's is given its soft bits ready-made.
"""

import subprocess
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from twrc.channel.base.errors import TwrcError
from twrc.channel.kernels.arrays import ByteRows, FloatCube
from twrc.nodes.phy.coding import CODES

_CODEC = Path(__file__).with_name("gnuradio_codec.py")
_TIMEOUT_S = 60.0
_BATCH = 256
_CONV_BITS = 1024
_CODED_BITS = {"conv": 2 * (_CONV_BITS + 6), "ldpc": 648}


class _Noise(NamedTuple):
    """Random LLRs that are near no codeword, so an LDPC decoder runs all its iterations."""

    values: FloatCube

    def labels(self) -> ByteRows:
        return (self.values[:, 0] >= 0).astype(np.uint8)

    def llrs(self) -> FloatCube:
        return self.values


def decoder_rate(name: str, seconds: float) -> float:
    """Return the bits per CPU second of the code `name`, at rate 1/2."""
    code, shape = CODES[name](_CODED_BITS[name], 1), (_BATCH, 1, _CODED_BITS[name])
    noise = _Noise(np.random.default_rng(1).standard_normal(shape, np.float32))
    code.decode(noise)
    start, frames = time.thread_time(), 0
    while (elapsed_s := time.thread_time() - start) < seconds:
        frames += len(code.decode(noise))
    return frames * (code.information_bits // 8 * 8) / elapsed_s


def gnuradio_decoder_rate(python: str, seconds: float) -> float:
    """Return the bits per CPU second of GNU Radio's cc_decoder, on frames of the size of `conv`."""
    soft = np.random.default_rng(1).bytes(_BATCH * _CODED_BITS["conv"])
    return float(gnuradio_codec(python, soft, "time", _CONV_BITS, seconds))


def gnuradio_codec(python: str, data: bytes, *arguments: str | float) -> bytes:
    """Run gnuradio_codec.py with `data` as its input, and return its output."""
    command = [python, "-I", str(_CODEC), *map(str, arguments)]
    try:
        done = subprocess.run(
            command, input=data, capture_output=True, check=True, timeout=_TIMEOUT_S
        )
    except subprocess.SubprocessError as error:
        raise TwrcError("GNU Radio's convolutional coder has failed") from error
    return done.stdout
