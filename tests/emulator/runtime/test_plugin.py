"""The pytest plugin, from a project outside the checkout."""

import re
import sys

import psutil
import pytest
from manual import examples

PYTEST = sys.executable, "-m", "pytest", "-p", "no:cacheprovider"

FAILING = """
def test_fails(twrc_emulator):
    print("processes:", *twrc_emulator.result()["processes"].values())
    assert False
"""

SHARING = """
import pytest

pytestmark = pytest.mark.twrc(in_process=True)

def test_first(twrc_module_emulator):
    twrc_module_emulator.step(5)

def test_second(twrc_module_emulator):
    assert twrc_module_emulator.step(5) == 5
"""

UNRELATED = """
import sys

def test_imports(pytestconfig):
    assert pytestconfig.pluginmanager.has_plugin("twrc")
    assert not {"numba", "numpy", "zmq", "pydantic"} & set(sys.modules)
"""


@pytest.mark.slow
def test_the_manuals_tests_pass_under_xdist(terminals):
    tests = examples("docs/testing.md", "python") + examples("README.md", "python")
    assert len(tests[0].splitlines()) <= 10
    for number, text in enumerate(tests):
        (terminals.folder / f"test_{number}.py").write_text(text)
    suite = terminals.start("-n", 2, program=PYTEST)
    assert suite.wait() == 0, suite.stdout
    assert f"{len(tests)} passed" in suite.stdout


def test_a_failure_shows_the_seed_and_the_logs_and_leaves_no_process(terminals):
    (terminals.folder / "test_it.py").write_text(FAILING)
    (terminals.folder / "test_sharing.py").write_text(SHARING)
    suite = terminals.start("--twrc-seed", 77, program=PYTEST)
    assert suite.wait() == 1
    assert "assert 10 == 5" in suite.stdout
    assert suite.stdout.count("seed 77 (repeat with --twrc-seed=77)") == 2
    assert "node A joined" in suite.stdout
    pids = re.search(r"^processes: (.*)", suite.stdout, re.MULTILINE)[1].split()
    assert [psutil.pid_exists(int(pid)) for pid in pids] == [False] * 4


def test_other_suites_import_nothing_heavy(terminals):
    (terminals.folder / "test_it.py").write_text(UNRELATED)
    suite = terminals.start(program=PYTEST)
    assert suite.wait() == 0, suite.stdout
