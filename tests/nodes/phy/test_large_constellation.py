"""The demappers serve any constellation, and 64QAM has the error rates that it should."""

import csv

import numpy as np
import pytest
from references import FOLDER, assert_share_agrees
from scipy.special import logsumexp
from scipy.stats import norm
from shortcuts import simulate

from twrc import Choice, Scenario
from twrc.emulator.experiments.theory import loss_bound
from twrc.nodes.phy.demapping import DEMAPPERS, JOINT_DEMAPPERS
from twrc.nodes.phy.mapping import CONSTELLATIONS
from twrc.nodes.phy.mapping.constellation import Constellation

N0 = 0.002


def naive_llrs(metrics, labels, bits):
    masks = 1 << np.arange(bits)[::-1]
    sums = [[logsumexp(metrics[..., (labels & m > 0) == one], -1) for m in masks] for one in (0, 1)]
    return np.subtract(sums[1], sums[0]).swapaxes(0, 1)


@pytest.mark.parametrize("kind", ["flat", "selective"])
@pytest.mark.parametrize("bits", [1, 2, 5, 6, 7])
def test_every_demapper_follows_its_definition_up_to_128_points(kind, bits):
    random, size, shape = np.random.default_rng(bits), 2**bits, (2, 19)
    points = Constellation(random.normal(0, 0.7, (size, 2)).view(complex)).points
    h = random.normal(0, 0.7, (2, 2, 1 if kind == "flat" else 19, 2)).astype("f4").view("c8")
    noise = random.normal(0, (N0 / 2) ** 0.5, (*shape, 2)).astype("f4").view("c8")[..., 0]
    y = (h[..., 0] * random.choice(points, (2, *shape))).sum(axis=0) + noise
    h_a, h_b = (h[:, :, 0, 0] if kind == "flat" else h[..., 0]).copy()
    n0, weights = np.full(len(y), N0, "f4"), 1 << np.arange(bits)[::-1, None]

    alone = DEMAPPERS[kind](points, exact=True).demap(y, h_a, n0)
    metrics = -(abs(y[..., None] - h[0] * points.astype(complex)) ** 2) / N0
    expected = naive_llrs(metrics, np.arange(size), bits)
    np.testing.assert_allclose(alone.llrs(), expected, rtol=1e-3, atol=1e-2)
    np.testing.assert_array_equal(alone.labels(), metrics.argmax(axis=-1))

    joint = JOINT_DEMAPPERS[kind](points, exact=True)
    a, b = np.divmod(np.arange(size**2), size)
    metrics = -(abs(y[..., None] - h[0] * points[a].astype(complex) - h[1] * points[b]) ** 2) / N0
    direct = np.full(len(y), Choice.DIRECT_A, np.uint8)
    signal = joint.signal(y, h_a, h_b, n0)
    for view, labels in enumerate((a, b, a ^ b), Choice.DIRECT_A):
        views, expected = np.full_like(direct, view), naive_llrs(metrics, labels, bits)
        np.testing.assert_allclose(joint.llrs(signal, views), expected, rtol=1e-3, atol=1e-2)
        kept = joint.compare(signal, direct, views).keep(np.zeros(len(y), bool))
        np.testing.assert_array_equal(kept.labels(), ((expected >= 0) * weights).sum(axis=1))


@pytest.mark.parametrize(
    "keys",
    [{}, {"protocol": "hdmf-e2e"}, {"code": "ldpc"}, {"waveform": "ofdm"}, {"relays": 2}],
    ids=str,
)
def test_64qam_loses_no_forwarded_frame_without_noise(keys):
    total = simulate(modulation="64qam", ebn0_db="inf", slots=40, **keys)["total"]
    assert total["delivered"] == total["forwarded"] >= 40


def test_the_points_of_64qam_give_its_digest_without_its_fast_path():
    own = simulate(points=CONSTELLATIONS["64qam"].points, ebn0_db=30, slots=200)
    assert own["digest"] == simulate(modulation="64qam", ebn0_db=30, slots=200)["digest"]


def test_64qam_is_gray_mapped_on_each_axis():
    levels = {"000": -7, "001": -5, "011": -3, "010": -1, "110": 1, "111": 3, "101": 5, "100": 7}
    expected = [complex(levels[i], levels[q]) for i in sorted(levels) for q in sorted(levels)]
    np.testing.assert_allclose(CONSTELLATIONS["64qam"].points * 42**0.5, expected, rtol=1e-6)


@pytest.mark.parametrize("protocol", ["pnc", "hdmf", "hdmf-plus", "bound"])
def test_64qam_has_the_loss_of_an_independent_model(protocol):
    rows = csv.DictReader((FOLDER / "own-radios.csv").read_text().splitlines())
    row = next(row for row in rows if row["case"] == "64qam")
    keys, slots = {"modulation": "64qam", "ebn0_db": row["ebn0_db"]}, int(row["slots"])
    if protocol == "bound":
        assert_share_agrees("bound", loss_bound(Scenario(**keys)), float(row["bound"]), 2 * slots)
        return
    result = simulate(**keys, protocol=protocol, slots=slots)
    loss, expected = result["total"]["loss"], float(row[protocol.replace("hdmf-plus", "checked")])
    if protocol == "hdmf-plus":
        # The model's relay gives up where no CRC holds. This one amplifies, and may succeed.
        assert loss <= expected
        alone = result["relay"]["direct_a"] + result["relay"]["direct_b"]
        loss = (result["relay"]["amplified"] + alone / 2) / slots
    assert_share_agrees(protocol, loss, expected, slots)


def test_64qam_has_the_textbooks_error_rates_on_one_link():
    keys = {"protocol": "dmf", "fading": "none", "gain_a_db": 60, "ebn0_db": 12, "slots": 400}
    one_link = simulate(modulation="64qam", **keys)["total"]
    # A's uplink is 60 dB stronger than B's, so all errors arise on the downlink to B.
    per_axis = 2 * (1 - 1 / 8) * norm.sf((3 * 6 * 10**1.2 / 63) ** 0.5)
    assert one_link["ser"] == pytest.approx(1 - (1 - per_axis) ** 2, rel=0.08)
    assert one_link["ber"] == pytest.approx(per_axis / 3, rel=0.08)


@pytest.mark.parametrize("kind", ["flat", "selective"])
@pytest.mark.parametrize(
    "points", [[-3, -1, 3, 1], [1, 1j, -1, -1j], [0, 1, 1 + 1j, 2 + 1j]], ids=str
)
def test_one_senders_llrs_are_exact_for_four_points_that_are_not_qpsk(kind, points):
    points, y = np.array(points, "c8"), np.random.default_rng(0).normal(size=(1, 32)).view(complex)
    h, n0 = np.ones(1 if kind == "flat" else y.shape, "c8"), np.full(1, 4, "f4")
    expected = naive_llrs(-(abs(y[..., None] - points) ** 2) / 4, np.arange(4), 2)
    llrs = DEMAPPERS[kind](points, exact=True).llrs(y.astype("c8"), h, n0)
    np.testing.assert_allclose(llrs, expected, atol=1e-4)


@pytest.mark.parametrize("count", [0, 1, 12, 256])
def test_a_constellation_that_labels_cannot_number_is_refused(count):
    with pytest.raises(ValueError, match=f"has {count} points, but needs a power of two"):
        Constellation(np.arange(count))
