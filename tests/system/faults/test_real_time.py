import contextlib
import os
import re
import shutil
import signal
import socket
import time

import psutil
import pytest
from rig import EVERYONE, Rig
from shortcuts import simulate
from terminals import PATIENCE_S, TWRC

import twrc
from twrc.channel.kernels.cache import cache_folder
from twrc.channel.topology import ROLES
from twrc.channel.transport.admission.security import Security
from twrc.channel.transport.connection import Connection
from twrc.channel.transport.listener import listening
from twrc.channel.transport.server import Server
from twrc.channel.wire.messages import Request
from twrc.emulator.session.session import Session


def test_overload_shows_as_speed_and_lateness_and_never_as_loss(terminals):
    rig = Rig(terminals, "--seed", 1, "--slots", 5000, "--speed", 100_000).start()
    result = rig["channel"].result()
    assert result["achieved_speed"] < 50_000
    assert result["late_slots"] > 2500
    assert 1 < result["lateness_ms"]["p50"] <= result["lateness_ms"]["max"]
    assert result["total"] == simulate(slots=5000)["total"]


def test_every_rate_on_the_screen_says_which_second_it_means(terminals):
    run = terminals.start("run", "--in-process", "--slots", 3000, "--speed", 100_000)
    assert run.wait() == 0
    rates = re.findall(r"/s\b|per (?:\w+ )?second", run.stdout + run.stderr)
    assert set(rates) == {"per wall second", "per emulated second"}


def test_a_stalled_channel_catches_up_with_its_clock_and_drops_nothing(terminals):
    rig = Rig(terminals, "--seed", 1, "--slot-ms", 10).start()
    rig.flows()
    rig.freeze("channel")
    time.sleep(2.5)
    rig.thaw("channel")
    rig.until(lambda now: now["elapsed_s"] - now["slots"] / 100 < 0.5, "the lost time")
    result = rig.finish()
    assert result["lateness_ms"]["max"] > 2000
    assert result["digest"] == simulate(slots=result["slots"])["digest"]


def test_a_channel_whose_rounds_are_slow_reads_more_than_one_message_in_each(tmp_path):
    requests, rounds, answers = 30, [], []
    with (
        listening(f"ipc://{tmp_path}/air", Security(), None, ROLES) as listener,
        contextlib.closing(Connection(listener.address, 0.001, Security(), "tool")) as tool,
    ):

        def slow_round():
            rounds.append(time.sleep(0.15))
            answers.extend(iter(tool.receive, None))

        for _ in range(requests):
            tool.send(Request("status"))
        server = Server(listener, Session(twrc.Scenario().resolved(None)))
        server.serve(lambda: len(answers) == requests or len(rounds) == requests, slow_round)
    assert len(answers) == requests


def test_waiting_processes_use_next_to_no_cpu(terminals):
    lonely = terminals.node("a", "ipc://nowhere")
    rig = Rig(terminals, "--speed", "max").start()
    rig.flows()
    rig.kill("b")
    rig["a"].expect(r"slot \d[\s\S]*waiting for node B")
    waiting = lonely, rig["channel"], rig["a"], rig["relay"]
    processes = [psutil.Process(terminal.process.pid) for terminal in waiting]
    before, start = [sum(one.cpu_times()[:2]) for one in processes], time.monotonic()
    time.sleep(2)
    for process, used_s in zip(processes, before, strict=True):
        assert sum(process.cpu_times()[:2]) - used_s < 0.05 * (time.monotonic() - start)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("peers", ["never there", "killed", "frozen"])
@pytest.mark.slow
def test_a_signal_ends_each_process_whatever_its_peers_do(terminals, number, peers):
    for role in EVERYONE:
        address = f"ipc://{terminals.folder}/{role}"
        rig = Rig(terminals, "--speed", "max", address=address)
        if peers == "never there":
            rig.start(role)[role].expect("waiting for")
        else:
            rig.start().flows()
            for other in EVERYONE:
                if other != role:
                    (rig.kill if peers == "killed" else rig.freeze)(other)
        assert rig[role].stop(number) == 0


@pytest.mark.parametrize("role", ["channel", "b"])
def test_a_process_tells_systemd_that_it_is_ready_and_then_that_it_lives(terminals, tmp_path, role):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(tmp_path / "notify"))
        systemd.settimeout(PATIENCE_S)
        rig = Rig(terminals).start(role, variables={"NOTIFY_SOCKET": str(tmp_path / "notify")})
        assert b"READY=1" in systemd.recv(100).splitlines()
        assert b"WATCHDOG=1" in systemd.recv(100).splitlines()
    assert rig[role].stop() == 0


def test_a_channel_still_tells_systemd_that_it_lives_while_its_dashboard_stays(terminals, tmp_path):
    rig = Rig(terminals, "--slots", 20, "--web", "--listen", "127.0.0.1:*")
    rig.start("channel", variables={"NOTIFY_SOCKET": str(tmp_path / "notify")}).start(*ROLES)
    rig["channel"].expect("stays until Ctrl-C")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(tmp_path / "notify"))
        systemd.settimeout(PATIENCE_S)
        assert b"WATCHDOG=1" in systemd.recv(100).splitlines()
    assert rig["channel"].stop() == 0


@pytest.mark.parametrize("role", ["channel", "relay"])
@pytest.mark.slow
def test_compiling_is_announced_and_nobody_gives_up_meanwhile(terminals, tmp_path, role):
    cache = shutil.copytree(cache_folder(), tmp_path / "cache" / cache_folder().name)
    removed = list(cache.glob("_peak_bits-*.kernel"))
    assert removed
    for compiled in removed:
        compiled.unlink()
    rig = Rig(terminals, "--seed", 1, "--slots", 100)
    rig.start(role, env=os.environ | {"TWRC_CACHE_DIR": str(cache.parent)})
    rig[role].expect("compiling kernels for this machine")
    rig.freeze(role)  # A slow board: for longer than every timeout, the process says nothing.
    rig.start(*(other for other in EVERYONE if other != role))["a"].expect("waiting for")
    time.sleep(3)
    rig.thaw(role)
    assert rig["channel"].result()["digest"] == simulate(slots=100)["digest"]
    assert [rig[node].wait() for node in ROLES] == [0, 0, 0]
    assert len(list(cache.glob("_peak_bits-*.kernel"))) == 1


def start_on_slow_link(terminals, offline, rate, *scenario):
    """Start the four processes in a network of their own, whose TCP passes at a limited rate."""
    slowly = f"tc qdisc add dev lo root tbf rate {rate} burst 80k latency 500ms"
    rig = Rig(terminals, "--seed", 1, "--speed", "max", *scenario, address="127.0.0.1:*")
    rig.start("channel", program=(*offline, "sh", "-c", f'{slowly} && exec "$@"', "sh", TWRC))
    network = f"--net=/proc/{rig['channel'].process.pid}/ns/net"
    return rig.start(*ROLES, program=("nsenter", network, TWRC))


def test_a_link_too_slow_for_a_tick_a_second_still_finishes(terminals, offline):
    rig = start_on_slow_link(terminals, offline, "8mbit", "--slots", 600)
    assert rig["channel"].result()["digest"] == simulate(slots=600)["digest"]


def test_nodes_hear_of_the_end_although_their_link_is_full_of_samples(terminals, offline):
    rig = start_on_slow_link(terminals, offline, "400mbit")
    rig["channel"].expect(r"[1-9][\d,]* slots in")
    result = rig.finish()
    assert result["digest"] == simulate(slots=result["slots"])["digest"]
