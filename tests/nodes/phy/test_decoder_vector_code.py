"""The codes' machine code, for whichever processor runs the tests."""

import re

import numba
import pytest

from twrc.nodes.phy.coding.min_sum import min_sum
from twrc.nodes.phy.coding.viterbi import viterbi

# Packed int16 minima and sums: SSE to AVX-512, and NEON.
MINIMUM = re.compile(r"^\s*(v?pminsw\s|smin\s+v\d+\.8h)", re.M)
SUM = re.compile(r"^\s*(v?p(?:add|sub)w\s|(?:add|sub)\s+v\d+\.8h)", re.M)


@pytest.mark.parametrize("kernel", [viterbi, min_sum], ids=lambda each: each.__name__)
@pytest.mark.slow
def test_a_decoder_adds_and_compares_in_vectors_of_16_bits(kernel):
    # Code that came from the cache cannot be inspected.
    options = {key: value for key, value in kernel.targetoptions.items() if key != "nopython"}
    (assembly,) = numba.njit(kernel.signatures, **options)(kernel.py_func).inspect_asm().values()
    assert len(MINIMUM.findall(assembly)) >= 2
    assert len(SUM.findall(assembly)) >= 4
