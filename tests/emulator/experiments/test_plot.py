"""Figures for a paper, and tables for a notebook."""

import csv
import xml.etree.ElementTree as ET

import matplotlib
import numpy as np
import pandas as pd
import pytest
from shortcuts import simulate

import twrc
from twrc.emulator.experiments.sweeps import plot
from twrc.emulator.experiments.sweeps.shown_rows import ShownRows
from twrc.emulator.experiments.sweeps.table import write_csv
from twrc.emulator.scoring import notebook
from twrc.nodes.relay.protocols import Pnc

KEYS = {"slots": 300, "seed": 1, "workers": 1}


class Mine(Pnc):
    def __init__(self, note):
        pass


@pytest.fixture(scope="module")
def rows():
    return twrc.sweep(protocol="hdmf,pnc", ebn0_db=[20, 10, 15], gain_b_db=-6, **KEYS)


def curves(figure):
    lines, labels = figure.axes[0].get_legend_handles_labels()
    assert [text.get_text() for text in figure.legends[0].get_texts()] == [*map(str.strip, labels)]
    return {k.strip(): line.get_xydata().tolist() for k, line in zip(labels, lines, strict=True)}


def test_each_curve_holds_its_rows_and_their_intervals(rows, tmp_path):
    figure = twrc.plot(rows, y="b_to_a_loss")
    points = [[row["ebn0_db"], row["b_to_a_loss"]] for row in rows]
    assert curves(figure) == {"HDMF": sorted(points[:3]), "PNC": sorted(points[3:])}
    drawn = [list(line.get_ydata()) for line in figure.axes[0].lines]
    assert all([row["b_to_a_loss_low"], row["b_to_a_loss_high"]] in drawn for row in rows)
    assert figure.axes[0].get_ylabel() == "Frame loss, B to A"
    write_csv(tmp_path / "rows.csv", rows)
    stored = csv.DictReader((tmp_path / "rows.csv").read_text().splitlines())
    assert curves(twrc.plot(stored, "b_to_a_loss")) == curves(figure)


def test_joined_sweeps_are_told_apart_by_what_was_set_and_not_by_their_seeds(rows):
    more = twrc.sweep(protocol="pnc", ebn0_db=[10, 30], **KEYS | {"seed": 2})
    assert list(curves(twrc.plot(rows[3:] + more, ["a_to_b_per", "b_to_a_per"]))) == [
        f"gain_b_db = {gain}, {way}" for gain in (-6, 0) for way in ("A to B", "B to A")
    ]


def test_a_built_in_protocol_is_a_level_line_across_an_options_axis():
    rows = twrc.sweep(protocol=["dmf", Mine], protocol_options={"note": [2, 1]}, **KEYS)
    level, own = rows[0]["loss"], rows[1]["loss"]
    assert curves(twrc.plot(rows)) == {
        "DMF": [[0, level], [1, level]],
        "Mine": [[1, own], [2, own]],
    }


@pytest.mark.parametrize("x", [None, "ebn0_db"])
@pytest.mark.parametrize("table", [list, pd.DataFrame])
def test_a_users_columns_form_neither_axes_nor_curves(rows, table, x):
    mine = [
        row | {"mine": np.int64(n), "mine_low": 0, "label": f"run {n}", "array": np.ones(2), 7: n}
        for n, row in enumerate(rows)
    ]
    assert curves(twrc.plot(table(mine), y="mine", x=x)) == {
        "HDMF": [[10, 1], [15, 2], [20, 0]],
        "PNC": [[10, 4], [15, 5], [20, 3]],
    }
    assert curves(twrc.plot(table(mine), x=x)) == curves(twrc.plot(rows))


def test_rows_that_only_a_users_column_tells_apart_get_a_warning(rows, caplog):
    twrc.plot(rows)
    assert not caplog.text
    twrc.plot([row | {"label": label} for row in rows for label in "ab"])
    assert "6 row(s) have the same settings" in caplog.text


