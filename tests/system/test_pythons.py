"""Which Pythons and systems twrc takes, and what `make` does when the Python changes."""

import importlib.metadata
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import psutil
import pytest
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet

from twrc.emulator.experiments.bench import emulator_runs

CHECKOUT = Path(__file__).parents[2]
PROJECT = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
MINORS = [m for m in range(8, 30) if f"3.{m}.1" in SpecifierSet(PROJECT["requires-python"])]

# It claims to be another version, and makes an environment without pip, which is quick.
PYTHON = """#!{python}
import platform, sys, venv
if sys.argv[1] == "-c":
    sys.version_info, sys.platform = (3, {minor}, 1, "final", 0), "{system}"
    platform.machine = lambda: "x86_64"
    exec(sys.argv[2])
venv.create(sys.argv[-1], clear="--clear" in sys.argv, symlinks=True)
"""


def make(folder, minor=11, system="linux"):
    """Set up the environment of `make run`, with an `echo` in place of pip."""
    (python := folder / "python").write_text(
        PYTHON.format(python=sys.executable, minor=minor, system=system)
    )
    python.chmod(0o755)
    venv = folder / "venv"
    command = "make", "-s", f"PYTHON={python}", f"VENV={venv}", "PIP=echo", f"{venv}/base.stamp"
    variables = {key: value for key, value in os.environ.items() if not key.startswith("MAKE")}
    return subprocess.run(command, cwd=CHECKOUT, env=variables, capture_output=True, text=True)


@pytest.mark.parametrize("minor", [MINORS[0] - 1, MINORS[0], MINORS[-1], MINORS[-1] + 1])
def test_make_takes_the_pythons_that_the_package_does(tmp_path, minor):
    done = make(tmp_path, minor)
    assert (done.returncode == 0) == (tmp_path / "venv").exists() == (minor in MINORS)
    refusal = f"twrc needs Python 3.{MINORS[0]} to 3.{MINORS[-1]}, not 3.{minor}"
    assert done.stderr.startswith(refusal) == (minor not in MINORS)


def test_ci_runs_the_newest_python():
    assert re.findall(r"^newest=3\.(\d+)", (CHECKOUT / ".ci/run").read_text(), re.M) == [
        str(MINORS[-1])
    ]


@pytest.mark.parametrize("old_python", ["removed", "replaced"])
def test_the_environment_is_made_again_after_python_was_upgraded(tmp_path, old_python):
    assert [make(tmp_path).stdout for _ in range(2)] == ["--editable .\n", ""]
    (tmp_path / "venv/test.stamp").touch()
    if old_python == "removed":
        (tmp_path / "venv/bin/python").unlink()
        (tmp_path / "venv/bin/python").symlink_to(tmp_path / "gone")
    else:
        (packages,) = (tmp_path / "venv/lib").iterdir()
        packages.rename(packages.with_name("python3.10"))
    assert [make(tmp_path).stdout for _ in range(2)] == ["--editable .\n", ""]
    assert not (tmp_path / "venv/test.stamp").exists()


def takes_numba(version, system, machine):
    where = {"sys_platform": system, "platform_machine": machine}
    return all(
        version in each.specifier
        for each in map(Requirement, PROJECT["dependencies"])
        if each.name == "numba" and (not each.marker or each.marker.evaluate(where))
    )


def test_numba_is_held_to_what_was_tested_and_to_what_an_intel_mac_has(tmp_path):
    assert takes_numba(importlib.metadata.version("numba"), "linux", "x86_64")
    assert not takes_numba("0.69.0", "linux", "x86_64")
    assert takes_numba("0.63.0", "darwin", "arm64")
    assert takes_numba("0.62.1", "darwin", "x86_64")
    assert not takes_numba("0.63.0", "darwin", "x86_64")
    assert "needs Python 3.11 to 3.13" in make(tmp_path, 14, "darwin").stderr


@pytest.mark.parametrize("system", ["linux", "darwin"])
@pytest.mark.system
def test_the_benchmark_gives_memory_in_mib_on_each_system(system, monkeypatch):
    if not shutil.which("ps"):
        pytest.skip("ps is not installed")
    holder = "held = b'x' * 2**26; print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", holder], **pipes) as process:
        process.stdout.readline()
        expected = psutil.Process(process.pid).memory_info().rss / 2**20
        with monkeypatch.context() as patch:
            patch.setattr(sys, "platform", system)
            measured = emulator_runs._peak_mib(process.pid)
        process.communicate(b"\n")
    assert measured == pytest.approx(expected, rel=0.1)
