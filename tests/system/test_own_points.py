"""A constellation of the user's own works wherever a named one does."""

import csv
import json

import numpy as np
import pytest
from references import assert_share_agrees
from shortcuts import simulate

import twrc
from twrc.nodes.phy.mapping import CONSTELLATIONS
from twrc.nodes.phy.mapping.error_rates import symbol_error_rate

# These are not Gray-mapped and have no symmetry, their mean is not 0, and one of them is 0.
ODD = [2 + 1j, 0, -1 + 2j, 0.5 - 2j]
ODD_PAIRS = [[2, 1], [0, 0], [-1, 2], [0.5, -2]]
SCALED = np.array(ODD) / np.sqrt(np.mean(np.abs(ODD) ** 2))


@pytest.mark.parametrize(
    "given",
    [
        np.array(ODD),
        np.array(ODD_PAIRS),
        ODD_PAIRS,
        json.dumps(ODD_PAIRS),
        str(ODD),
        "2+i, 0, −1 + 2j, 0.5-2i",
        ["2+1j", 0, [-1, 2], "0.5-2j"],
    ],
    ids=str,
)
def test_every_spelling_gives_the_same_scenario_which_survives_json(given):
    scenario = twrc.Scenario(points=given)
    assert scenario == twrc.Scenario(points=ODD) == twrc.Scenario(**scenario.as_json())
    assert (scenario.as_json()["points"], scenario.modulation) == (ODD_PAIRS, "custom")


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ([1], "2, 4, 8, 16, 32 or 64 points, not 1"),
        ([1, 2, 3], "not 3"),
        (np.arange(128), "not 128"),
        ([1, -1, 1j, 1], "points 0 and 3 are the same"),
        ([1, 1 + 1e-12], "points 0 and 1 are the same"),
        ([0, 0], "points 0 and 1 are the same"),
        ([1, float("nan")], "point 1, nan, should be a finite"),
        ([[1, 0], [float("inf"), 0]], "point 1, "),
        ([[1, 0, 0], [0, 1, 0]], "point 0, "),
        ([[1j, 0], [0, 1]], "point 0, "),
        ([True, False], "point 0, True"),
        ("1,x", "point 1, 'x'"),
        ("[[1,0],[", "should be a list of points"),
        ({1, -1}, "should be a list of points"),
        (4, "should be a list of points"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_bad_points_get_one_line_that_names_the_cause(given, cause):
    with pytest.raises(twrc.InputError, match=r"^points = [^\n]*$") as error:
        twrc.Scenario(points=given)
    assert cause in str(error.value)


def test_points_and_modulation_take_each_others_place_but_never_go_together(tmp_path):
    with pytest.raises(twrc.InputError, match="modulation cannot go with points"):
        twrc.Scenario(modulation="qpsk", points=ODD)
    own = twrc.Scenario(modulation="8psk").replace(points=ODD)
    assert own == twrc.Scenario(points=ODD)
    assert own.replace(modulation="bpsk") == twrc.Scenario(modulation="bpsk")
    assert own.replace(points=None) == twrc.Scenario()
    (tmp_path / "own.toml").write_text(f"points = {ODD_PAIRS}")
    assert twrc.load_scenario(tmp_path / "own.toml") == own
    assert twrc.load_scenario(tmp_path / "own.toml", modulation="bpsk").bits_per_symbol == 1


@pytest.mark.parametrize("scale", [1, 1e-200, 1e200])
@pytest.mark.parametrize("keys", [{}, {"code": "conv", "ebn0_db": 8}], ids=str)
def test_the_points_of_qpsk_at_any_scale_give_its_digest(scale, keys):
    points = scale * np.array([-1 - 1j, -1 + 1j, 1 - 1j, 1 + 1j])
    own, named = simulate(points=points, slots=100, **keys), simulate(slots=100, **keys)
    assert own["digest"] == named["digest"]


@pytest.mark.parametrize(
    "keys",
    [
        *({"protocol": name} for name in ("hdmf", "pnc", "anc", "hdmf-plus", "hdmf-e2e")),
        {"points": [0, 1], "csi": "pilots", "protocol": "anc"},
        {"points": [0, 1], "waveform": "ofdm", "csi": "pilots"},
        {"points": np.arange(32) * np.exp(2.4j * np.arange(32)), "protocol": "hdmf-plus"},
        {"code": "ldpc", "fill_b": 0.5},
        {"code": "conv", "waveform": "ofdm", "multipath": "epa", "protocol": "hdmf-plus"},
        {"schedule": "three-phase"},
        {"schedule": "backlog"},
        {"relays": 2},
    ],
    ids=lambda keys: str(keys)[:60],
)
def test_without_noise_every_forwarded_frame_arrives(keys):
    total = simulate(**{"points": ODD} | keys, ebn0_db="inf", slots=64)["total"]
    assert total["delivered"] == total["forwarded"] >= 20


@pytest.mark.parametrize("points", [ODD, [0, 1], np.arange(8)], ids=str)
def test_the_bound_is_the_loss_of_a_source_that_has_the_relay_to_itself(points):
    link = {"points": points, "ebn0_db": 20}
    total = simulate(**link, arrival_rate_b=0, slots=10_000)["total"]
    bound = twrc.theory.loss_bound(twrc.Scenario(**link))
    assert_share_agrees("loss", total["loss"], bound, total["offered"])


@pytest.mark.parametrize("name", CONSTELLATIONS)
def test_the_error_rate_of_any_points_agrees_with_the_textbooks_formulas(name):
    named, esn0 = CONSTELLATIONS[name], 10 ** np.arange(-1, 2.1, 0.25)
    turned = twrc.Scenario(points=named.points * np.exp(0.3j)).constellation
    np.testing.assert_allclose(
        symbol_error_rate(turned, esn0), symbol_error_rate(named, esn0), 1e-3
    )


def test_a_capture_holds_the_scaled_points_and_the_bits_of_a_point_at_0():
    seen = twrc.capture(points=ODD, ebn0_db="inf", slots=5, seed=1)
    np.testing.assert_allclose(seen.points, SCALED, rtol=1e-6)
    x_a, x_b = (SCALED[bits @ [2, 1]] for bits in (seen.bits_a, seen.bits_b))
    expected = seen.h_a[:, None] * x_a + seen.h_b[:, None] * x_b
    np.testing.assert_allclose(seen.y_relay, expected, atol=1e-5)


def test_four_processes_take_points_from_the_command_line_and_their_recording_replays(terminals):
    options = "--slots", 200, "--seed", 1, "--speed", "max", "--record", "kept", "--json"
    result = terminals.start("run", "--points", "2+1j,0,-1+2j,0.5-2j", *options).result()
    assert result["scenario"]["points"] == ODD_PAIRS
    assert result["digest"] == simulate(points=ODD, slots=200)["digest"]
    assert terminals.start("replay", "kept", "--json").result()["same"] == 200


@pytest.mark.parametrize(
    ("given", "sizes"),
    [
        (ODD, [4]),
        (np.array(ODD_PAIRS), [4]),
        ([[1, 0], [-1, 0]], [2]),
        ([ODD, [1, -1]], [4, 2]),
        ([ODD_PAIRS, [[1, 0], [0, 0]]], [4, 2]),
        ("0,1;[[1,0],[-1,0]]", [2, 2]),
    ],
    ids=str,
)
def test_a_sweep_tells_one_constellation_from_several(given, sizes):
    assert [len(row["points"]) for row in twrc.sweep(points=given, slots=8, workers=1)] == sizes


def test_a_sweep_sets_own_points_beside_named_ones_and_keeps_them_apart(tmp_path):
    grid = {"modulation": ["bpsk", "qpsk"], "points": [None, ODD, ODD[::-1]], "ebn0_db": [10, 20]}
    rows = twrc.sweep(**grid, slots=100, seed=1, workers=1, out=tmp_path)
    assert len({row["digest"] for row in rows}) == len(rows) == 8
    stored = list(csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines()))
    for row in stored[2:4]:
        again = simulate(points=row["points"], ebn0_db=row["ebn0_db"], slots=100)
        assert again["digest"] == row["digest"]
    for table in rows, stored:
        names = {text.get_text() for text in twrc.plot(table).legends[0].get_texts()}
        assert sorted(name.partition(" #")[0] for name in names) == [
            *["4 points"] * 2,
            "BPSK",
            "QPSK",
        ]
