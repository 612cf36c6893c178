"""`Emulator.tcp` and `Emulator.udp`. The tests share one emulator, as a user's module can."""

import contextlib
import socket

import pytest
from servers import connect, echo, read_all, tcp_server, udp_client, udp_server

import twrc

pytestmark = pytest.mark.twrc(seed=1, ebn0_db=25, protocol="hdmf-plus")


@pytest.fixture
def link(twrc_module_emulator):
    return twrc_module_emulator


def test_several_routes_and_messages_work_side_by_side(link):
    with (
        tcp_server(lambda peer: peer.sendall(b"one")) as one,
        tcp_server(lambda peer: peer.sendall(b"two")) as two,
        udp_server(bytes.upper) as upper,
        udp_server(bytes.title) as title,
        connect(link.tcp(one)) as first,
        connect(link.tcp(two)) as second,
        udp_client(link.udp(upper)) as x,
        udp_client(link.udp(upper)) as y,
        udp_client(link.udp(title)) as z,
    ):
        link.a.send(b"beside")
        for client, data in ((x, b"from x"), (y, b"from y"), (z, b"from z")):
            client.send(data)
        assert [client.recv(99) for client in (x, y, z)] == [b"FROM X", b"FROM Y", b"From Z"]
        assert (read_all(first), read_all(second), link.b.receive()) == (b"one", b"two", b"beside")
    link.wait_until(lambda result: result["carried"]["b_to_a"]["datagrams"] >= 3)


def test_a_route_at_its_limit_holds_up_no_other(link):
    with (
        tcp_server(echo) as crowded,
        tcp_server(lambda peer: peer.sendall(b"healthy")) as healthy,
        contextlib.ExitStack() as stack,
    ):
        for _ in range(129):
            stack.enter_context(connect(link.tcp(crowded)))
        link.wait_until(lambda _: "it has 128 open connections" in link.logs)
        with connect(link.tcp(healthy)) as client:
            assert read_all(client) == b"healthy"


def test_localhost_leads_to_a_server_on_ipv6(link):
    with (
        tcp_server(lambda peer: peer.sendall(b"six"), "::1") as server,
        udp_server(bytes.upper, "::1") as datagram_server,
        connect(link.tcp(("localhost", server[1]))) as client,
        udp_client(link.udp(("localhost", datagram_server[1]))) as asker,
    ):
        asker.send(b"six")
        assert (read_all(client), asker.recv(9)) == (b"six", b"SIX")


@pytest.mark.parametrize("role", ["a", "b"])
def test_a_restart_resets_connections_and_keeps_the_routes(link, role):
    with tcp_server(echo) as server, udp_server() as datagram_server:
        entry, datagram_entry = link.tcp(server), link.udp(datagram_server)
        with connect(entry) as client:
            client.sendall(b"x")
            assert client.recv(1) == b"x"
            link.restart(role)
            with pytest.raises(ConnectionResetError):
                client.recv(1)
        with connect(entry) as client, udp_client(datagram_entry) as asker:
            client.sendall(b"afresh")
            client.shutdown(socket.SHUT_WR)
            assert read_all(client) == b"afresh"
            asker.send(b"again")
            assert asker.recv(99) == b"again"


@pytest.mark.parametrize("server", [8000, "127.0.0.1:80", ("127.0.0.1", 0), ("127.0.0.1", "80")])
def test_a_bad_server_is_refused(link, server):
    with pytest.raises(twrc.InputError, match=r"a TCP server is \(host, port\)"):
        link.tcp(server)
