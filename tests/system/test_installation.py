"""The package as users install it: outside the checkout, and not editable."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from manual import examples
from shortcuts import FOR_OTHER_CODE, simulate

CHECKOUT = Path(__file__).parents[2]
SCRIPT = """
import channel, json, twrc
result = twrc.run(twrc.Scenario(slots=200, seed=1, speed="max"))
print(json.dumps([twrc.__file__, channel.OWNER, result["digest"]]))
"""


def call(*command, **options):
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done


def wheel_from_sdist(folder):
    call(sys.executable, "-m", "build", "--outdir", folder, CHECKOUT)
    return next(folder.glob("*.whl"))


def copy_checkout(folder):
    shutil.copytree(CHECKOUT, folder, symlinks=True, ignore=shutil.ignore_patterns(".*", "__py*__"))


def git_url(folder):
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    copy_checkout(folder)
    identity = "-c", "user.name=test", "-c", "user.email=test@example.invalid"
    for command in (["init"], ["add", "."], [*identity, "commit", "-m", "Snapshot"]):
        call("git", *command, cwd=folder)
    return f"git+{folder.as_uri()}"


@pytest.mark.system
def test_it_runs_from_a_wheel_and_from_git_beside_a_users_channel_py(tmp_path):
    site, home = tmp_path / "site", tmp_path / "home"
    home.mkdir()
    (home / "channel.py").write_text("OWNER = 'user'")
    (home / "script.py").write_text(SCRIPT)
    environment = os.environ | {"PYTHONPATH": str(site), "TWRC_CACHE_DIR": str(tmp_path / "cache")}
    environment |= FOR_OTHER_CODE  # This is the one test that compiles every kernel.
    here, expected = {"cwd": home, "env": environment}, simulate(slots=200)["digest"]
    for source in (wheel_from_sdist(tmp_path / "dist"), git_url(tmp_path / "repository")):
        shutil.rmtree(site, ignore_errors=True)
        call(sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, source)
        assert {path.name for path in site.iterdir() if "-" not in path.name} == {"bin", "twrc"}
        cold = not (tmp_path / "cache").exists()
        first = call(site / "bin" / "twrc", "run", "--slots", 200, "--seed", 1, "--json", **here)
        assert json.loads(first.stdout)["digest"] == expected
        assert "compiling" in first.stderr or not cold
        warm = call(sys.executable, "script.py", **here)
        assert json.loads(warm.stdout) == [str(site / "twrc" / "__init__.py"), "user", expected]
        assert "compiling" not in warm.stderr


@pytest.mark.system
def test_the_tutorials_installation_brings_the_command_the_dashboard_and_the_plots(tmp_path):
    copy_checkout(clone := tmp_path / "clone")
    (block,) = [each for each in examples("docs/tutorial.md", "console") if "pip install" in each]
    check = "command -v twrc; twrc --version; python -I -c 'import bokeh, matplotlib'"
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    script, environment = f"{block.replace('$ ', '')}\n{check}", os.environ | {"PATH": path}
    done = call("bash", "-ec", script, cwd=clone, env=environment)
    assert f"{clone}/.venv/bin/twrc" in done.stdout.splitlines()