def test_a_data_frame_gives_the_same_curves_however_it_was_made(tmp_path):
    keys = {"protocol": Mine, "protocol_options": {"note": [2, 1]}, "ebn0_db": [10, 20, "inf"]}
    rows = twrc.sweep(**keys, **KEYS)
    expected = curves(twrc.plot(rows, "delivered", "ebn0_db"))
    assert list(expected) == ["note = 2", "note = 1"]
    write_csv(tmp_path / "ours.csv", rows)
    (frame := pd.DataFrame(rows)).to_csv(tmp_path / "theirs.csv")
    stored = map(pd.read_csv, tmp_path.glob("*.csv"))
    for each in frame, frame.convert_dtypes(), frame.set_index(["note", "ebn0_db"]), *stored:
        assert curves(twrc.plot(each, "delivered", "ebn0_db")) == expected


def test_the_bound_in_a_sweeps_picture_is_that_of_its_chain(tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr(plot, "save", lambda *_: None)
    monkeypatch.setattr(plot, "draw_reference", lambda _, xs, bounds, __: drawn.extend(bounds))
    twrc.sweep(relays=[1, 2], out=tmp_path, **KEYS)
    assert 1 - drawn[1] == pytest.approx((1 - drawn[0]) ** 1.5)  # Three hops, against two.


def test_a_pdf_is_a_column_wide_with_real_fonts_whatever_the_users_settings(rows):
    with matplotlib.rc_context({"pdf.fonttype": 3, "savefig.bbox": "tight", "text.usetex": True}):
        pdf = twrc.plot(rows).as_bytes("pdf")
    assert b"/MediaBox [ 0 0 252 " in pdf
    assert b"/CIDFontType2" in pdf
    assert b"/Type3" not in pdf


def test_a_users_text_stays_text(monkeypatch):
    notes = ["<b>$\\bad$", "_x"]
    keys = {"protocol": Mine, "protocol_options": {"note": notes}, "ebn0_db": [10, 20]}
    rows = twrc.sweep(**keys, **KEYS)
    assert twrc.plot(rows)._repr_png_().startswith(b"\x89PNG")
    assert (type(rows), type(simulate(slots=1))) == (list, dict)
    monkeypatch.setattr(notebook, "in_notebook", lambda: True)
    result = simulate(slots=9, protocol=Mine, protocol_options={"note": notes[0]})
    for page in result._repr_html_(), ShownRows(rows)._repr_html_():
        assert notes[0] in "".join(ET.fromstring(page).itertext())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": "los"}, 'no such column; did you mean "loss"'),
        ({"y": "protocol"}, "no numbers"),
        ({"y": []}, "needs the name"),
        ({"x": "snr"}, "no such column"),
        ({"x": "per"}, "should be a setting"),
        ({"rows": []}, "one or more rows"),
        ({"rows": "sweep.csv"}, "one or more rows"),
        ({"y": ["loss"] * 15}, "30 curves"),
    ],
)
def test_what_cannot_be_drawn_is_refused(rows, arguments, message):
    with pytest.raises(twrc.InputError, match=message):
        twrc.plot(**{"rows": rows} | arguments)


def test_the_command_writes_figures_on_request_and_shows_unequal_directions(warm_terminals):
    command = "sweep", "--gain-b-db", "-15,0", "--slots", 2000, "--seed", 1, "--workers", 1
    assert warm_terminals.start(*command, "--plot", "a.doc").wait() == 2
    assert not (warm_terminals.folder / "twrc-sweep").exists()
    sweep = warm_terminals.start(*command, "--plot", "a.pdf", "--plot", "new/a.svg")
    assert sweep.wait() == 0
    assert "A to B" in sweep.stdout
    assert (warm_terminals.folder / "a.pdf").read_bytes().startswith(b"%PDF")
    assert ET.parse(warm_terminals.folder / "new/a.svg").getroot().get("width") == "252pt"


def test_the_baseline_without_self_interference_is_named(monkeypatch, tmp_path):
    keys = KEYS | {"slots": 20, "ebn0_db": [10, 15, 20], "self_interference_db": [None, -20]}
    rows = twrc.sweep(**keys)
    assert list(curves(twrc.plot(rows))) == ["no SI", "SI -20 dB"]
    ticks = twrc.plot(rows, x="self_interference_db").axes[0].get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["unset", "-20"]

    figures = []
    monkeypatch.setattr(plot, "save", lambda figure, *_: figures.append(figure))
    plot.plot_sweep(tmp_path / "sweep.png", rows, ["ebn0_db", "self_interference_db"])
    labels = figures[0].axes[0].get_legend_handles_labels()[1]
    assert labels == ["self_interference_db = unset", "self_interference_db = -20"]
