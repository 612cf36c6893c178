"""The playbook, applied to this machine under a scratch prefix, and a rehearsal of its units."""

import json
import math
import os
import random
import re
import shutil
import stat
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from boards import CHAIN_HOSTS, HOSTS, Boards
from terminals import wait_until

import twrc
from twrc.emulator.ui.cli.stored_results import store_result

CHECKOUT = Path(__file__).parents[3]
SCENARIO = {"seed": 6, "protocol": "hdmf-plus", "ebn0_db": 18, "speed": "max", "slots": 30_000}
PROGRAMS = "ip", "tc", "setpriv", "runuser", "systemd-analyze"


def ansible(program, *arguments, home):
    tools = Path(sys.executable).parent
    variables = {
        "PATH": f"{tools}:{os.environ['PATH']}",
        "ANSIBLE_HOME": str(home / "ansible"),
        "ANSIBLE_PIPELINING": "true",
        "LC_ALL": "C.UTF-8",
    }
    return subprocess.run(
        [tools / program, *map(str, arguments)],
        cwd=home,
        env=os.environ | variables,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def play(folder, hosts, *options, checkout=CHECKOUT, playbook="cluster.yml"):
    """Run the playbook on boards that are folders of this machine."""
    everywhere = {
        "ansible_connection": "local",
        "ansible_become": False,
        "ansible_python_interpreter": sys.executable,
        "twrc_prefix": f"{folder}/{{{{ inventory_hostname }}}}",
        "twrc_user": "daemon",
        "twrc_scenario": SCENARIO,
    }
    inventory = folder / "inventory.json"
    inventory.write_text(json.dumps({"all": {"vars": everywhere, "hosts": hosts}}))
    playbook = checkout / "deploy" / playbook
    return ansible("ansible-playbook", "-i", inventory, playbook, *options, home=folder)


def changes(done):
    assert done.returncode == 0, done.stdout
    return sum(map(int, re.findall(r"changed=(\d+)", done.stdout)))


@pytest.fixture
def open_folder():
    """A folder that an unprivileged user can enter, unlike pytest's own."""
    if os.geteuid() or not all(map(shutil.which, PROGRAMS)):
        pytest.skip(f"needs root, and {', '.join(PROGRAMS)}")
    with tempfile.TemporaryDirectory(prefix="twrc-boards-") as name:
        Path(name).chmod(0o755)
        yield Path(name)


@pytest.mark.slow
def test_the_playbook_passes_ansible_lint(tmp_path):
    shutil.copytree(CHECKOUT / "deploy", tmp_path / "deploy")
    playbooks = (f"deploy/{name}.yml" for name in ("cluster", "fetch", "uninstall"))
    done = ansible("ansible-lint", "--offline", "--strict", *playbooks, home=tmp_path)
    assert done.returncode == 0, done.stdout


def test_a_32_bit_system_is_refused_before_anything_is_written(tmp_path):
    facts = json.dumps({"ansible_facts": {"userspace_bits": "32", "architecture": "aarch64"}})
    done = play(tmp_path, {"old": {"twrc_roles": list(HOSTS)}}, "--extra-vars", facts)
    assert done.returncode != 0
    assert "old runs a 32-bit system" in done.stdout
    assert not (tmp_path / "old").exists()


def test_a_role_that_is_missing_or_given_twice_is_refused(tmp_path):
    done = play(tmp_path, {"pi": {"twrc_roles": ["channel", "relay", "a", "a"]}})
    assert done.returncode != 0
    assert "They name: a, a, channel, relay" in done.stdout
    assert "Ask each board" not in done.stdout


@pytest.mark.system
def test_a_board_is_configured_fetched_from_and_uninstalled(open_folder):
    """This leaves out the installation, which takes minutes."""
    (open_folder / "walk.csv").write_text("h_a,h_b\n1,1j\n")
    (open_folder / "lab.toml").write_text('channel_trace = "walk.csv"\nebn0_db = inf')
    board, root = {"twrc_roles": ["channel"], "twrc_scenario": "lab.toml"}, open_folder / "pi"
    hosts = {"pi": board, "other": {"twrc_roles": ["relay", "a", "b"]}}
    (stale := root / "etc/twrc/files/old.csv").parent.mkdir(parents=True)
    stale.touch()
    assert changes(play(open_folder, hosts, "--tags=configure", "--limit=pi")) > 0
    assert not stale.exists()
    scenario = twrc.load_scenario(root / "etc/twrc/scenario.toml")
    assert (scenario.channel_trace, scenario.ebn0_db) == (f"{stale.parent}/walk.csv", math.inf)
    assert Path(scenario.channel_trace).is_file()

    store_result({"slots": 7}, root / "var/lib/twrc/results")
    (root / "var/lib/twrc/take").mkdir()
    (root / "var/lib/twrc/take/a.sigmf-data").write_text("samples")
    assert play(open_folder, {"pi": board}, playbook="uninstall.yml").returncode != 0
    assert changes(play(open_folder, {"pi": board}, playbook="fetch.yml")) > 0
    (root / "var/lib/twrc/take/a.sigmf-data").write_text("a later recording")
    assert changes(play(open_folder, {"pi": board}, playbook="fetch.yml")) > 0
    fetched = sorted(open_folder.glob("fetched/pi/*/files/take/a.sigmf-data"))
    assert [each.read_text() for each in fetched] == ["samples", "a later recording"]
    results = open_folder.glob("fetched/pi/*/files/results/*")
    assert [json.loads(each.read_text()) for each in results] == [{"slots": 7}] * 2
    discard = "--extra-vars=twrc_discard=true"
    assert changes(play(open_folder, {"pi": board}, discard, playbook="uninstall.yml")) > 0
    assert not list(root.rglob("*twrc*"))


@pytest.mark.timeout(1200)
@pytest.mark.system
def test_one_board_grows_into_four_that_give_the_digest_of_one_machine(open_folder, terminals):
    """One test, because the installation that all its steps need takes minutes."""
    ignored = shutil.ignore_patterns(".*", "__pycache__", "tests")
    checkout = shutil.copytree(CHECKOUT, open_folder / "checkout", symlinks=True, ignore=ignored)
    one_board = {"channel": {"twrc_roles": list(HOSTS)}}
    assert changes(play(open_folder, one_board, checkout=checkout)) > 0
    assert changes(play(open_folder, one_board, checkout=checkout)) == 0

    data = {role: random.Random(role).randbytes(150_000) for role in "ab"}
    for role, content in data.items():
        (open_folder / f"from-{role}").write_bytes(content)
    assert changes(play(open_folder, boards_of(open_folder, HOSTS), "--tags", "configure")) > 0
    units = {role: check_board(open_folder / role, role) for role in HOSTS}
    with Boards(terminals) as boards:
        result = rehearse(boards, units, open_folder / "b/var/lib/twrc")

    for role, peer in ("ab", "ba"):
        assert (open_folder / role / "var/lib/twrc/100% received").read_bytes() == data[peer]
    assert result["digest"] == on_one_machine(open_folder)["digest"]
    state = open_folder / "channel/var/lib/twrc"
    assert {path.name for path in state.iterdir()} == {"results", "take"}
    (stored,) = (state / "results").iterdir()
    assert json.loads(stored.read_text()) == result
    again = terminals.start("replay", open_folder / "channel/var/lib/twrc/take", "--json").result()
    assert again["same"] == again["compared"] > 0
    rehearse_a_chain(open_folder, terminals)


def rehearse_a_chain(folder, terminals):
    """Two more boards make three relays. The keys that there are must stay."""
    keys = {path: path.read_bytes() for path in (folder / "keys").glob("*.key*")}
    scenario = SCENARIO | {"relays": 3, "slots": 2000}
    chain = {"twrc_scenario": scenario, "twrc_arguments": {"channel": ["--json"]}}
    hosts = {role: board | chain for role, board in boards_of(folder, CHAIN_HOSTS).items()}
    assert changes(play(folder, hosts, "--tags", "configure")) > 0
    assert all(path.read_bytes() == content for path, content in keys.items())
    with Boards(terminals, CHAIN_HOSTS) as boards:
        running = {role: boards.start(role, check_board(folder / role, role)) for role in hosts}
        result = running["channel"].result()
        assert [terminal.wait() for terminal in running.values()] == [0] * 6
    assert result["digest"] == twrc.run(twrc.Scenario(**scenario), in_process=True)["digest"]


def boards_of(folder, hosts):
    """The new boards borrow the first one's installation."""
    shared = {
        "twrc_venv": f"{folder}/channel/opt/twrc",
        "twrc_cache": f"{folder}/channel/var/cache/twrc",
        "twrc_arguments": {"channel": ["--json", "--record=take"]}
        | {
            role: ["--send", f"{folder}/from-{role}", "--receive", "100% received"] for role in "ab"
        },
    }
    return {
        role: {"twrc_roles": [role], "ansible_host": host} | shared for role, host in hosts.items()
    }


def check_board(root, role):
    """Return a board's one unit, after checking it and the board's secrets."""
    secrets = sorted(root.glob("etc/**/*secret"))
    assert [secret.stem for secret in secrets] == [role, *["tool"] * (role == "channel")]
    for secret in secrets:
        assert (secret.owner(), stat.S_IMODE(secret.stat().st_mode)) == ("daemon", 0o600)
    (unit,) = root.glob("etc/systemd/system/*")
    for check in (["verify"], ["security", "--offline=true", "--threshold=25"]):
        done = subprocess.run(["systemd-analyze", *check, unit], capture_output=True, text=True)
        assert done.returncode == 0 and unit.name not in done.stderr, done.stdout + done.stderr
    return unit


def rehearse(boards, units, folder_of_b):
    """Run the units, and pull B's cable and then the channel's in the middle of the transfer."""
    running = {role: boards.start(role, unit) for role, unit in units.items()}

    def received():
        return sum(path.stat().st_size for path in folder_of_b.glob(".*"))

    size = 0
    for cut in ("b", "channel"):
        wait_until(lambda size=size: received() > size + 8000, "a part of the file")
        boards.cable(cut, "down")
        noticer = running["b" if cut == "b" else "relay"]
        seen = len(noticer.stderr)
        wait_until(lambda n=noticer, s=seen: "for the channel" in n.stderr[s:], "word of the cut")
        size = received()
        assert 0 < size < 150_000
        boards.cable(cut, "up")
    assert [running[role].wait() for role in "ab"] == [0, 0]
    running["channel"].stop()
    assert running["relay"].wait() == 0
    assert not any("compiling" in terminal.stderr for terminal in running.values())
    return running["channel"].result()


def on_one_machine(folder):
    files = {f"send_{role}": folder / f"from-{role}" for role in "ab"}
    files |= {f"receive_{role}": folder / f"to-{role}" for role in "ab"}
    return twrc.run(twrc.Scenario(**SCENARIO), in_process=True, **files)
