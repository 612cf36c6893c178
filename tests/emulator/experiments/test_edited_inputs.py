"""A result comes from the code and the trace that are on the disk, or is refused."""

import importlib
import os
import py_compile
import sys
import types

import numpy as np
import pytest
from shortcuts import simulate

import twrc
from twrc.emulator.experiments.sweeps import campaign, pool

KEYS = {"ebn0_db": 15, "slots": 200, "seed": 1}
BUILT_IN = "from twrc.nodes.relay.protocols import XXX"
CHOOSER = """import twrc
from twrc.nodes.relay import protocols
class Mine(twrc.RelayProtocol):
    def forward(self, uplink):
        {}
        return getattr(protocols, NAME)().forward(uplink)
"""
NAME = "NAME = 'XXX'"
LAYOUTS = {
    "one module": {"mine.py": f"{BUILT_IN} as Mine"},
    "a constant": {"mine.py": CHOOSER.format("") + NAME},
    "re-exported": {"mine.py": "from mine_b import Mine", "mine_b.py": f"{BUILT_IN} as Mine"},
    "inherited": {
        "mine.py": "import mine_b\nclass Mine(mine_b.Base): ...",
        "mine_b.py": f"{BUILT_IN} as Base",
    },
    "imported late": {"mine.py": CHOOSER.format("from mine_b import NAME"), "mine_b.py": NAME},
    "a package": {
        "mine/__init__.py": "from .deep.relay import Mine",
        "mine/deep/relay.py": CHOOSER.format("NAME = names.NAME") + "from .. import names",
        "mine/names.py": NAME,
    },
    "a bare folder": {
        "mine.py": CHOOSER.format("NAME = names.NAME") + "from mine_b import names",
        "mine_b/names.py": NAME,
    },
    "its own path": {
        "mine.py": "import sys\nsys.path.insert(0, 'lib')\nfrom mine_b import Mine",
        "lib/mine_b.py": f"{BUILT_IN} as Mine",
    },
}


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes a layout. Every version has the same size and time, which is all that a .pyc knows."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("twrc.emulator.experiments.sweeps.sweep.plot_sweep", lambda *_: None)

    def write(layout, protocol):
        for name, source in LAYOUTS[layout].items():
            path = tmp_path / name
            path.parent.mkdir(parents=True, exist_ok=True)
            is_new = not path.exists()
            path.write_text(source.replace("XXX", protocol))
            os.utime(path, (1e9, 1e9))
            if is_new:
                py_compile.compile(path)
        importlib.invalidate_caches()

    yield write
    for name in [name for name in sys.modules if name.split(".")[0] in ("mine", "mine_b")]:
        del sys.modules[name]


def digests(**keys):
    keys = KEYS | {"protocol": "mine:Mine", "workers": 1, "out": "out"} | keys
    return [row["digest"] for row in twrc.sweep(**keys)]


def digest_of(protocol, **keys):
    return simulate(**KEYS | keys, protocol=protocol)["digest"]


