"""Once a process has joined a run, it imports and compiles nothing. That would cost it slots."""

import itertools
import json
import shutil
import socket
import sys
from collections import defaultdict

import pytest
from manual import CHECKOUT, examples
from rig import Rig
from terminals import PATIENCE_S, wait_until

import twrc
from twrc.channel.topology import topology_of
from twrc.channel.wire.messages import Answer, Request
from twrc.nodes.phy.coding import CODES
from twrc.nodes.phy.mapping import CONSTELLATIONS
from twrc.nodes.settings.radio import PROTOCOLS

WATCHED = sys.executable, str(CHECKOUT / "tests/support/late_work.py")
NOTHING = {"imported": [], "compiled": []}
LAYOUTS = [
    {},
    {"relays": 2},
    *({"schedule": name, "burst": 1} for name in ("random", "dnc", "backlog")),
    *({"schedule": name} for name in ("two-phase", "three-phase", "four-phase")),
]
FRONT_ENDS = list(itertools.product(["single", "ofdm"], ["perfect", "pilots"]))
# Each of these is taken in turn by the scenarios that allow it.
EXTRAS = [
    {"llr": "max-log"},
    {"doppler_hz": 20, "cfo_a_hz": 5},
    {"multipath": "epa", "timing_offset": 0.4},
    {"arrival_rate": 1},
    {"fading": "rician"},
]


def allowed(keys):
    try:
        return twrc.Scenario(**keys)
    except twrc.InputError:
        return None


def scenarios():
    """Yield keys in which every two of layout, modulation, front end and code meet."""
    grid = itertools.product(enumerate(LAYOUTS), enumerate(CONSTELLATIONS))
    for (row, layout), (column, modulation) in grid:
        waveform, csi = FRONT_ENDS[(row + column) % len(FRONT_ENDS)]
        code = list(CODES)[(2 * row + column) % len(CODES)]
        keys = layout | {"modulation": modulation, "waveform": waveform, "csi": csi, "code": code}
        extra = EXTRAS[(row + 2 * column) % len(EXTRAS)]
        yield keys | extra if allowed(keys | extra) else keys


SCENARIOS = [
    *scenarios(),
    {},
    {"modulation": "16qam"},
    {"modulation": "16qam", "relays": 2},
    {"code": "ldpc", "fill_a": 0.5},
    {"oversample": True, "timing_offset": 0.5},
    {"relay_antennas": 2, "waveform": "ofdm", "csi": "pilots", "code": "conv"},
    {"code": "conv", "forward": "demodulate"},
    {"protocol": "my_relay:MyRelay"},
    {"protocol": "schemes:Checking", "relays": 2, "self_interference_db": -30},
    {"protocol": "schemes:Recovering", "code": "conv", "waveform": "ofdm"},
    {"protocol": "schemes:BySymbol", "code": "schemes:Twice"},
]


def with_live_changes(keys):
    """Change a gain, the noise, and then to every protocol that the scenario allows."""
    changes = [{"gain_b_db": -3}] * ("relays" not in keys) + [
        {"ebn0_db": 14, "self_interference_db": -25}
    ]
    changes += [{"protocol": name} for name in PROTOCOLS if allowed(keys | {"protocol": name})]
    return [{"slot": 16 * (turn + 1), **change} for turn, change in enumerate(changes)]


def as_toml(keys):
    def lines(table):
        return "".join(f"{key} = {json.dumps(value)}\n" for key, value in table.items())

    events = "".join(f"[[events]]\n{lines(event)}" for event in with_live_changes(keys))
    return lines(keys | {"slots": 150, "seed": 1, "speed": "max", "ebn0_db": 18}) + events


def command_of(role):
    return ["node", role] if role in ("a", "b") else ["relay", *role[5:].split()]


def late_work(folder):
    return {path.stem: json.loads(path.read_text()) for path in folder.glob("*.late")}


def test_every_two_members_of_the_seams_meet_in_some_scenario():
    full = [twrc.Scenario(**keys) for keys in SCENARIOS]
    traits = [
        ((each.schedule, each.relays), each.modulation, (each.waveform, each.csi), each.code)
        for each in full
        if each.code in CODES
    ]
    sizes = len(LAYOUTS), len(CONSTELLATIONS), len(FRONT_ENDS), len(CODES)
    for first, second in itertools.combinations(range(4), 2):
        met = {(each[first], each[second]) for each in traits}
        assert len(met) == sizes[first] * sizes[second], (first, second)


