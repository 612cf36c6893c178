"""`--tcp` and `--tcp-to`, with real sockets at both ends."""

import contextlib
import queue
import random
import socket
import struct
import threading

import pytest
from carrying import port_of, running
from servers import connect, echo, give_name, read_all, spare_descriptors, spelled, tcp_server
from terminals import PATIENCE_S, wait_until

import twrc
from twrc.emulator.attachments.services import Services
from twrc.emulator.attachments.tcp import dialing, service
from twrc.emulator.attachments.tcp.multiplexer import MAX_CONNECTIONS, WINDOW_BYTES

WIDE = {"symbols": 4096, "ebn0_db": 25}


@contextlib.contextmanager
def tunnel(target, reverse=False, **keys):
    """Yield the address that leads to a target, and the services that connect to it."""
    with Services(tcp="0") as entry, Services(tcp_to=spelled(target)) as outlet:
        address = port_of(entry)
        with running(*(entry, outlet)[:: -1 if reverse else 1], **keys):
            yield address, outlet


def abort(connection):
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    connection.close()


@pytest.mark.parametrize(
    ("reverse", "keys"),
    [
        (False, {"datagram_retries": 0, "datagram_ttl_ms": 1}),  # These are not for TCP.
        (True, {"schedule": "backlog", "delay_ms": 200}),
        (False, {"code": "conv", "symbols": 256, "fill_a": 0.5}),
    ],
)
def test_a_half_close_arrives_after_the_data_and_the_answer_still_comes(reverse, keys):
    data = random.Random(1).randbytes(5000)
    with (
        tcp_server(lambda peer: peer.sendall(read_all(peer)[::-1])) as server,
        tunnel(server, reverse, ebn0_db=15, **keys) as (entry, _),
        connect(entry) as client,
    ):
        client.sendall(data)
        client.shutdown(socket.SHUT_WR)
        assert read_all(client) == data[::-1]


def test_a_reset_crosses_as_a_reset_in_both_directions():
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(PATIENCE_S)
        with tunnel(server.getsockname()) as (entry, _):
            for order in (1, -1):
                with connect(entry) as client, server.accept()[0] as accepted:
                    accepted.settimeout(PATIENCE_S)
                    aborting, other = (client, accepted)[::order]
                    aborting.sendall(b"x")
                    assert other.recv(1) == b"x"
                    abort(aborting)
                    with pytest.raises(ConnectionResetError):
                        other.recv(1)


def test_a_refused_target_resets_the_client_and_both_sides_say_why(caplog):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with (
            tunnel(closed.getsockname()) as (entry, _),
            connect(entry) as client,
            pytest.raises(ConnectionResetError),
        ):
            client.recv(1)
        assert f"connect to {spelled(closed.getsockname())}: Connection refused" in caplog.text
    assert "the other endpoint's target refused it" in caplog.text


@pytest.mark.parametrize("other", [{"udp": "0"}, {"tcp": "0"}])
def test_a_peer_without_a_target_resets_the_client(other, caplog):
    with (
        Services(tcp="0") as a,
        Services(**other) as b,
        connect(port_of(a)) as client,
        running(a, b),
        pytest.raises(ConnectionResetError),
    ):
        client.recv(1)
    assert "but this one has no --tcp-to" in caplog.text
    assert "the other endpoint has no --tcp-to" in caplog.text


def test_a_stalled_connection_holds_up_no_other_and_then_goes_on():
    data, go_on, read = random.Random(1).randbytes(2**22), threading.Event(), queue.SimpleQueue()

    def handle(peer):
        if peer.recv(1) == b"e":
            echo(peer)
        elif go_on.wait(PATIENCE_S):
            read.put(read_all(peer))

    with tcp_server(handle) as server, tunnel(server, **WIDE) as (entry, outlet):
        with connect(entry) as stalled, connect(entry) as lively:
            stalled.sendall(b"s")
            (service,) = outlet._services
            wait_until(lambda: service._connections, "the first connection")
            held = service._connections[0]
            held.socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
            stalled.setblocking(False)
            sent = 0

            def is_full():
                nonlocal sent
                with contextlib.suppress(BlockingIOError):
                    sent += stalled.send(data[sent : min(sent + 2**16, 2**19)])
                return not held.stream.granted and len(held.stream.incoming) > WINDOW_BYTES // 2

            wait_until(is_full, "a full window")
            lively.sendall(b"ehello")
            assert lively.recv(5, socket.MSG_WAITALL) == b"hello"
            assert len(held.stream.incoming) <= WINDOW_BYTES
            go_on.set()
        assert read.get(timeout=PATIENCE_S) == data[:sent]


