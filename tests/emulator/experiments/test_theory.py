import math

import numpy as np
import pytest
from references import ERROR_RATES, KEYS, assert_share_agrees, row_id
from scipy import integrate, special
from shortcuts import simulate

import twrc
from twrc import theory

DECIBELS = [0, 10, 25]


def q(x):
    return special.erfc(x / math.sqrt(2)) / 2


def rayleigh(x):
    return 2 * x * math.exp(-(x**2))


def over_fades(function, lowest, highest):
    """Integrate function(α, β) over α from lowest·β to highest·β, and over all β."""

    def weighted(alpha, beta):
        return function(alpha, beta) * rayleigh(alpha) * rayleigh(beta)

    limits = (lambda beta: min(lowest * beta, 7)), (lambda beta: min(highest * beta, 7))
    pieces = (0, 0.3), (0.3, 7)
    return sum(integrate.dblquad(weighted, *p, *limits, epsabs=1e-11)[0] for p in pieces)


def integrated_parts(ebn0_db):
    root = 10 ** (ebn0_db / 20)
    downlink = integrate.quad(lambda h: q(2**0.5 * root * h) * rayleigh(h), 0, 7, points=[0.3])[0]
    return downlink, 2 * over_fades(lambda _, beta: q(root * beta), 0.5**0.5, 1)


@pytest.mark.parametrize("ebn0_db", DECIBELS)
def test_the_ser_and_its_parts_equal_their_integrals(ebn0_db):
    downlink, differential = integrated_parts(ebn0_db)
    assert theory.downlink_ser(ebn0_db) == pytest.approx(downlink, rel=1e-6)
    assert theory.differential_ser(ebn0_db) == pytest.approx(differential, rel=1e-6)
    assert theory.relay_ser(ebn0_db) == pytest.approx(differential, rel=1e-6)
    exactly_one_error = differential * (1 - downlink) + downlink * (1 - differential)
    assert theory.end_to_end_ser(ebn0_db) == pytest.approx(exactly_one_error, rel=1e-6)


def test_the_differential_term_rounds_the_papers_first_integral_up():
    first = 2 * over_fades(lambda alpha, _: q(20**0.5 * alpha), 0.5**0.5, 1)
    assert first < theory.differential_ser(10) < 2 * first


def test_the_direct_term_is_zero_unless_it_is_integrated():
    assert theory.direct_ser() == 0
    floor = 2 * over_fades(lambda alpha, beta: q(alpha / beta), 2**0.5, math.inf)
    assert theory.direct_ser(integrated=True) == pytest.approx(floor, rel=1e-6)


@pytest.mark.parametrize(("gain_a_db", "gain_b_db"), [(0, 0), (-3, 4)])
def test_the_selection_shares_equal_their_integrals(gain_a_db, gain_b_db):
    even = 10 ** ((gain_b_db - gain_a_db) / 20)
    edges = 0, even / 2**0.5, even * 2**0.5, math.inf
    shares = theory.selection_shares(gain_a_db, gain_b_db)
    for index, choice in enumerate(["direct_b", "differential", "direct_a"]):
        assert shares[choice] == pytest.approx(over_fades(lambda *_: 1, *edges[index : index + 2]))


@pytest.mark.parametrize(("h_a", "h_b"), [(1, 1), (1, 0.6), (0.4, 0.9), (0.3, 0.35)])
def test_the_xors_error_lies_between_its_bounds(h_a, h_b):
    sigma, y = math.sqrt(10**-0.5 / 2), np.linspace(-8, 8, 160_001)

    def density(distance):
        bells = sum(np.exp(-(((y - centre) / sigma) ** 2) / 2) for centre in (distance, -distance))
        return bells / (2 * sigma * math.sqrt(2 * math.pi))

    error = integrate.trapezoid(np.minimum(density(h_a + h_b), density(h_a - h_b)), y) / 2
    lower, upper = theory.xor_error_bounds(5, h_a, h_b)
    assert lower < error < upper
    assert (lower, upper) == pytest.approx(
        (q(min(h_a, h_b) / sigma), q(h_a / sigma) + q(h_b / sigma))
    )


def test_the_closed_forms_take_arrays_and_a_noiseless_link():
    assert list(theory.end_to_end_ser([10, math.inf])) == [theory.end_to_end_ser(10), 0]
    assert theory.loss_bound(twrc.Scenario(ebn0_db="inf")) == 0


@pytest.mark.parametrize("row", [r for r in ERROR_RATES if r["protocol"] == "bound"], ids=row_id)
def test_the_bound_agrees_with_the_reference(row):
    bound = theory.loss_bound(twrc.Scenario(**{k: row[k] for k in KEYS if k != "protocol"}))
    assert_share_agrees("loss", bound, float(row["loss"]), 2 * int(row["slots"]))


def test_the_rician_bound_is_the_loss_of_a_source_that_has_the_relay_to_itself():
    link = {"fading": "rician", "rician_k_db": 5, "ebn0_db": 14, "modulation": "8psk"}
    total = simulate(**link, arrival_rate_b=0, slots=20_000)["total"]
    bound = theory.loss_bound(twrc.Scenario(**link))
    assert_share_agrees("loss", total["loss"], bound, total["offered"])


def test_the_bound_refuses_a_channel_trace():
    with pytest.raises(twrc.InputError, match="channel_trace"):
        theory.loss_bound(twrc.Scenario(channel_trace="measured.csv"))
