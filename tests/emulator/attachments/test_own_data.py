"""Files, pipes, UDP and IP through real processes."""

import os
import random
import re
import shutil
import socket
import subprocess

import pytest
from manual import examples, reader_environment
from terminals import PATIENCE_S, TWRC, wait_until

DATA = random.Random(0).randbytes(300_000)


def start_air(terminals, *options):
    channel, address = terminals.channel("--speed", "max", *options)
    terminals.node("relay", address)
    return channel, address


def needs_root(*programs):
    missing = [program for program in programs if not shutil.which(program)]
    if os.geteuid() or missing or not os.access("/dev/net/tun", os.W_OK):
        pytest.skip(f"needs root, /dev/net/tun and {', '.join(programs)}")


def test_run_sends_both_ways_with_the_digest_of_one_process(terminals):
    (terminals.folder / "f").write_bytes(DATA[:20_000])
    (terminals.folder / "h").write_bytes(b"")
    digests = set()
    for name, placement in (("four", ()), ("one", ("--in-process",))):
        files = (
            "--send-a",
            "f",
            "--receive-b",
            f"{name}.f",
            "--send-b",
            "h",
            "--receive-a",
            f"{name}.h",
        )
        run = terminals.start("run", *files, "--speed", "max", "--seed", 1, "--json", *placement)
        digests.add(run.result()["digest"])
        assert (terminals.folder / f"{name}.f").read_bytes() == DATA[:20_000]
        assert (terminals.folder / f"{name}.h").read_bytes() == b""
    assert len(digests) == 1


def test_two_terminals_chat_line_by_line(terminals):
    channel, address = start_air(terminals)
    chat = "--send", "-", "--receive", "-"
    a, b = (terminals.node(role, address, *chat, stdin=subprocess.PIPE) for role in "ab")
    for speaker, listener, line in ((a, b, "hello [b]\n"), (b, a, "grüß dich\n")):
        speaker.process.stdin.write(line.encode())
        speaker.process.stdin.flush()
        wait_until(lambda: listener.stdout == line, "the line")  # noqa: B023
    a.process.stdin.close()
    b.process.stdin.close()
    assert (a.wait(), b.wait(), channel.process.poll()) == (0, 0, None)


def test_a_pipe_waits_for_its_reader_and_survives_a_new_channel(terminals):
    (terminals.folder / "f").write_bytes(DATA)
    channel, address = start_air(terminals, "--symbols", 1024)
    with (terminals.folder / "f").open("rb") as source:
        a = terminals.node("a", address, "--send", "-", stdin=source)
        b = terminals.node("b", address, "--receive", "-", stdout=subprocess.PIPE)
        start = b.process.stdout.read(1000)
    channel.process.kill()
    channel.process.wait()
    terminals.start("channel", "--bind", address, "--speed", "max", "--symbols", 2048)
    assert start + b.process.stdout.read() == DATA
    assert (a.wait(), b.wait()) == (0, 0)


def test_udp_keeps_boundaries_answers_and_counts_drops(terminals):
    _, address = start_air(terminals)
    with (
        socket.socket(type=socket.SOCK_DGRAM) as client,
        socket.socket(type=socket.SOCK_DGRAM) as server,
    ):
        server.bind(("127.0.0.1", 0))
        server.settimeout(PATIENCE_S)
        client.settimeout(PATIENCE_S)
        a = terminals.node("a", address, "--udp", 0)
        terminals.node("b", address, "--udp-to", server.getsockname()[1])
        port = "127.0.0.1", int(a.expect(r"UDP 127\.0\.0\.1:(\d+)")[1])
        datagrams = [DATA[:size] for size in (1, 0, 23, 9000, 24)]
        for datagram in datagrams:
            client.sendto(datagram, port)
        arrived, senders = zip(*(server.recvfrom(2**16) for _ in datagrams), strict=True)
        assert list(arrived) == datagrams
        server.sendto(b"thanks", senders[0])
        assert client.recv(100) == b"thanks"

        def flood():
            for _ in range(50):
                client.sendto(DATA[:8000], port)
            return re.search(r"[1-9][\d,]* dropped", a.stderr)

        wait_until(flood, "a counted drop")


@pytest.mark.system
def test_ping_and_tcp_cross_between_two_namespaces(terminals):
    needs_root("ip", "ping", "iperf3")
    (recipe,) = examples("docs/data.md", "bash")
    shell = terminals.start("-ec", recipe, program=["bash"], env=reader_environment())
    assert shell.process.wait(250) == 0
    assert re.search(r"[1-9]\d* received", shell.stdout)
    assert re.search(r" [1-9][\d.]* KBytes .* receiver", shell.stdout)


@pytest.mark.system
def test_tun_without_the_privilege_says_so(terminals):
    needs_root("setpriv", "unshare")
    powerless = "unshare", "--net", "setpriv", "--bounding-set", "-net_admin", TWRC
    node = terminals.start("node", "a", "--tun", "air0", program=powerless)
    assert node.wait() == 1
    assert "needs root or CAP_NET_ADMIN" in node.stderr
