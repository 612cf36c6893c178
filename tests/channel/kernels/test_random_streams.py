import numba
import numpy as np
import pytest

from twrc.channel.kernels.elementary import exp_negative, log, phasor
from twrc.channel.kernels.random_streams import philox


@numba.njit
def call_philox(seed, purpose, slot, index):
    return philox(seed, purpose, slot, index)


@numba.njit
def tabulate(positive, exponents, phases):
    logs, exps = np.empty(len(phases)), np.empty(len(phases))
    phasors = np.empty(len(phases), np.complex128)
    for index in range(len(phases)):
        logs[index], exps[index] = log(positive[index]), exp_negative(exponents[index])
        cosine, sine = phasor(phases[index])
        phasors[index] = complex(cosine, sine)
    return logs, exps, phasors


@pytest.mark.parametrize(
    ("arguments", "words"),
    [  # The known answers that Random123 publishes for Philox4x32-10.
        ((0, 0, 0, 0), (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)),
        ((-1, -1, -1, -1), (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)),
        (
            (0x299F31D0_A4093822, 0x85A308D3, 0x03707344_13198A2E, 0x243F6A88),
            (0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1),
        ),
    ],
)
def test_the_generator_is_philox(arguments, words):
    assert call_philox(*arguments) == words


def test_the_polynomials_match_the_functions():
    positive = np.geomspace(1e-10, 1e6, 100_001).astype(np.float32)
    exponents = np.linspace(0, 20, 100_001).astype(np.float32)
    phases = np.linspace(0, 2**32 - 1, 100_001).astype(np.uint32)
    logs, exps, phasors = tabulate(positive, exponents, phases)
    np.testing.assert_allclose(logs, np.log(positive.astype(float)), rtol=4e-7, atol=1e-8)
    np.testing.assert_allclose(exps, np.exp(-exponents.astype(float)), rtol=2e-6)
    np.testing.assert_allclose(phasors, np.exp(2j * np.pi * phases / 2**32), atol=4e-7)
