"""The correlation of antennas, against the matrices of 3GPP TS 36.101, annex B.2.3."""

import numpy as np
import pytest
from open_air import error_db, sampled_taps, two_nodes

import twrc

FADING = {"fading": "rayleigh", "doppler_hz": 1e4}


def array_matrix(alpha, antennas):
    exponents = {1: [0], 2: [0, 1], 4: [0, 1 / 9, 4 / 9, 1]}[antennas]
    row = [alpha**exponent for exponent in exponents]
    return np.array([[row[abs(i - j)] for j in range(antennas)] for i in range(antennas)])


@pytest.mark.parametrize(
    ("correlation", "alpha", "beta", "sending", "hearing"),
    [
        ("high", 0.9, 0.9, 2, 1),
        ("medium", 0.3, 0.9, 4, 2),
        ("medium", 0.3, 0.9, 1, 4),
        ("high", 0.9, 0.9, 2, 4),
    ],
)
def test_the_fades_have_the_kronecker_product_of_both_ends(
    correlation, alpha, beta, sending, hearing
):
    """The same seed gives the independent fades from which the correlated ones are mixed."""
    keys = {"a": {"antennas": sending}, "b": {"antennas": hearing}, **FADING}
    independent, mixed = (
        sampled_taps(two_nodes(correlation=c, **keys), 40, 37).reshape(40, -1)
        for c in ("low", correlation)
    )
    mixing = np.linalg.lstsq(independent, mixed, rcond=None)[0].T
    assert error_db(independent @ mixing.T, mixed) < -100
    expected = np.kron(array_matrix(beta, hearing), array_matrix(alpha, sending))
    np.testing.assert_allclose(mixing @ mixing.conj().T, expected, atol=1e-4)


def test_the_first_end_is_the_base_station_both_ways():
    def taps(ends, sender, receiver):
        nodes = {"a": {"antennas": 2}, "b": {"antennas": 2}}
        links = [{"between": ends, "correlation": "medium", **FADING}]
        return twrc.Air(sample_rate_hz=1e6, seed=1, nodes=nodes, links=links).taps(sender, receiver)

    np.testing.assert_array_equal(
        taps(["a", "b"], "b", "a"), taps(["a", "b"], "a", "b").swapaxes(0, 1)
    )
    assert error_db(taps(["b", "a"], "a", "b"), taps(["a", "b"], "a", "b")) > -20


def test_the_line_of_sight_is_left_alone():
    ends, keys = (
        {"a": {"antennas": 8}, "b": {"antennas": 8}},
        {"fading": "rician", "rician_k_db": 60},
    )
    low, high = (two_nodes(**ends, **keys, correlation=c).taps("a", "b") for c in ("low", "high"))
    assert -70 < error_db(high, low) < -50
