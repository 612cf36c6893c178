"""Every example runs, and shows what it says."""

import re
import runpy
import shlex

import nbclient
import nbformat
import pytest
from manual import CHECKOUT

from twrc.emulator.experiments.sweeps import campaign

FOLDER = CHECKOUT / "examples"


def loss(result, way="total"):
    return result[way]["loss"]


def delay(result):
    return result["queues"]["total"]["delay_slots"]["mean"]


# Each takes the results of the commands in its file's comment.
CLAIMS = {
    "weak-side": lambda hdmf, pnc: (
        loss(hdmf, "b_to_a") > 4 * loss(hdmf, "a_to_b") and loss(pnc) < loss(hdmf) / 2
    ),
    "walking-away": lambda run: min(run["relay"]["differential"], run["relay"]["direct_a"]) > 2900,
    "chain": lambda weak, four, one: (
        max(weak["links"], key=lambda link: link["loss"])["ends"] == ["relay2", "relay3"]
        and four["total"]["offered"] == 6000
        and min(0.2, loss(weak)) > loss(four) > loss(one)
    ),
    "broadband": lambda run: (
        8e-3 * run["a_to_b"]["goodput_bytes_per_slot"] / run["scenario"]["slot_ms"] > 20
    ),
    "codes": lambda coded, plain: loss(plain) > max(0.5, 2 * loss(coded)),
    "ofdm": lambda ofdm, single, flat: loss(single) > 0.9 and loss(ofdm) < loss(flat) / 10,
    "queues": lambda backlog, random: delay(backlog) < delay(random) / 2,
}


@pytest.mark.parametrize("name", sorted(path.stem for path in FOLDER.glob("*.toml")))
@pytest.mark.slow
def test_a_scenario_shows_what_its_comment_says(name, warm_terminals):
    (warm_terminals.folder / "examples").symlink_to(FOLDER)
    lines = re.findall(r"^#   twrc (.*)", (FOLDER / f"{name}.toml").read_text(), re.M)
    quick = "--in-process", "--speed", "max", "--json"
    results = [warm_terminals.start(*shlex.split(line), *quick).result() for line in lines]
    assert CLAIMS[name](*results)


def test_a_study_goes_from_a_class_to_a_pdf_in_under_25_lines(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(campaign, "usable_cores", lambda: 1)
    assert len((FOLDER / "study.py").read_text().splitlines()) < 25
    rows = runpy.run_path(str(FOLDER / "study.py"), run_name="__main__")["rows"]
    losses = {row["bias"]: row["loss"] for row in rows if row["ebn0_db"] == 30}
    assert losses[None] > losses[3] > losses[30]
    assert (tmp_path / "study.pdf").read_bytes().startswith(b"%PDF")


CHECKS = """
assert agreement == 1 and np.allclose(by_hand, seen.llr_xor[n, :, 0], rtol=1e-4)
assert seen.delivered_a_to_b[n] and (heard == labels(seen.bits_a[n] ^ seen.bits_b[n])).all()
assert [seen.choice[n] for n in slots.values()][1:] == [Choice.DIFFERENTIAL, Choice.DIRECT_A]
assert min(study, key=lambda row: row["loss"])["threshold"] in (5, 10)
for hdmf, pnc, mine, plus in zip(*(rows[at : at + 5] for at in range(0, 20, 5))):
    assert mine["loss_high"] < hdmf["loss_low"] and mine["per"] < hdmf["per"]
    assert plus["loss"] < mine["loss"] < pnc["loss"]
"""


@pytest.mark.slow
def test_the_lesson_runs_in_a_real_kernel_and_its_relay_beats_hdmf(tmp_path):
    lesson = nbformat.read(FOLDER / "lesson.ipynb", 4)
    assert not any(cell.get("outputs") for cell in lesson.cells)
    lesson.cells.append(nbformat.v4.new_code_cell(CHECKS))
    nbclient.NotebookClient(lesson, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in lesson.cells for output in cell.get("outputs", ())]
    kinds = [kind for output in outputs for kind in output.get("data", ())]
    assert (kinds.count("image/png"), kinds.count("text/html")) == (4, 2)
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
