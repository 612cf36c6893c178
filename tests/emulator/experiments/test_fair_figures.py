"""Sweeps and plots whose figures could mislead a reader."""

import csv
import importlib.metadata
import json
import shutil

import numpy as np
import pandas as pd
import pytest
from manual import CHECKOUT
from schemes import CopyOfPnc
from shortcuts import simulate

import twrc
from twrc.emulator.experiments.sweeps.grid import expand
from twrc.emulator.ui.cli.sweep import sweep as sweep_command

PER_SYMBOL = "goodput_bits_per_symbol"
AIR = """
sample_rate_hz = 128000
nodes = {a = {}, b = {}, relay = {}}
links = [{between = ["a", "relay"], %s}, {between = ["b", "relay"]}]
"""


def sweep(**keys):
    return twrc.sweep(**{"workers": 1, "seed": 1, "slots": 120} | keys)


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def rayleigh(random, *shape):
    return (random.normal(size=shape) + 1j * random.normal(size=shape)) / 2**0.5


def test_per_symbol_a_code_costs_goodput_on_a_clean_link(caplog):
    plain, coded = rows = sweep(code="none,ldpc", ebn0_db="inf", protocol="pnc")
    assert "differ in symbols, from 128 to 324" in caplog.text
    assert PER_SYMBOL in caplog.text
    assert plain[PER_SYMBOL] == 2 * 23 * 8 / 128
    assert coded[PER_SYMBOL] == pytest.approx(2 * 31 * 8 / 324)
    assert coded[f"{PER_SYMBOL}_low"] < coded[PER_SYMBOL] <= coded[f"{PER_SYMBOL}_high"]
    result = simulate(ebn0_db="inf", protocol="pnc", schedule="two-phase", slots=120)
    assert result["total"][PER_SYMBOL] == 2 * result["a_to_b"][PER_SYMBOL] == 23 * 8 / 128

    caplog.clear()
    twrc.plot(rows, y=PER_SYMBOL)
    assert not caplog.text
    twrc.plot(rows, y="goodput_bytes_per_slot")
    assert "differ in symbols" in caplog.text


def test_a_sweep_with_a_plot_warns_once_of_frame_lengths(tmp_path, caplog):
    options = [
        "--symbols",
        "128,256",
        "--slots",
        "20",
        "--workers",
        "1",
        "--plot-y",
        "goodput_bytes_per_slot",
    ]
    files = "--out", str(tmp_path), "--plot", str(tmp_path / "goodput.svg")
    sweep_command([*options, *files], standalone_mode=False)
    assert caplog.text.count("differ in symbols") == 1


def test_a_users_relay_under_three_phase_is_bad_input_before_any_process_starts():
    with pytest.raises(twrc.TwrcError, match=r"^protocol = .* schedule = three-phase") as refusal:
        twrc.run(protocol=CopyOfPnc, schedule="three-phase")
    assert refusal.value.exit_status == 2


