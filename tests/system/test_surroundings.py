"""twrc on machines that are not like ours: other settings, other systems, a damaged cache."""

import os
import shutil
import subprocess
import sys
import urllib.request

import pytest
from shortcuts import FOR_OTHER_CODE, simulate

from twrc.channel.kernels.cache import cache_folder

RUN = "run", "--slots", 200, "--seed", 1, "--speed", "max", "--json"
PYTHON = sys.executable, "-c"
ON_WINDOWS = """
import sys
import click, ctypes, logging
sys.platform, sys.modules["fcntl"] = "win32", None
"""


@pytest.fixture
def cache(tmp_path):
    return shutil.copytree(cache_folder(), tmp_path / "cache" / cache_folder().name)


@pytest.mark.slow
def test_damaged_kernels_are_compiled_again_once(terminals, cache):
    def zero_the_middle(data):
        return data[:2000] + bytes(len(data) - 4000) + data[-2000:]

    damages = {
        "_peak_bits": lambda data: b"",
        "stronger_source": lambda data: data[: len(data) // 2],
        "_fill_report": zero_the_middle,
    }
    for name, damage in damages.items():
        paths = list(cache.glob(f"{name}-*.kernel"))
        assert paths
        for path in paths:
            path.write_bytes(damage(path.read_bytes()))
    for compiles in (True, False):
        run = terminals.start(*RUN, env=os.environ | {"TWRC_CACHE_DIR": str(cache.parent)})
        assert run.result()["digest"] == simulate(slots=200)["digest"]
        assert ("compiling" in run.stderr) == compiles


def test_a_cache_that_cannot_be_written_costs_only_time(terminals, cache):
    for path in (*cache.glob("_peak_bits-*.kernel"), cache / "_peak_bits.lock"):
        path.unlink(missing_ok=True)
        path.mkdir()
    run = terminals.start(*RUN, env=os.environ | {"TWRC_CACHE_DIR": str(cache.parent)})
    assert run.result()["digest"] == simulate(slots=200)["digest"]
    assert "cannot keep kernels" in run.stderr


def test_settings_for_other_code_leave_a_run_as_it_is(terminals):
    run = terminals.start(*RUN, env=os.environ | FOR_OTHER_CODE)
    assert run.result()["digest"] == simulate(slots=200)["digest"]


@pytest.mark.parametrize("first", ["import numba", "import twrc"])
def test_the_users_own_code_keeps_its_numba_settings(terminals, first):
    script = f"""
{first}
import twrc
print(twrc.run(twrc.Scenario(slots=200, seed=1, speed="max"), in_process=True)["digest"])
import numba
assert type(numba.njit(lambda: 1)).__name__ == "function"
"""
    program = terminals.start(script, program=PYTHON, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert program.wait() == 0
    assert program.stdout.split() == [simulate(slots=200)["digest"]]


def test_settings_for_other_bokeh_apps_do_not_reach_the_dashboard(terminals):
    theirs = {"BOKEH_RESOURCES": "cdn", "BOKEH_DEV": "1", "BOKEH_SIGN_SESSIONS": "yes"}
    arguments = "watch", "--connect", "ipc://air", "--listen", "127.0.0.1:*"
    dashboard = terminals.start(*arguments, env=os.environ | theirs)
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    page = direct.open(dashboard.expect(r"the dashboard is at (\S+)")[1]).read().decode()
    assert "static/js/bokeh.min.js" in page
    assert "cdn.bokeh.org" not in page


def test_on_windows_the_command_says_what_it_needs_in_one_line(terminals):
    script = ON_WINDOWS + "from twrc.emulator.ui.cli.main import main; main()"
    command = terminals.start(script, "--help", program=PYTHON)
    assert command.wait() == 1
    (line,) = command.stderr.splitlines()
    assert "needs Linux" in line and "WSL" in line


def test_on_windows_the_package_says_so_too(terminals):
    program = terminals.start(ON_WINDOWS + "import twrc; twrc.run", program=PYTHON)
    assert program.process.wait() == 1
    assert "TwrcError: this needs Linux" in program.stderr


def test_the_plugin_leaves_a_suite_on_an_old_pytest_alone(terminals, tmp_path):
    install = "-m", "pip", "install", "--quiet", "--target", tmp_path / "old", "pytest==6.2.5"
    subprocess.run([sys.executable, *install], check=True)
    (tmp_path / "test_it.py").write_text("def test_passes(): pass\ndef test_fails(): assert 0\n")
    old = {"PYTHONPATH": f"{tmp_path / 'old'}:{os.environ.get('PYTHONPATH', '')}"}
    suite = terminals.start(
        *(
            "-m",
            "pytest",
            "-p",
            "twrc.emulator.runtime.testing.plugin",
            "--twrc-seed=1",
            "--assert=plain",  # Its rewriting of asserts does not work from Python 3.14 on.
            "test_it.py",
        ),
        program=(sys.executable,),
        env=os.environ | old | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
    )
    assert suite.wait() == 1
    assert "pytest-6.2.5" in suite.stdout
    assert "1 failed, 1 passed" in suite.stdout
