import csv
import decimal
import itertools
import sys

import matplotlib
import numpy as np
import pytest
from PIL import Image
from scipy import special
from shortcuts import simulate

import twrc
from twrc.emulator.experiments.sweeps import pool
from twrc.emulator.experiments.sweeps.grid import expand
from twrc.emulator.experiments.sweeps.intervals import interval
from twrc.emulator.experiments.sweeps.journal import Journal
from twrc.emulator.experiments.sweeps.table import write_csv


def sweep(**keys):
    return twrc.sweep(**{"workers": 1, "seed": 1, "slots": 200} | keys)


@pytest.fixture
def measured(monkeypatch):
    """The jobs that run in this process."""
    jobs, measure = [], pool.measure
    monkeypatch.setattr(pool, "measure", lambda job: jobs.append(job) or measure(job))
    return jobs


@pytest.mark.parametrize(
    ("key", "given", "values"),
    [
        ("ebn0_db", "5:30:5", [5, 10, 15, 20, 25, 30]),
        ("ebn0_db", "-6:-2:2, 0,inf", [-6, -4, -2, 0, np.inf]),
        ("ebn0_db", "3:0:-2", [3, 1]),
        ("ebn0_db", "10,1e1,10.0", [10]),
        ("ebn0_db", np.arange(2, 4), [2, 3]),
        ("timing_offset", "0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ("seed", f"{2**62}:{2**62 + 1}", [2**62, 2**62 + 1]),
        ("protocol", "HDMF, mine:Relay", ["hdmf", "mine:Relay"]),
        ("mode_weights", "1,1,1,1;2,1,1,1", [(1, 1, 1, 1), (2, 1, 1, 1)]),
        ("mode_weights", [2, 1, 1, 1], [(2, 1, 1, 1)]),
    ],
)
def test_lists_and_ranges_give_their_values(key, given, values):
    swept, scenarios = expand({"schedule": "random"}, {key: given})
    assert [getattr(scenario, key) for scenario in scenarios] == values
    assert swept == ([key] if len(values) > 1 else [])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        *[({"ebn0_db": t}, "a range is") for t in ("5:30:0", "30:5:5", "a:b", "0:inf", "1:2:3:4")],
        ({"ebn0_db": "0:1:nan"}, "a range is"),
        ({"ebn0_db": "0:1e300:1e-300"}, "at most 10,000"),
        ({"seed": itertools.count()}, "at most 10,000"),
        ({"seed": range(200), "ebn0_db": range(200)}, "at most 10,000"),
        ({"ebn0_db": "1e9999999:1e9999999"}, "a range is"),
        ({"ebn0_db": "1" * 2**21}, "longer than the limit"),
        ({"ebn0_db": []}, "no values"),
        ({"ebn0_db": "5,,7"}, "should be a number"),
        ({"snr": [1, 2]}, 'did you mean "ebn0_db"'),
        ({"errors": 0}, "errors = 0"),
        ({"workers": 0}, "workers = 0"),
        ({"scheduler": "tcp://127.0.0.1:1"}, "not both"),
        ({"protocol": "hdmf,absent_module:Relay"}, "cannot load protocol"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(keys, message, measured):
    with pytest.raises(twrc.InputError, match=message):
        sweep(**keys)
    assert not measured


@pytest.mark.parametrize(
    "keys",
    [
        {"errors": 500},
        {"coherence": 7, "protocol": "hdmf-plus"},
        {"waveform": "ofdm", "multipath": "epa"},
        {"doppler_hz": 30, "csi": "pilots"},
        {"schedule": "backlog", "arrival_rate": 0.5, "slots": 1003},
        {"events": [{"slot": 700, "ebn0_db": 5}]},
    ],
    ids=lambda keys: next(iter(keys)),
)
def test_a_row_is_what_a_run_with_its_keys_gives(keys):
    (row,) = sweep(**{"slots": 10_000 if "errors" in keys else 1500} | keys)
    result = simulate(**{key: row[key] for key in twrc.Scenario.model_fields})
    assert row["digest"] == result["digest"]
    for way in ("total", "a_to_b", "b_to_a"):
        for rate in ("per", "loss", *["ser", "ber"] * ("schedule" not in keys)):
            name = f"{way}_{rate}".removeprefix("total_")
            assert row[f"{name}_low"] < row[name] == result[way][rate] < row[f"{name}_high"]


def test_a_point_stops_at_its_errors_or_its_slots():
    noisy, clean = sweep(ebn0_db="20,inf", errors=400, slots=5000)
    assert 400 <= noisy["forwarded"] - noisy["delivered"] < 450
    assert noisy["slots"] < clean["slots"] == 5000
    assert (clean["per"], clean["per_low"]) == (0, 0)
    assert clean["per_high"] == pytest.approx(1.96**2 / 5000, rel=0.01)


@pytest.mark.slow
def test_intervals_cover_the_true_loss_although_fades_are_long():
    rows = sweep(protocol="pnc", ebn0_db=20, coherence=20, slots=2000, seed=range(100))
    truth = 0.2046  # From the reference: how long a fade lasts hardly changes the mean.
    assert 88 <= sum(row["loss_low"] <= truth <= row["loss_high"] for row in rows) <= 99
    for way in "a_to_b_loss", "b_to_a_loss":
        assert 88 <= sum(row[f"{way}_low"] <= truth <= row[f"{way}_high"] for row in rows) <= 99
    binomial = 1.96 * (truth * (1 - truth) / 4000) ** 0.5
    assert sum(abs(row["loss"] - truth) <= binomial for row in rows) < 60


def test_a_sweep_warns_once_of_a_faint_trace_and_of_stopping_within_it(tmp_path, caplog):
    np.save(tmp_path / "trace.npy", np.full((2000, 2), 1e-6))
    sweep(channel_trace=tmp_path / "trace.npy", ebn0_db=[10, 20], errors=10)
    power, stop = caplog.messages
    assert "mean power -120.0 dB" in power
    assert "only the start of this trace" in stop


def test_intervals_cover_a_rate_that_a_few_deep_fades_make():
    snr, random = 500, np.random.default_rng(1)
    truth = (1 - np.sqrt(snr / (1 + snr))) / 2  # BPSK in Rayleigh fading.
    rates = special.erfc(np.sqrt(snr * random.exponential(size=(400, 32, 6)))) / 2
    errors = random.binomial(10_000, rates).sum(axis=2).tolist()
    lows, highs = np.transpose([interval(blocks, [60_000] * 32, 192, 0.5) for blocks in errors])
    assert np.mean((lows < truth) & (highs > truth)) >= 0.92


def test_independent_trials_get_the_binomial_interval():
    errors = np.random.default_rng(1).binomial(100, 0.3, (400, 32)).tolist()
    lows, highs = np.transpose([interval(blocks, [100] * 32, 3200) for blocks in errors])
    assert 0.92 <= np.mean((lows < 0.3) & (highs > 0.3)) <= 0.99
    assert np.mean(highs - lows) == pytest.approx(2 * 1.96 * (0.21 / 3200) ** 0.5, rel=0.15)


def test_a_wider_sweep_keeps_the_drawn_seed_and_measures_only_what_is_new(tmp_path, measured):
    first = sweep(ebn0_db=[10, 20], seed=None, out=tmp_path)
    with (tmp_path / "points.jsonl").open("a") as record:
        record.write('{"point": "cut short by a cra')
    second = sweep(ebn0_db=[10, 20, "inf"], seed=None, out=tmp_path)
    assert second[:2] == first
    assert [job["keys"]["ebn0_db"] for job in measured] == [10, 20, "inf"]
    with (tmp_path / "sweep.csv").open() as table:
        assert [float(row["loss"]) for row in csv.DictReader(table)] == [r["loss"] for r in second]
    assert Image.open(tmp_path / "sweep.png").width > 1000
    assert len(Journal(tmp_path).rows) == 3


def test_an_edited_protocol_is_measured_again(tmp_path, monkeypatch, measured):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("twrc.emulator.experiments.sweeps.sweep.plot_sweep", lambda *_: None)
    source = "from twrc.nodes.relay.protocols import {} as Mine\n"
    losses = []
    for name in ("Anc", "Anc", "HdmfPlus"):
        (tmp_path / "edited_relay.py").write_text(source.format(name))
        losses.append(sweep(protocol="edited_relay:Mine", ebn0_db=15, out=tmp_path)[0]["loss"])
    assert len(measured) == 2
    assert losses[0] == losses[1] > losses[2]


def test_a_folder_in_use_or_a_foreign_record_is_refused_and_left_alone(tmp_path):
    held = Journal(tmp_path)
    with pytest.raises(twrc.InputError, match="another sweep"):
        sweep(out=tmp_path)
    held.close()
    (tmp_path / "points.jsonl").write_text("my own notes")
    with pytest.raises(twrc.InputError, match="not a record"):
        sweep(out=tmp_path)
    with pytest.raises(twrc.InputError, match="not a folder"):
        sweep(out=tmp_path / "points.jsonl")
    assert (tmp_path / "points.jsonl").read_text() == "my own notes"


def test_the_callers_settings_neither_reach_a_sweep_nor_are_changed(tmp_path):
    sweep(ebn0_db="10.25:10.5:0.25", out=tmp_path)
    plain = (tmp_path / "sweep.png").read_bytes()
    settings = {"text.usetex": True, "figure.dpi": 5, "font.family": "absent"}
    with matplotlib.rc_context(settings), decimal.localcontext(prec=2):
        sweep(ebn0_db="10.25:10.5:0.25", out=tmp_path)
        assert matplotlib.rcParams["text.usetex"]
    assert (tmp_path / "sweep.png").read_bytes() == plain


def test_text_in_a_csv_never_starts_a_formula(tmp_path):
    write_csv(tmp_path / "table.csv", [{"channel_trace": "=1+1", "gain_a_db": -3.0, "per": None}])
    assert (tmp_path / "table.csv").read_text().splitlines()[1] == "'=1+1,-3,,1"


@pytest.mark.parametrize(
    ("module", "keys", "extra"),
    [("matplotlib", {"out": "out"}, "research"), ("distributed", {"scheduler": "x"}, "cluster")],
)
def test_a_missing_extra_gives_its_install_command(module, keys, extra, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(twrc.TwrcError, match=rf"pip install .*\[{extra}\]"):
        twrc.sweep(**keys)
