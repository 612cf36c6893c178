"""UDP targets that do not listen, have several addresses, or have more clients than sockets."""

import contextlib
import socket
import threading

import pytest
from carrying import drive_services, port_of, running
from servers import give_name, spare_descriptors, spelled, udp_client, udp_server
from terminals import wait_until

from twrc.emulator.attachments.datagrams import bounces
from twrc.emulator.attachments.services import Services

DATAGRAMS = [bytes([number]) * 10 for number in range(20)]


@pytest.fixture
def deaf_port():
    """A port that nobody else can take. Its socket is connected to itself, so it refuses others."""
    with socket.socket(type=socket.SOCK_DGRAM) as holder:
        holder.bind(("127.0.0.1", 0))
        holder.connect(holder.getsockname())
        yield holder.getsockname()[1]


@pytest.fixture(params=["at once", "late"])
def refusals(request, monkeypatch):
    """Another machine's refusal comes after the send, so only the reading thread finds it."""
    if request.param == "late":
        match = bounces.Bounces._match_errors

        def match_later(self, outlet, awaited=None):
            if awaited is None:
                match(self, outlet)

        monkeypatch.setattr(bounces.Bounces, "_match_errors", match_later)
    return request.param


def settle(b, text):
    """Return a `meddle` that ends the run two batches after B's account has come to say `text`."""
    seen = []
    return lambda _: text in b.describe()[0] and (seen.append(1) or len(seen) > 2)


@pytest.mark.parametrize("listening", [{}, {"udp": "0"}], ids=["own socket", "listener"])
def test_what_nobody_listens_for_is_undeliverable(deaf_port, refusals, listening, caplog):
    with (
        Services(udp="0") as a,
        Services(udp_to=f"127.0.0.1:{deaf_port}", **listening) as b,
        udp_client(port_of(a)) as first,
        udp_client(port_of(a)) as second,
    ):
        for number, data in enumerate(DATAGRAMS):
            (first, second)[number % 2].send(data)
        carried = drive_services(a, b, settle(b, " 0 received, 20 dropped"))["carried"]["a_to_b"]
        assert caplog.text.count(f"nothing listens at 127.0.0.1:{deaf_port}") == 1
    assert (carried["bytes"], carried["datagrams"], carried["drops"]["undeliverable"]) == (0, 0, 20)


def test_a_server_that_starts_late_gets_all_from_then_on(deaf_port):
    with (
        Services(udp="0") as a,
        Services(udp_to=f"127.0.0.2:{deaf_port}") as b,
        udp_client(port_of(a)) as client,
        socket.socket(type=socket.SOCK_DGRAM) as server,
        running(a, b),
    ):
        client.send(b"too early")
        wait_until(lambda: b._services[0].drops, "the refusal")
        server.bind(("127.0.0.2", deaf_port))
        server.settimeout(client.gettimeout())
        client.send(b"in time")
        assert server.recv(99) == b"in time"


def test_an_answer_to_a_client_that_has_left_is_undeliverable():
    with udp_server() as server, Services(udp="0") as a, Services(udp_to=spelled(server)) as b:
        with udp_client(port_of(a)) as client:
            client.send(b"gone")
        result = drive_services(a, b, settle(a, "1 undeliverable: its client has left"))
    answers = result["carried"]["b_to_a"]
    assert (answers["datagrams"], answers["drops"]["undeliverable"]) == (0, 1)


@pytest.mark.parametrize("listening", [{}, {"udp": "0"}], ids=["own socket", "listener"])
@pytest.mark.parametrize(("name", "host"), [("localhost", "::1"), ("many", "127.0.0.3")])
def test_each_address_of_a_name_is_tried(monkeypatch, refusals, name, host, listening):
    give_name(monkeypatch, "many", ["::1", "127.0.0.2", "127.0.0.3"])
    with (
        udp_server(bytes.upper, host) as server,
        Services(udp="0") as a,
        Services(udp_to=f"{name}:{server[1]}", **listening) as b,
        udp_client(port_of(a)) as first,
        udp_client(port_of(a)) as second,
    ):
        with running(a, b):
            for client, data in ((first, b"one"), (second, b"two"), (first, b"three")):
                client.send(data)
                assert client.recv(99) == data.upper()
        assert "3 received, 0 dropped" in b.describe()[0]


def test_an_answer_from_another_port_of_the_server_still_crosses():
    """A TFTP server answers so, which is why the sockets to a target are not connected."""
    with (
        socket.socket(type=socket.SOCK_DGRAM) as server,
        socket.socket(type=socket.SOCK_DGRAM) as other_port,
    ):
        server.bind(("127.0.0.1", 0))
        answer = threading.Thread(
            target=lambda: other_port.sendto(*server.recvfrom(9)), daemon=True
        )
        answer.start()
        with (
            Services(udp="0") as a,
            Services(udp_to=spelled(server.getsockname())) as b,
            udp_client(port_of(a)) as client,
            running(a, b),
        ):
            client.send(b"read")
            assert client.recv(99) == b"read"


def test_clients_outnumber_the_descriptors_and_each_gets_its_answer(caplog):
    with (
        udp_server() as server,
        Services(udp="0") as a,
        Services(udp_to=spelled(server)) as b,
        contextlib.ExitStack() as stack,
    ):
        clients = [stack.enter_context(udp_client(port_of(a))) for _ in range(150)]
        with running(a, b), spare_descriptors(100):
            for start in [*range(0, 150, 10), 0]:  # The first come back after losing their sockets.
                for number in range(start, start + 10):
                    clients[number].send(bytes([number]))
                for number in range(start, start + 10):
                    assert clients[number].recv(9) == bytes([number])
            socket.socket().close()  # The node has some left for itself.
        assert "160 received, 0 dropped" in b.describe()[0]
    assert caplog.text.count("`ulimit -n` allows no more") == 1
