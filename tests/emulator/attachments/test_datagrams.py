"""Every datagram arrives or is accounted for."""

import os
import re
import socket

import pytest
from carrying import drive_services, port_of, running
from servers import spelled, udp_client, udp_server
from terminals import wait_until

import twrc
from twrc.emulator.attachments.datagrams import udp
from twrc.emulator.attachments.services import Services

BURST = [number.to_bytes(32) for number in range(1000)]


def send(services, datagrams):
    port = port_of(services)
    with socket.socket(type=socket.SOCK_DGRAM) as client:
        for datagram in datagrams:
            client.sendto(datagram, port)


def count(what, text):
    found = re.search(rf"([\d,]+) {what}", text)
    return int(found[1].replace(",", "")) if found else 0


def carry_datagrams(datagrams, host="127.0.0.1", name="127.0.0.1", **receiving):
    arrived = []
    with socket.socket(
        socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM
    ) as server:
        server.bind((host, 0))
        server.setblocking(False)

        def collect(_):
            try:
                while True:
                    arrived.append(server.recv(100))
            except BlockingIOError:
                return len(arrived) == len(datagrams)

        with (
            Services(udp="0") as a,
            Services(udp_to=f"{name}:{server.getsockname()[1]}", **receiving) as b,
        ):
            send(a, datagrams)
            drive_services(a, b, collect, slots=20_000)
    return arrived


@pytest.mark.system
def test_a_burst_before_the_first_slot_arrives_whole():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**20)
        if probe.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) < 2**20 and os.geteuid():
            pytest.skip("needs root, or a net.core.rmem_max of 1 MiB")
    assert carry_datagrams(BURST) == BURST


def test_a_small_kernel_buffer_is_emptied_while_no_slots_flow(monkeypatch):
    monkeypatch.setattr(udp, "_BUFFER_BYTES", 2**16)
    with Services(udp="0") as a:
        for end in range(50, 1001, 50):
            send(a, BURST[end - 50 : end])
            wait_until(lambda: count("still queued", a.describe()[0]) == end, "a read")  # noqa: B023


def test_what_the_kernel_and_the_queue_drop_and_what_stays_add_up_at_exit(monkeypatch, caplog):
    monkeypatch.setattr(udp, "_BUFFER_BYTES", 2**16)
    with Services(udp="0") as a:
        with a._services[0]._reading:  # As if the process were frozen
            send(a, BURST)
        wait_until(lambda: "still queued" in a.describe()[0], "a read")
        for _ in range(100):
            a.tend()
            send(a, [bytes(8000)])
    counts = [count(what, caplog.text) for what in ("by the kernel", "at a full", "still queued")]
    assert min(counts) > 0
    assert (sum(counts), count("dropped", caplog.text)) == (1100, sum(counts[:2]))


def test_a_capped_buffer_that_overflows_is_named_once(monkeypatch, caplog):
    monkeypatch.setattr(socket.socket, "setsockopt", lambda *_: None)
    with Services(udp="0") as a:
        with a._services[0]._reading:
            send(a, [bytes(60_000)] * 100)
        a.describe()
    assert caplog.text.count("sysctl net.core.rmem_max") == 1


@pytest.mark.parametrize("listening", [{}, {"udp": "0"}])
def test_a_host_with_only_an_ipv6_address_is_reached(monkeypatch, listening):
    look_up = socket.getaddrinfo
    monkeypatch.setattr(
        socket,
        "getaddrinfo",
        lambda host, *more, **keys: look_up({"six": "::1"}.get(host, host), *more, **keys),
    )
    assert carry_datagrams(BURST[:5], "::1", "six", **listening) == BURST[:5]


def test_both_sides_count_what_the_peer_has_no_service_for(tmp_path, caplog):
    (tmp_path / "in").write_bytes(bytes(100))
    with (
        Services(udp="0", send=str(tmp_path / "in")) as a,
        Services(receive=str(tmp_path / "out")) as b,
    ):
        send(a, BURST[:20])
        drive_services(a, b, lambda _: a.describe()[0].count("20 unwanted"), slots=5000)
        assert "20 sent, 0 received, 20 dropped" in a.describe()[0]
        assert b.describe() == ["UDP datagrams: 20 dropped, for want of --udp or --udp-to"]
    assert caplog.text.count("drops our UDP datagrams: it has no --udp") == 1
    assert caplog.text.count("dropping the other endpoint's UDP datagrams") == 1


def test_both_sides_say_why_when_the_peer_only_waits_for_a_file(tmp_path, caplog):
    with Services(udp="0") as a, Services(receive=str(tmp_path / "out")) as b:
        send(a, BURST[:20])
        with pytest.raises(twrc.TwrcError, match="started without --send"):
            drive_services(a, b, slots=5000)
    assert "waits for a file, but this one has no --send" in caplog.text
    assert "dropped, for want of --udp" in caplog.text


def test_both_sides_say_when_one_sends_test_traffic(caplog):
    with Services(udp="0") as a, Services() as b:
        send(a, BURST[:20])
        drive_services(a, b, slots=1000)
    assert caplog.text.count("the other endpoint sends test traffic") == 1
    assert caplog.text.count("but this one sends test traffic") == 1
    assert count("still queued", caplog.text) + count("of those sent may not", caplog.text) == 20


def test_what_was_acknowledged_is_not_in_doubt(caplog):
    with Services(udp="0") as a, Services(udp="0") as b:
        send(a, BURST[:20])
        drive_services(a, b, slots=1000)
    assert re.search(r"20 sent, 0 received, 0 dropped\n", caplog.text)
    assert "20 undeliverable: no --udp-to and no sender yet" in caplog.text


def test_each_client_of_one_port_gets_its_own_answers():
    with (
        udp_server(bytes.upper) as server,
        Services(udp="0") as a,
        Services(udp_to=spelled(server)) as b,
        udp_client(port_of(a)) as first,
        udp_client(port_of(a)) as second,
    ):
        for client, data in ((first, b"one"), (second, b"two"), (first, b"three")):
            client.send(data)
        second.send(largest := b"x" * 65_507)
        with running(a, b):
            answers = [client.recv(2**16) for client in (first, first, second, second)]
    assert answers == [b"ONE", b"THREE", b"TWO", largest.upper()]


def test_without_retries_the_air_loses_datagrams_and_the_result_counts_them():
    with udp_server() as server, Services(udp="0") as a, Services(udp_to=spelled(server)) as b:
        send(a, BURST[:200])
        result = drive_services(a, b, slots=3000, ebn0_db=12, datagram_retries=0)
    carried = result["carried"]["a_to_b"]
    assert carried["datagrams"] + carried["drops"]["lost"] == 200
    # Each has two frames, which fade apart.
    assert carried["datagrams"] == pytest.approx(200 * (1 - result["a_to_b"]["loss"]) ** 2, abs=35)