def test_clients_past_the_limit_wait_for_their_turn(caplog):
    with tcp_server(echo) as server, tunnel(server) as (entry, outlet), contextlib.ExitStack() as s:
        *admitted, last = (s.enter_context(connect(entry)) for _ in range(MAX_CONNECTIONS + 1))
        for client in (last, *admitted):
            client.sendall(b"x")
        assert [client.recv(1) for client in admitted] == [b"x"] * MAX_CONNECTIONS
        assert f"{MAX_CONNECTIONS} connections" in outlet.describe()[0]
        admitted[0].close()
        assert last.recv(1) == b"x"
    assert caplog.text.count("wait: it has 128 open connections") == 1


def ask(entry):
    with connect(entry) as client:
        client.sendall(b"x")
        return client.recv(1)


@pytest.mark.parametrize("leaver", ["client", "server"])
@pytest.mark.slow
def test_connections_that_one_end_never_closes_do_not_shut_out_new_ones(leaver, caplog):
    with socket.create_server(("127.0.0.1", 0)) as server, contextlib.ExitStack() as stack:
        server.settimeout(PATIENCE_S)
        # With slots of 20 ms, ten seconds of quiet pass in 500 slots.
        entry, _ = stack.enter_context(tunnel(server.getsockname(), slot_ms=20))
        for count in range(service.MAX_PER_ROUTE + 1):
            assert "wait" not in caplog.text, count
            ends = {"client": connect(entry), "server": server.accept()[0]}
            ends.pop(leaver).close()
            (stays,) = map(stack.enter_context, ends.values())
            stays.settimeout(PATIENCE_S)
            assert stays.recv(1) == b""
    assert caplog.text.count("wait: it has 224 open or half-closed connections") == 1
    assert caplog.text.count("resetting TCP connections that are half-closed and quiet") == 1


def test_a_half_closed_client_may_wait_long_while_nobody_needs_its_place():
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(PATIENCE_S)
        with (
            tunnel(server.getsockname(), slot_ms=1000) as (entry, outlet),
            connect(entry) as client,
        ):
            client.shutdown(socket.SHUT_WR)
            with server.accept()[0] as peer:
                policy = outlet._services[0].policy
                began = policy.slot
                wait_until(lambda: policy.slot > began + 1000, "a thousand emulated seconds")
                peer.sendall(b"at last")
            assert read_all(client) == b"at last"


def test_running_out_of_descriptors_is_logged_and_passes(caplog):
    with (
        tcp_server(echo) as server,
        tunnel(server) as (entry, _),
        connect(entry) as first,
        socket.socket() as client,
    ):
        first.sendall(b"x")
        assert first.recv(1) == b"x"
        client.settimeout(PATIENCE_S)
        with spare_descriptors(3):
            client.connect(entry)
            wait_until(lambda: "wait: `ulimit -n` allows no more" in caplog.text, "the warning")
        client.sendall(b"y")
        assert client.recv(1) == b"y"


@pytest.mark.parametrize(
    ("name", "host"), [("localhost:", "::1"), ("", "::1"), ("many:", "127.0.0.3")]
)
def test_each_address_of_a_name_is_tried(monkeypatch, name, host):
    give_name(monkeypatch, "many", ["::1", "127.0.0.2", "127.0.0.3"])
    with (
        tcp_server(echo, host) as server,
        Services(tcp="0") as a,
        Services(tcp_to=f"{name}{server[1]}") as b,
    ):
        entry = port_of(a)
        with running(a, b):
            assert [ask(entry), ask(entry)] == [b"x", b"x"]
        assert "2 connections" in b.describe()[0]


def test_a_silent_address_is_left_for_the_next(monkeypatch):
    give_name(monkeypatch, "many", ["127.0.0.2", "127.0.0.1"])
    monkeypatch.setattr(dialing, "_ATTEMPT_TIMEOUT_S", 0.05)
    with (
        tcp_server(echo) as server,
        socket.create_server(("127.0.0.2", server[1]), backlog=0) as silent,
        connect(silent.getsockname()),  # With its backlog full, a listener answers no more.
        Services(tcp="0") as a,
        Services(tcp_to=f"many:{server[1]}") as b,
    ):
        entry = port_of(a)
        with running(a, b):
            assert ask(entry) == b"x"


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"tcp": "0.0.0.0:0"}, "needs --insecure"),
        ({"tcp_to": "192.0.2.1:80"}, "needs --insecure"),
        ({"tcp": "http"}, "is not a TCP address"),
        ({"tcp_to": "70000"}, "is not a TCP address"),
        ({"tcp_to": "0"}, "port 0"),
    ],
)
def test_a_bad_address_is_refused(options, complaint):
    with pytest.raises(twrc.InputError, match=complaint):
        Services(**options)


def test_a_port_in_use_is_named():
    with Services(tcp="0") as first, pytest.raises(twrc.InputError, match="already in use"):
        Services(tcp=spelled(port_of(first)))
