"""The hot kernels' machine code, for whichever processor runs the tests."""

import re

import numba
import pytest

from twrc.channel.block.superposition import propagate, superpose
from twrc.channel.models.noise import add_noise
from twrc.nodes.phy.demapping.decisions import frame_confidences, hard_decisions
from twrc.nodes.phy.demapping.flat import _slice
from twrc.nodes.phy.demapping.qam16_joint import max_log_pass_16qam, rough_pass_16qam
from twrc.nodes.phy.demapping.qam64_joint import axis_pass_64qam

# Packed float32 multiplications: SSE to AVX-512, and NEON.
VECTOR = re.compile(r"^\s*(v?(?:mul|fn?m(?:add|sub)\w*)ps\s|f(?:mul|mla|mls)\s+v\d+\.4s)", re.M)
LIBRARY_CALL = re.compile(r"\b(?:exp|log|sin|cos|sincos)f?\b")


@pytest.mark.parametrize(
    "kernel",
    [
        add_noise,
        superpose,
        propagate,
        frame_confidences,
        hard_decisions,
        _slice,
        max_log_pass_16qam,
        rough_pass_16qam,
        axis_pass_64qam,
    ],
    ids=lambda each: each.__name__,
)
@pytest.mark.slow
def test_a_hot_kernel_multiplies_in_vectors_and_calls_no_maths_library(kernel):
    # Code that came from the cache cannot be inspected.
    options = {key: value for key, value in kernel.targetoptions.items() if key != "nopython"}
    fresh = numba.njit(kernel.signatures, **options)(kernel.py_func)
    (assembly,) = fresh.inspect_asm().values()
    print(kernel.__name__, len(VECTOR.findall(assembly)), "vector multiplications")
    assert len(VECTOR.findall(assembly)) >= 4
    assert not LIBRARY_CALL.findall(assembly)