@pytest.mark.parametrize("held_rows", [1, 4])
@pytest.mark.slow
def test_intervals_cover_the_true_loss_although_a_trace_repeats(tmp_path, held_rows):
    random, rows = np.random.default_rng(1), []
    for trace in (tmp_path / f"{number}.npy" for number in range(40)):
        np.save(trace, rayleigh(random, 200 // held_rows, 2).repeat(held_rows, axis=0))
        rows += sweep(channel_trace=trace, protocol="pnc", ebn0_db=20, slots=2000)
    truth = 0.2046  # The reference loss of pnc in Rayleigh fading.
    for name, value in ("loss", truth), ("goodput_bytes_per_slot", 46 * (1 - truth)):
        assert sum(row[f"{name}_low"] <= value <= row[f"{name}_high"] for row in rows) >= 34
    widest = 2 * 1.96 * (truth * (1 - truth) * held_rows / 200) ** 0.5
    assert np.mean([row["loss_high"] - row["loss_low"] for row in rows]) < 1.5 * widest


@pytest.mark.parametrize(
    "keys", [{"coherence": 3}, {"self_interference_db": -30}, {"schedule": "backlog"}]
)
def test_counting_a_traces_first_lap_leaves_the_run_as_it_is(tmp_path, keys):
    np.save(trace := tmp_path / "trace.npy", rayleigh(np.random.default_rng(1), 50, 2))
    (row,) = sweep(channel_trace=trace, slots=900, **keys)
    assert row["digest"] == simulate(channel_trace=trace, slots=900, **keys)["digest"]


def test_a_repeated_trace_on_the_open_air_counts_each_snapshot_once(tmp_path):
    np.savez(tmp_path / "trace.npz", a=np.ones((20, 1)), tau=[0.0], t=np.arange(20) / 200)
    (air := tmp_path / "air.toml").write_text(AIR % 'trace = "trace.npz"')
    (row,) = sweep(air=air, protocol="pnc", ebn0_db="inf", slots=500)
    assert (row["loss"], row["loss_high"]) == (0, pytest.approx(1.96**2 / (20 + 1.96**2), 1e-3))


def test_a_fade_that_never_changes_gets_a_warning(tmp_path, caplog):
    (air := tmp_path / "air.toml").write_text(AIR % 'fading = "rayleigh"')
    sweep(air=air, slots=10)
    assert "the link between a and relay keeps one fade" in caplog.text


def test_a_plot_warns_of_one_hops_errors_beside_those_of_two(tmp_path, caplog):
    rows = sweep(schedule="two-phase,three-phase,four-phase", ebn0_db=12)
    twrc.plot(rows, y="loss"), twrc.plot(rows[1:], y="ber")
    assert not caplog.text
    twrc.plot(rows, y="a_to_b_ber")
    assert "the plot of a_to_b_ber mixes schedules" in caplog.text
    sweep(schedule="continuous,four-phase", out=tmp_path)
    assert "the plot of ser mixes schedules" in caplog.text


@pytest.mark.parametrize(
    ("keys", "points"),
    [
        ({"protocol": "pnc,my:Map"}, ["pnc two", "pnc three", "my:Map two"]),
        ({"protocol": "anc,dmf,pnc"}, ["anc two", "dmf three", "dmf two", "pnc two"]),
        (
            {"protocol": "my:Map", "protocol_options": {"n": [1, 2]}},
            ["my:Map two"] * 2 + ["hdmf three"],
        ),
        ({"code": "conv", "forward": "decode,demodulate"}, ["hdmf two"] * 2 + ["hdmf three"]),
        ({"protocol": "anc,pnc", "schedule": "two-phase,dnc"}, ["anc two", "pnc two", "pnc dnc"]),
    ],
)
def test_a_schedule_that_leaves_nothing_to_decide_is_measured_once(
    keys, points, tmp_path, monkeypatch
):
    (tmp_path / "my.py").write_text("from twrc.nodes.relay.protocols import Pnc as Map\n")
    monkeypatch.syspath_prepend(tmp_path)
    _, scenarios = expand({}, {"schedule": "two-phase,three-phase"} | keys)
    found = [f"{each.protocol} {each.schedule.removesuffix('-phase')}" for each in scenarios]
    assert sorted(found) == sorted(points)


def test_a_protocol_that_no_point_would_run_is_refused():
    with pytest.raises(twrc.InputError, match="anc cannot work with schedule = three-phase"):
        sweep(protocol="anc", schedule="three-phase,four-phase")


def test_a_baseline_is_drawn_under_its_schedules_name():
    rows = sweep(protocol=["pnc", CopyOfPnc], schedule="two-phase,three-phase", ebn0_db=[10, 20])
    assert legend(twrc.plot(rows))[:3] == ["PNC, two-phase", "three-phase", "CopyOfPnc, two-phase"]


@pytest.mark.parametrize("table", [list, pd.DataFrame])
@pytest.mark.parametrize("places", [(8, 12), (9, 11)])
@pytest.mark.parametrize("copied", [False, True])
def test_added_rows_are_drawn_under_their_own_name(table, places, copied, caplog):
    rows = sweep(protocol="pnc", ebn0_db=[8, 12])
    base = rows[0] if copied else {}
    added = [base | {"protocol": "cut-set", "ebn0_db": x, "loss": 1 / x} for x in places]
    figure = twrc.plot(table(rows + added))
    assert legend(figure) == ["PNC", "cut-set"]
    line = figure.axes[0].get_legend_handles_labels()[0][1]
    assert line.get_xydata().tolist() == [[x, 1 / x] for x in places]
    assert not caplog.text


def test_rows_need_not_come_from_a_sweep():
    (line,) = twrc.plot([{"snr": x, "rate": 2 * x} for x in (1, 2)], "rate", "snr").axes[0].lines
    assert line.get_xydata().tolist() == [[1, 2], [2, 4]]


def test_a_result_and_each_row_name_the_version_that_measured_them(tmp_path):
    today = importlib.metadata.version("twrc")
    assert simulate(slots=5)["version"] == twrc.queues(periods=1000)["version"] == today
    shutil.copy(CHECKOUT / "tests/reference/stored-format-1/points.jsonl", tmp_path)
    old = json.loads((tmp_path / "points.jsonl").read_text().splitlines()[1])
    sweep(**old["keys"] | {"ebn0_db": [10, 11]}, errors=old["errors"], out=tmp_path)
    with (tmp_path / "sweep.csv").open() as file:
        stored, new = csv.DictReader(file)
    assert (stored["version"], new["version"]) == ("0.1.0", today)
    per_slot = old["row"]["goodput_bytes_per_slot"]
    assert float(stored[PER_SYMBOL]) == pytest.approx(8 * per_slot / int(stored["symbols"]))


def test_a_forward_method_that_is_never_called_gets_one_warning(caplog):
    simulate(protocol=CopyOfPnc, schedule="random", slots=200)
    simulate(protocol="pnc", schedule="dnc", slots=200)
    assert not caplog.text
    simulate(protocol=CopyOfPnc, schedule="dnc", slots=200)
    assert caplog.text.count("never calls forward of protocol schemes:CopyOfPnc") == 1
    sweep(protocol=CopyOfPnc, schedule="dnc", ebn0_db=[10, 20])
    assert caplog.text.count("never calls forward") == 2