@pytest.mark.parametrize("imported", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_edit_is_measured_and_what_is_unchanged_resumes(write, layout, imported, monkeypatch):
    write(layout, "Pnc")
    held = imported and importlib.import_module("mine")
    assert digests() == [digest_of("pnc")] == [digest_of("mine:Mine")]
    write(layout, "Dmf")
    assert digests() == [digest_of("dmf")] == [digest_of("mine:Mine")] == digests(out=None)
    assert not held or sys.modules["mine"] is held
    write(layout, "Pnc")
    monkeypatch.setattr(pool, "measure", None)
    assert digests() == [digest_of("pnc")]


def test_workers_do_not_trust_a_stale_pyc(write):
    write("inherited", "Pnc")
    write("inherited", "Dmf")
    assert digests(seed=[1, 2], workers=2) == [digest_of("dmf", seed=seed) for seed in (1, 2)]


def test_a_value_set_in_memory_reaches_a_run_in_this_process_but_no_sweep(write, caplog):
    write("a constant", "Pnc")
    digest_of("mine:Mine")
    sys.modules["mine"].NAME = "Dmf"
    assert digest_of("mine:Mine") == digest_of("dmf")
    assert not caplog.text
    assert digests() == [digest_of("pnc")]
    assert "using mine.NAME = 'Pnc' from its file" in caplog.text


def test_a_value_set_in_a_module_that_may_be_stale_is_ignored_with_a_warning(write, caplog):
    write("a constant", "Pnc")
    importlib.import_module("mine").NAME = "Dmf"
    assert digest_of("mine:Mine") == digest_of("pnc")
    assert "using mine.NAME = 'Pnc' from its file" in caplog.text


@pytest.fixture
def once_begun(monkeypatch):
    """Takes what to do between naming the points and measuring them."""
    run = campaign.run_locally
    return lambda edit: monkeypatch.setattr(campaign, "run_locally", lambda *a: edit() or run(*a))


def test_a_module_edited_during_a_sweep_is_kept_or_refused(write, once_begun):
    once_begun(lambda: write("imported late", "Dmf"))
    write("imported late", "Pnc")
    assert digests() == [digest_of("pnc")]
    write("imported late", "Pnc")
    with pytest.raises(twrc.TwrcError, match=r"mine:Mine is not the code that .*mine_b.py"):
        digests(seed=[2, 3], workers=2)


def test_a_trace_edited_during_a_sweep_is_refused(write, once_begun):
    np.save("trace.npy", np.ones((5, 2)))
    once_begun(lambda: np.save("trace.npy", np.zeros((5, 2))))
    with pytest.raises(twrc.TwrcError, match=r"trace\.npy is not the trace that the sweep began"):
        digests(protocol="pnc", channel_trace="trace.npy")


def test_an_edited_delay_profile_is_measured_again(write, tmp_path):
    for echo_db in -20, 0:
        (tmp_path / "room.csv").write_text(f"0,0\n8000,{echo_db}\n")
        keys = {"multipath": "room.csv"}
        assert digests(protocol="pnc", **keys) == [digest_of("pnc", **keys)]


@pytest.mark.slow
def test_a_script_that_changed_while_it_ran_leaves_no_point_for_its_new_self(terminals):
    script = terminals.folder / "script.py"
    script.write_text(
        "import logging\nlogging.basicConfig(level='INFO')\n"
        f"import json, pathlib, twrc\n{BUILT_IN.replace('XXX', 'Pnc')} as Mine\n"
        "twrc.run(twrc.Scenario(slots=1), in_process=True)\n"
        "me = pathlib.Path(__file__)\n"
        "if Mine.__name__ != 'Dmf': me.write_text(me.read_text().replace('Pnc', 'Dmf'))\n"
        f"print(json.dumps(twrc.sweep(**{KEYS}, protocol='__main__:Mine', out='out')))\n"
    )
    for protocol in "pnc", "dmf":
        run = terminals.start("script.py", program=[sys.executable])
        assert run.result()[0]["digest"] == digest_of(protocol)
        assert "already measured" not in run.stderr


@pytest.mark.parametrize(
    ("extra", "line", "cause"),
    [
        ("", "", None),
        ("import threading\nLOCK = threading.Lock()", "LOCK.locked()", "cannot pickle"),
        ("", "import mine_b", "imports 'mine_b' inside a function"),
    ],
)
def test_a_scripts_class_resumes_or_says_why_not(write, monkeypatch, caplog, extra, line, cause):
    write("imported late", "Pnc")
    measured, measure = [], pool.measure
    monkeypatch.setattr(pool, "measure", lambda job: measured.append(job) or measure(job))
    for _ in range(2):
        monkeypatch.setitem(sys.modules, "__main__", script := types.ModuleType("__main__"))
        exec(f"{CHOOSER.format(line)}NAME = 'Pnc'\n{extra}", vars(script))
        assert digests(protocol="__main__:Mine") == [digest_of("pnc")]
    assert len(measured) == (2 if cause else 1)
    assert cause in caplog.text if cause else "will not be reused" not in caplog.text


@pytest.mark.slow
def test_what_a_script_sets_in_its_class_tells_its_points_apart(terminals):
    (terminals.folder / "script.py").write_text(
        CHOOSER.format("") + "import json, logging\nlogging.basicConfig(level='INFO')\n"
        "def sweep(name):\n"
        f"    return twrc.sweep(**{KEYS}, protocol='__main__:' + name, out='out')[0]['digest']\n"
        "found = []\n"
        "for NAME in 'Pnc', 'Dmf', 'Pnc': found.append(sweep('Mine'))\n"
        "for Other in protocols.Pnc, protocols.Dmf: found.append(sweep('Other'))\n"
        "print(json.dumps(found))\n"
    )
    run = terminals.start("script.py", program=[sys.executable])
    assert run.result() == [digest_of(name) for name in ("pnc", "dmf", "pnc", "pnc", "dmf")]
    assert run.stderr.count("already measured") == 1
