"""What the playbook works out on the technician's machine, before it contacts a board."""

import importlib
import math
import shutil
import tomllib

import numpy as np
import pytest
from manual import CHECKOUT

import twrc

FOUR = {role: [role] for role in ("channel", "relay", "a", "b")}
MY_RELAY = """
import twrc
from lab.gains import GAIN

class MyRelay(twrc.RelayProtocol):
    def forward(self, uplink):
        return twrc.Choice.AMPLIFIED, GAIN * uplink.amplify()
"""
AIR = """
sample_rate_hz = 128_000
nodes = {a = {}, b = {}, relay = {}}
links = [
    {between = ["a", "relay"], Multipath = "near/street.csv", fading = "rayleigh"},
    {between = ["b", "relay"], multipath = "../far/street.csv", fading = "rayleigh"},
    {between = ["a", "b"], trace = "paths.npz"},
]
"""


@pytest.fixture
def lab(tmp_path):
    """The inventory's folder, with files for scenarios to name."""
    texts = {
        "air/town.toml": AIR,
        "air/near/street.csv": "delay_us,power_db\n0,0\n8,-3\n",
        "far/street.csv": "delay_us,power_db\n0,0\n15,-9\n",
        "far/ofdm.toml": 'waveform = "ofdm"\nmultipath = "street.csv"',
        "my_relay.py": MY_RELAY,
        "lab/__init__.py": "",
        "lab/gains.py": "GAIN = 1",
        "broken.py": "class MyRelay(:",
    }
    for name, text in texts.items():
        (path := tmp_path / "inventory" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    np.save(tmp_path / "inventory/walk.npy", np.array([[1, 0.3j], [0.2, 1]]))
    np.savez(tmp_path / "inventory/air/paths.npz", a=[[0.01], [0.02]], tau=[0.0], t=[0, 9])
    return tmp_path / "inventory"


@pytest.fixture
def plan(lab, monkeypatch):
    monkeypatch.syspath_prepend(CHECKOUT / "deploy/roles/twrc/files")

    def make(scenario=None, arguments=None, roles=FOUR):
        common = {"scenario": scenario, "arguments": arguments or {}, "prefix": ""}
        boards = {name: common | {"roles": own, "address": name} for name, own in roles.items()}
        inventory = {"folders": [lab, CHECKOUT], "keys": lab / "keys", "boards": boards}
        return importlib.import_module("plan").make_plan(inventory)

    return make


def ship(planned, board, folder):
    for name, entry in planned["boards"][board]["files"].items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        if "src" in entry:
            shutil.copy(entry["src"], folder / name)
        else:
            (folder / name).write_text(entry["content"])
    return folder


def digest(scenario):
    return twrc.run(scenario.replace(slots=20, seed=1, speed="max"), in_process=True)["digest"]


@pytest.mark.parametrize(
    "given",
    [
        {"channel_trace": "walk.npy", "ebn0_db": math.inf, "slots": None},
        {"air": "air/town.toml", "waveform": "ofdm", "events": [{"slot": 5, "protocol": "pnc"}]},
        "far/ofdm.toml",
        str(CHECKOUT / "examples/walking-away.toml"),
    ],
    ids=["trace", "air", "profile", "example"],
)
def test_the_shipped_scenario_runs_alike_without_the_originals(
    plan, lab, tmp_path, monkeypatch, given
):
    monkeypatch.chdir(lab)
    original = twrc.load_scenario(given) if isinstance(given, str) else twrc.Scenario(**given)
    expected, board = digest(original), ship(plan(given), "channel", tmp_path / "board")
    monkeypatch.chdir(tmp_path)
    shutil.rmtree(lab)
    assert digest(twrc.load_scenario(board / "scenario.toml")) == expected


def test_every_example_is_written_out_as_it_was_read(plan):
    for path in (CHECKOUT / "examples").glob("*.toml"):
        keys = tomllib.loads(path.read_text())
        further = [f"relay{number}" for number in range(2, keys.get("relays", 1) + 1)]
        planned = plan(f"examples/{path.name}", roles=FOUR | {"more": further})
        written = planned["boards"]["channel"]["files"]["scenario.toml"]["content"]
        assert tomllib.loads(written) == keys


def test_files_among_the_arguments_are_shipped_too(plan):
    planned = plan({}, {"channel": ["--channel-trace=walk.npy"], "a": ["--send", "far/ofdm.toml"]})
    assert planned["added"]["channel"] == ["--channel-trace", "/etc/twrc/files/walk.npy"]
    assert planned["added"]["a"] == ["--send", "/etc/twrc/files/ofdm.toml"]
    assert "files/walk.npy" in planned["boards"]["channel"]["files"]
    assert "files/ofdm.toml" in planned["boards"]["a"]["files"]
    assert planned["ends"] and not plan()["ends"] and plan({"slots": 9})["ends"]


def test_a_students_code_is_shipped_to_every_board_without_being_run(plan, lab):
    (lab / "my_code.py").write_text("raise SystemExit\nclass Mine: ...")
    planned = plan({"code": "my_code:Mine"})
    assert all("modules/my_code.py" in board["files"] for board in planned["boards"].values())
    assert planned["added"]["a"] == planned["added"]["relay"] == ["--code", "my_code:Mine"]


@pytest.mark.slow
def test_a_students_relay_runs_from_what_is_shipped(plan, tmp_path, terminals):
    planned = plan({"protocol": "my_relay:MyRelay", "slots": 20, "speed": "max"})
    boards = {role: ship(planned, role, tmp_path / role) for role in FOUR}
    scenario, keys = boards["channel"] / "scenario.toml", boards["channel"] / "keys"
    channel, address = terminals.channel(scenario, "--keys", keys)
    for role in ("relay", "a", "b"):
        options = "--keys", boards[role] / "keys", *planned["added"][role]
        terminals.node(role, address, *options, env={"PYTHONPATH": f"{boards[role]}/modules"})
    assert channel.result()["relay"]["amplified"] == 20


@pytest.mark.parametrize(
    ("scenario", "arguments", "cause"),
    [
        ({"snr": 3}, {}, 'twrc_scenario: unknown key "snr"'),
        ("none.toml", {}, "twrc_scenario names none.toml"),
        (["pnc"], {}, "should hold scenario keys"),
        ({"multipath": "none.csv"}, {}, "multipath names none.csv"),
        ({"channel_trace": "far/street.csv"}, {}, "street.csv"),
        ({"protocol": "absent:MyRelay"}, {}, "there is no absent.py"),
        ({"protocol": "my_relay:Other"}, {}, "has no Other"),
        ({}, {"relay": ["--protocol", "broken:MyRelay"]}, "broken.py"),
        ({}, {"channel": ["--relays", 2]}, "relay2"),
        ({}, {"channel": ["--ebn0-db", "loud"]}, "ebn0_db"),
        ({}, {"a": ["--web"]}, "twrc_arguments of a: No such option"),
        ({}, {"a": "--udp 9000"}, "a list"),
        ({}, {"c": []}, "not a role"),
    ],
)
def test_a_mistake_is_named_before_any_key_is_made(plan, lab, scenario, arguments, cause):
    with pytest.raises(twrc.InputError, match=cause):
        plan(scenario, arguments)
    assert not (lab / "keys").exists()


@pytest.mark.parametrize(("role", "renewed"), [("b", ["b"]), ("channel", ["channel", "tool"])])
def test_a_board_that_leaves_the_inventory_holds_no_valid_key(plan, lab, role, renewed):
    def secrets():
        return {path.stem: path.read_bytes() for path in (lab / "keys").glob("*_secret")}

    held = plan()["boards"][role]["files"]
    assert [name for name in held if "secret" in name] == [f"keys/{n}.key_secret" for n in renewed]
    before = secrets()
    assert plan()["made_keys"] == []
    plan(roles={"spare" if name == role else name: own for name, own in FOUR.items()})
    assert sorted(name for name, key in secrets().items() if key != before[name]) == renewed
