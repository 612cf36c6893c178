"""What the units do at their second start, and when the network is late."""

import configparser
import json
import shlex
import subprocess
import sys

import pytest
from ansible.parsing.dataloader import DataLoader
from ansible.plugins.loader import init_plugin_loader
from ansible.template import Templar, trust_as_template
from manual import CHECKOUT
from rig import Rig

ROLE = CHECKOUT / "deploy/roles/twrc"


@pytest.fixture(scope="module")
def render():
    """Return a function that gives a role's unit for some inventory variables."""
    init_plugin_loader()
    loader, variables = DataLoader(), {}
    for folder in ("defaults", "vars"):
        variables |= loader.load_from_file(f"{ROLE}/{folder}/main.yml", trusted_as_template=True)
    variables |= {"twrc_bind": "127.0.0.1", "twrc_channel_host": "127.0.0.1"}
    template = trust_as_template((ROLE / "templates/twrc.service.j2").read_text())

    def unit(role, *arguments, ends=False, added=(), **given):
        inventory = {"item": role, "twrc_arguments": {role: list(arguments)}} | given
        inventory["twrc_plan"] = {"ends": ends, "added": {role: list(added)}}
        parsed = configparser.ConfigParser(interpolation=None)
        parsed.read_string(Templar(loader, variables | inventory).template(template))
        return {**parsed["Unit"], **parsed["Service"]}

    return unit


@pytest.mark.parametrize(
    ("role", "arguments", "flags"),
    [
        ("channel", ["--record", "take"], 1),
        ("channel", ["--record=take"], 1),
        ("channel", ["--record", "take", "--keep-both"], 1),
        ("channel", [], 0),
        ("a", ["--receive=file"], 1),
        ("a", ["--receive", "file", "--overwrite"], 0),
        ("a", ["--udp", 9000], 0),
    ],
)
def test_a_unit_that_stores_something_keeps_both(render, role, arguments, flags):
    unit = render(role, *arguments)
    assert shlex.split(unit["execstart"]).count("--keep-both") == flags
    assert unit["restartpreventexitstatus"] == "2"
    assert ("execstartpre" in unit) == (role == "channel" or "--udp" in arguments)


def test_a_recording_unit_keeps_room_free_and_the_plans_arguments_come_last(render):
    assert render("channel", "--record=take")["execstart"].endswith('"--keep-free" "1000"')
    assert render("channel", "--record=take", "--keep-free=5")["execstart"].count("keep-free") == 1
    assert render("a", "--send", "x", added=["--send", "y"])["execstart"].endswith('"y"')


def test_the_channels_unit_stores_the_result_of_each_run_that_had_slots(
    render, warm_terminals, tmp_path
):
    variables = dict(word.split("=") for word in shlex.split(render("channel")["environment"]))
    variables = {"TWRC_RESULTS_DIR": variables["TWRC_RESULTS_DIR"]}
    run = "run", "--in-process", "--speed=max", "--json"
    printed = [
        warm_terminals.start(*run, "--slots", slots, variables=variables).result()
        for slots in (20, 30)
    ]
    idle = warm_terminals.start("channel", "--bind=127.0.0.1:*", variables=variables)
    idle.expect("waiting for")
    idle.stop()
    idle.wait()
    assert [json.loads(path.read_text()) for path in sorted(tmp_path.glob("results/*"))] == printed


def test_a_further_relays_unit_gives_its_number(render):
    command = shlex.split(render("relay12")["execstart"])
    assert (command[1], command[4]) == ("relay", "12")


def test_starts_are_limited_unless_good_runs_would_use_them_up(render):
    assert render("relay")["startlimitburst"] == "30"
    assert (
        render("a", "--send", "x", ends=True, twrc_restart="on-failure")["startlimitburst"] == "30"
    )
    assert render("a", "--send", "x", ends=True)["startlimitintervalsec"] == "0"
    assert render("relay", ends=True)["startlimitintervalsec"] == "0"


def test_a_recording_unit_starts_again_and_loses_nothing(render, warm_terminals, tmp_path):
    command = shlex.split(render("channel", "--record", "take")["execstart"])
    options, slots = command[command.index("--record") :], {}
    for folder in ("take", "take-2"):
        idle, _ = warm_terminals.channel(*options)
        idle.process.kill()
        idle.wait()
        rig = Rig(warm_terminals, *options).start()
        slots[folder] = rig.flows(50)["slots"]
        rig.kill("channel")
    assert "this one goes to take-2" in rig["channel"].stderr
    assert sorted(path.name for path in tmp_path.glob("take*")) == list(slots)
    for folder, count in slots.items():
        assert warm_terminals.start("replay", folder, "--json").result()["same"] >= count


@pytest.mark.parametrize(
    "arguments",
    [
        ["--bind", "10.74.21.1:7420"],
        ["--bind", "0.0.0.0:7420", "--tap=relay=10.74.21.1:7430"],
        ["--udp", "9000", "--udp-to", "10.74.21.2:9000"],
    ],
    ids=" ".join,
)
def test_a_unit_waits_for_an_address_that_is_not_up_yet(terminals, offline, arguments):
    script = ROLE / "files/await_addresses.py"
    waiting = terminals.start(script, *arguments, program=(*offline, sys.executable))
    waiting.expect("waiting for 10.74.21")
    assert waiting.process.poll() is None
    inside = "nsenter", f"--target={waiting.process.pid}", "--net"
    subprocess.run([*inside, "ip", "address", "add", "10.74.21.1/24", "dev", "lo"], check=True)
    assert waiting.wait() == 0
