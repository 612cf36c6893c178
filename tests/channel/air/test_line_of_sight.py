"""The rank of a line of sight, its Doppler shift, and what it does to the delay spread."""

import numpy as np
import pytest
from open_air import sampled_taps, two_nodes

import twrc
from twrc.channel.models.paths import paths_of

FOUR = {"antennas": 4}


@pytest.mark.parametrize("ends", [["a", "b"], ["b", "a"], ["a", "a"]], ids="".join)
@pytest.mark.parametrize("keys", [{}, {"fading": "rician", "rician_k_db": 100}], ids=str)
def test_a_line_of_sight_between_arrays_has_the_capacity_of_one_stream(ends, keys):
    h = two_nodes(a=FOUR, b=FOUR, between=ends, **keys).taps(*ends)[..., 0].astype(complex)
    capacity = np.log2(np.linalg.det(np.eye(4) + 100 / 4 * h @ h.conj().T).real)
    assert capacity == pytest.approx(np.log2(1 + 100 * 4), abs=1e-3)


def test_each_path_without_fading_has_rank_one_even_where_the_paths_overlap(tmp_path):
    (tmp_path / "two.csv").write_text("delay_ns,power_db\n0,0\n400,-1\n")
    taps = two_nodes(a=FOUR, b=FOUR, multipath=tmp_path / "two.csv").taps("a", "b")
    values = np.linalg.svd(taps.sum(axis=2), compute_uv=False)
    assert values[2] < 1e-5 < 0.1 < values[1]
    assert np.sum(abs(taps) ** 2) == pytest.approx(16, rel=1e-5)


@pytest.mark.parametrize(
    ("keys", "shift_hz"),
    [
        ({"multipath": "tdl-d", "fading": "rayleigh"}, 70),
        ({"multipath": "tdl-e", "fading": "rician", "rician_k_db": 15}, 70),
        ({"multipath": "eva", "fading": "rician"}, 0),
    ],
)
def test_only_a_profiles_own_line_of_sight_is_shifted_by_doppler_hz(keys, shift_hz):
    gains = sampled_taps(two_nodes(1000, doppler_hz=100, **keys), 1000, 1).sum(axis=(1, 2, 3))
    assert abs(np.fft.fft(gains)).argmax() == shift_hz


@pytest.mark.parametrize("name", ["tdl-d", "tdl-e"])
@pytest.mark.parametrize("k_db", [3, 6, 22])
def test_another_k_keeps_the_delay_spread_in_both_media(name, k_db):
    keys = {"multipath": name, "fading": "rician", "rician_k_db": k_db, "delay_spread_ns": 300}
    paths = paths_of(twrc.Scenario(sample_rate_hz=1e6, **keys))
    assert 1000 * np.cov(paths.delays, aweights=paths.powers, ddof=0) ** 0.5 == pytest.approx(300)
    taps = sampled_taps(two_nodes(1e8, doppler_hz=4e7, **keys), 600, 2)[:, 0, 0]
    profile = np.mean(abs(taps) ** 2, axis=0)
    spread_ns = 10 * np.cov(np.arange(len(profile)), aweights=profile, ddof=0) ** 0.5
    assert spread_ns == pytest.approx(300, rel=0.05)


def test_a_line_of_sight_that_is_added_to_a_profile_is_said_to_change_its_spread(caplog):
    two_nodes(multipath="tdl-a", fading="rician", rician_k_db="inf", delay_spread_ns=300)
    assert "with the line of sight the spread is 0 ns" in caplog.text