@pytest.mark.slow
def test_no_scenario_and_no_change_of_protocol_loads_anything_late(terminals, tmp_path):
    (tmp_path / "my_relay.py").write_text(examples("docs/protocols.md", "python")[0])
    shutil.copy(CHECKOUT / "tests/support/schemes.py", tmp_path)
    commands = defaultdict(list)
    for number, keys in enumerate(SCENARIOS):
        (tmp_path / f"{number}.toml").write_text(as_toml(keys))
        address = f"ipc://air-{number}"
        channel = ["channel", f"{number}.toml", "--bind", address]
        commands["channel"].append([f"{number}-channel.late", channel])
        for role in topology_of(twrc.Scenario(**keys)).line:
            protocol = ["--protocol", keys["protocol"]] if "protocol" in keys else []
            code = ["--code", keys["code"]] if ":" in keys.get("code", "") else []
            node = [*command_of(role), "--connect", address, *protocol, *code]
            commands[role].append([f"{number}-{role}.late", node])
    running = [terminals.start(json.dumps(each), program=WATCHED) for each in commands.values()]
    for number, keys in enumerate(SCENARIOS):
        wait_until((tmp_path / f"{number}-channel.late").exists, keys)
    assert [terminal.wait() for terminal in running] == [0] * 5
    found = late_work(tmp_path)
    assert len(found) == sum(map(len, commands.values()))
    late = {name: work for name, work in found.items() if work != NOTHING}
    assert not late, [(SCENARIOS[int(name.split("-")[0])], name, late[name]) for name in late]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@pytest.mark.parametrize("relays", [1, 2])
@pytest.mark.slow
def test_carrying_data_and_answering_tools_loads_nothing_late(terminals, tmp_path, relays):
    rig, port = Rig(terminals), free_port()
    (tmp_path / "sent").write_bytes(content := bytes(range(256)) * 4)
    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        socket.socket(type=socket.SOCK_DGRAM) as sink,
        socket.socket(type=socket.SOCK_DGRAM) as source,
    ):
        sink.bind(("127.0.0.1", 0))
        tcp_to, udp_to = (f"localhost:{each.getsockname()[1]}" for each in (server, sink))
        options = {
            "a": ["--send", "sent", "--tcp", str(port), "--udp", str(port)],
            "b": ["--receive", "received", "--tcp-to", tcp_to, "--udp-to", udp_to],
        }
        keys = "--relays", str(relays), "--ebn0-db", "inf", "--fading", "none", "--seed", "1"
        commands = {"channel": ["channel", "--bind", rig.address, *keys]}
        for role in topology_of(twrc.Scenario(relays=relays)).line:
            commands[role] = [*command_of(role), "--connect", rig.address, *options.get(role, ())]
        for role, command in commands.items():
            orders = json.dumps([[f"{role}.late", command]])
            rig.running[role] = terminals.start(orders, program=WATCHED)
        wait_until((tmp_path / "received").exists, "the file")

        for each in (server, sink):
            each.settimeout(PATIENCE_S)
        source.sendto(b"datagram", ("127.0.0.1", port))
        assert sink.recv(100) == b"datagram"
        with socket.create_connection(("127.0.0.1", port)) as client, server.accept()[0] as peer:
            client.sendall(b"x")
            assert peer.recv(1) == b"x"
        with rig.connection("tool") as tool:
            for request in [Request(name) for name in ("watch", "status", "watch", "result")] + [
                Request("set", {"protocol": "hdmf-plus"}),
                Request("pause"),
                Request("resume"),
            ]:
                tool.send(request)
                assert isinstance(wait_until(tool.receive, "an answer"), Answer)
        assert rig["channel"].stop() == 0
        assert [rig[role].wait() for role in commands] == [0] * len(commands)
    assert (tmp_path / "received").read_bytes() == content
    assert late_work(tmp_path) == dict.fromkeys(commands, NOTHING)
