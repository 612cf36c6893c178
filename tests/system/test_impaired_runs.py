import msgpack
import numpy as np
import pytest
import zmq
from shortcuts import simulate
from terminals import PATIENCE_S

from twrc.channel.topology import ROLES
from twrc.channel.wire.encoding import pack, unpack
from twrc.channel.wire.messages import End, Hello, Tick, Welcome
from twrc.nodes.endpoint.endpoint import build_endpoint
from twrc.nodes.relay.relay import Relay
from twrc.nodes.settings.radio import RadioSettings


def options(keys):
    return [f"--{key.replace('_', '-')}={value}" for key, value in keys.items()]


def play_all_nodes(address):
    """Be A, B and the relay on bare sockets. Return each role's tick headers, and slot lengths."""
    headers, lengths, radios = {role: [] for role in ROLES}, set(), {}
    with zmq.Context() as context:
        context.linger = 0
        roles = {context.socket(zmq.DEALER): role for role in ROLES}
        sockets = list(roles)
        for socket, role in roles.items():
            socket.connect(address)
            socket.send_multipart(pack(Hello(role, role)))
        while sockets:
            ready, _, _ = zmq.select(sockets, [], [], PATIENCE_S)
            assert ready, "the channel fell silent"
            socket, role = ready[0], roles[ready[0]]
            message = unpack(parts := socket.recv_multipart())
            if isinstance(message, Welcome) and role not in radios:
                settings = RadioSettings(**message.settings)
                radios[role] = (
                    Relay(settings) if role == "relay" else build_endpoint(settings, role)
                )
                socket.send_multipart(pack(Hello(role, role, ready_for=message.run)))
            elif isinstance(message, Tick):
                headers[role].append(msgpack.unpackb(parts[0]))
                lengths |= {len(row) for row in message.samples}
                socket.send_multipart(pack(radios[role].step(message)))
            elif isinstance(message, End):
                sockets.remove(socket)
                socket.close()
    return headers, lengths


@pytest.mark.parametrize("csi", ["pilots", "perfect"])
def test_with_pilots_no_coefficient_crosses_the_wire(warm_terminals, csi):
    keys = {"csi": csi, "protocol": "hdmf-plus", "slots": 300, "batch": 50, "seed": 1}
    channel, address = warm_terminals.channel(*options(keys), "--speed", "max")
    headers, lengths = play_all_nodes(address)

    bookkeeping = {"v", "type", "serial", "heard_slot", "send_slot", "send_count", "rows"}
    for role in ROLES:
        filled = {name for header in headers[role] for name, value in header.items() if value}
        assert filled - bookkeeping == (set() if csi == "pilots" else {"coefficients", "n0"})
    assert lengths == {144 if csi == "pilots" else 128}
    result = channel.result()
    assert result["total"]["loss"] < 0.1
    assert result["digest"] == simulate(**keys)["digest"]


def test_four_processes_give_the_digest_of_one_with_every_impairment(warm_terminals):
    keys = {"csi": "pilots", "timing_offset": 0.1, "cfo_a_hz": 20, "cfo_b_hz": -35}
    keys |= {"doppler_hz": 30, "fading": "rician", "protocol": "hdmf-plus", "slots": 500, "seed": 1}
    run = warm_terminals.start("run", "--json", "--speed", "max", *options(keys))
    assert run.result()["digest"] == simulate(**keys)["digest"]


def test_only_the_channel_opens_the_trace(warm_terminals, monkeypatch):
    np.save(warm_terminals.folder / "office.npy", [[1, 0.5j], [0.02, -1]])
    keys = {"channel_trace": "office.npy", "slots": 100, "seed": 1}
    channel, address = warm_terminals.channel(*options(keys), "--speed", "max")
    play_all_nodes(address)  # In this process's folder there is no such file.
    monkeypatch.chdir(warm_terminals.folder)
    assert channel.result()["digest"] == simulate(**keys)["digest"]


@pytest.mark.parametrize(
    "command", [["run"], ["run", "--in-process"], ["channel", "--bind=ipc://air"]]
)
def test_a_bad_trace_gets_one_line_and_status_2(warm_terminals, command):
    (warm_terminals.folder / "office.csv").write_text("h_a;h_b\n1;1\n1;oops\n")
    run = warm_terminals.start(*command, "--channel-trace", "office.csv")
    assert run.wait() == 2
    assert "office.csv: line 3: column 2 holds 'oops'" in run.stderr
    assert run.stderr.count("\n") == 1
