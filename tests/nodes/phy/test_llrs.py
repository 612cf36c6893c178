import dataclasses

import numpy as np
import pytest
from references import RELAY_LLRS
from scipy.special import logsumexp

from twrc import Choice, Scenario, Uplink
from twrc.nodes.mac.layout import frame_layout
from twrc.nodes.phy.demapping.flat_joint import FlatJointDemapper
from twrc.nodes.phy.demapping.qam16_joint import Qam16JointDemapper
from twrc.nodes.phy.demapping.qam64_joint import Qam64JointDemapper
from twrc.nodes.phy.mapping import CONSTELLATIONS
from twrc.nodes.stack import phy_of

VIEWS = {"llr_a": Choice.DIRECT_A, "llr_b": Choice.DIRECT_B, "llr_xor": Choice.DIFFERENTIAL}
MODULATIONS = ["bpsk", "qpsk", "8psk", "16qam"]


def uplink_of(modulation, y, h_a, h_b, n0, exact=True):
    settings = Scenario(modulation=modulation, llr="exact" if exact else "max-log")
    return Uplink(
        *(np.array(values, np.complex64) for values in (y, h_a, h_b)),
        np.full(len(y), n0, np.float32),
        np.arange(len(y)),
        CONSTELLATIONS[modulation].points,
        phy_of(settings, "relay"),
        frame_layout(Scenario(modulation=modulation, seed=0)),
        settings,
        np.zeros((len(y), 2), np.float32),
    )


def random_uplink(modulation, ebn0_db, slots, symbols, exact=True):
    random, points = np.random.default_rng(0), CONSTELLATIONS[modulation].points
    n0 = 10 ** (-ebn0_db / 10) / np.log2(len(points))
    h = random.normal(0, 0.5**0.5, (2, slots, 2)).view(complex)
    noise = random.normal(0, (n0 / 2) ** 0.5, (slots, 2 * symbols)).view(complex)
    y = (h * random.choice(points, (2, slots, symbols))).sum(axis=0) + noise
    return uplink_of(modulation, y, *h[..., 0], n0, exact)


def naive_ratios(uplink, combine):
    """Return float64 (view, slot, symbol, bit) ratios, straight from their definition."""
    points = uplink.points.astype(complex)
    a, b = np.divmod(np.arange(len(points) ** 2), len(points))
    sums = np.outer(uplink.h_a, points[a]) + np.outer(uplink.h_b, points[b])
    metrics = -(np.abs(uplink.samples[..., None] - sums[:, None]) ** 2) / uplink.n0[0]
    masks = 1 << np.arange(int(np.log2(len(points))))[::-1]
    ratios = [
        [
            combine(metrics[..., x & m > 0], -1) - combine(metrics[..., x & m == 0], -1)
            for m in masks
        ]
        for x in (a, b, a ^ b)
    ]
    return np.moveaxis(ratios, 1, -1)


@pytest.mark.parametrize("case", RELAY_LLRS, ids=lambda case: f"{case['modulation']}-{case['n0']}")
def test_exact_ratios_match_the_reference(case):
    y, h_a, h_b = [complex(*y) for y in case["y"]], complex(*case["h_a"]), complex(*case["h_b"])
    uplink = uplink_of(case["modulation"], [y * 4], [h_a], [h_b], case["n0"])
    for key, view in VIEWS.items():
        np.testing.assert_allclose(uplink.ratios(view)[0, :4], case[key], rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("modulation", MODULATIONS)
@pytest.mark.parametrize(("exact", "combine"), [(True, logsumexp), (False, np.max)])
@pytest.mark.parametrize("ebn0_db", [0, 12, 25])
def test_the_hdmf_rule_decides_as_its_definition_does(modulation, exact, combine, ebn0_db):
    uplink = random_uplink(modulation, ebn0_db, 80, 141, exact)
    of_a, of_b, of_xor = expected = naive_ratios(uplink, combine)
    for view, ratios in zip(VIEWS.values(), expected, strict=True):
        np.testing.assert_allclose(uplink.ratios(view), ratios, rtol=1e-4, atol=2e-3)

    b_stronger = np.abs(uplink.h_b) > np.abs(uplink.h_a)
    of_stronger = np.where(b_stronger[:, None, None], of_b, of_a)
    gap = np.abs(of_stronger).sum(-1).min(-1) - np.abs(of_xor).sum(-1).min(-1)
    views, labels = uplink.detect_surer()
    clear = np.abs(gap) > 1e-3  # Closer than this, float32 may fall either way.
    assert clear.sum() >= 20
    assert (views == np.where(gap > 0, 1 + b_stronger, 3))[clear].all()

    chosen = expected[views - 1, np.arange(len(views))]
    bits = np.unpackbits(labels[..., None], axis=-1)[..., -chosen.shape[-1] :]
    assert (bits == (chosen >= 0))[np.abs(chosen) > 1e-4].all()


@pytest.mark.parametrize("modulation", MODULATIONS)
@pytest.mark.parametrize("ebn0_db", [-10, 0, 30, 60, 120, np.inf])
def test_ratios_stay_finite_from_minus_ten_decibels_to_noiseless(modulation, ebn0_db):
    for exact in (True, False):
        uplink = random_uplink(modulation, ebn0_db, 50, 128, exact)
        uplink.h_a[0] = uplink.h_b[0] = uplink.h_b[1] = 0
        assert all(np.isfinite(uplink.ratios(view)).all() for view in VIEWS.values())


@pytest.mark.parametrize("ebn0_db", [-5, 10, 20, 30, 45, np.inf])
@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize(("modulation", "slots"), [("16qam", 400), ("64qam", 60)])
def test_the_shortcuts_of_qam_change_no_decision(modulation, slots, ebn0_db, tied):
    screened = random_uplink(modulation, ebn0_db, slots, 141)
    if tied:
        screened.h_b[:] = screened.h_a
    screened.h_a[:2] = screened.h_b[1:3] = 0
    assert type(screened._phy.demapper) in (Qam16JointDemapper, Qam64JointDemapper)
    general = FlatJointDemapper(screened.points, exact=True)
    plain = dataclasses.replace(screened, _phy=screened._phy._replace(demapper=general))
    for found, expected in zip(screened.detect_surer(), plain.detect_surer(), strict=True):
        np.testing.assert_array_equal(found, expected)
    for view in VIEWS.values():
        np.testing.assert_array_equal(screened.detect(view), plain.detect(view))


def test_a_tie_in_strength_goes_to_a():
    phasors = np.exp(1j * np.arange(1000))
    uplink = uplink_of("qpsk", np.zeros((1000, 1)), phasors, phasors[::-1], 1)
    assert (uplink.stronger() == Choice.DIRECT_A).all()
