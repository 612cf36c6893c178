"""`twrc run` and `twrc.run`, with real processes."""

import os
import pty
import re
import signal
import subprocess

import psutil
import pytest
from references import ERROR_RATES, assert_agrees, scenario_of
from shortcuts import simulate
from terminals import TWRC, wait_until

import twrc
from twrc.emulator.experiments.bench.gnuradio_peer import gnuradio_python


def running(terminals):
    """Start a long run, and return it with its children by role once slots flow."""
    run = terminals.start("run", "--slots", 10**7, "--json")
    run.expect("slots in")
    children = psutil.Process(run.process.pid).children()
    return run, {child.name().removeprefix("twrc "): child for child in children}


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.slow
def test_four_processes_agree_with_the_reference():
    result = twrc.run(scenario_of(ERROR_RATES[0]))
    assert_agrees(result, ERROR_RATES[0])
    assert len({os.getpid(), *result["processes"].values()}) == 5
    assert not any(psutil.pid_exists(pid) for pid in result["processes"].values())


def test_the_nodes_of_a_run_need_no_tcp_but_a_tool_can_use_it(terminals):
    run, children = running(terminals)
    assert [children[role].net_connections("tcp") for role in ("a", "b", "relay")] == [[], [], []]
    with twrc.Remote(run.expect(r"channel at (tcp://\S+)\n")[1]) as remote:
        assert remote.result()["slots"] > 0


@pytest.mark.parametrize("batch", [1, 7, 256])
@pytest.mark.parametrize("speed", [30, "max"])
def test_four_processes_give_the_digest_of_one(terminals, batch, speed):
    options = "--seed", 1, "--slots", 1500, "--ebn0-db", 15, "--batch", batch, "--speed", speed
    result, expected = (
        terminals.start("run", "--json", *options).result(),
        simulate(slots=1500, ebn0_db=15),
    )
    for field in ("digest", "relay", "a_to_b", "b_to_a", "total"):
        assert result[field] == expected[field]


def test_a_terminal_shows_the_live_view_and_then_the_summary():
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100", "LINES": "50"}
    command = [TWRC, "run", "--slots", "600", "--in-process"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=theirs, env=environment) as run:
        os.close(theirs)
        screen = b""
        with pytest.raises(OSError, match="Input/output"):
            while True:
                screen += os.read(ours, 2**16)
        summary = run.stdout.read().decode()
    os.close(ours)
    assert all(word in screen for word in (b"XOR of both", b"PER", b"loss"))
    offered, *fates = (
        int(re.search(rf"^\s*{label}.* ([\d,]+)$", summary, re.MULTILINE)[1].replace(",", ""))
        for label in ("offered", "dropped by the relay", "arrived damaged", "delivered")
    )
    assert offered == sum(fates) == 1200


@pytest.mark.parametrize(
    ("role", "number", "name"),
    [
        ("relay", signal.SIGKILL, "the relay"),
        ("a", signal.SIGTERM, "node A"),
        ("channel", signal.SIGKILL, "the channel"),
        ("channel", signal.SIGTERM, "the channel"),
    ],
)
@pytest.mark.slow
def test_a_child_that_dies_is_named_and_fails_the_run(terminals, role, number, name):
    run, children = running(terminals)
    children[role].send_signal(number)
    assert run.wait() == 1
    assert f"twrc: {name} (process {children[role].pid})" in run.stderr
    assert all(map(gone, children.values()))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
@pytest.mark.slow
def test_no_child_stays_behind_however_the_run_ends(terminals, number):
    run, children = running(terminals)
    assert len(children) == 4
    if number == signal.SIGINT:  # Ctrl-C reaches the whole group.
        for child in children.values():
            child.send_signal(number)
    run.stop(number)
    wait_until(lambda: all(map(gone, children.values())), "the children to end")
    if number != signal.SIGKILL:
        assert run.result()["complete"] is False


@pytest.mark.skipif(not gnuradio_python(), reason="GNU Radio is not installed")
@pytest.mark.system
def test_the_benchmark_reports_every_contender(terminals):
    bench = terminals.start("bench", "--seconds", 0.05, "--rounds", 1, "--full")
    bench.process.wait()  # This is a long command; the test's own limit ends a hang.
    assert bench.wait() == 0
    rows = re.findall(r"^  (.*?) +([\d.]+) +([\d.]+)×$", bench.stdout, re.MULTILINE)
    figures = {label[:3]: (float(rate), float(ratio)) for label, rate, ratio in rows}
    for yardstick in ("(b)", "(c)", "(d)"):
        rate, ratio = figures[yardstick]
        assert ratio == pytest.approx(figures["(a)"][0] / rate, rel=0.1, abs=0.01)
    assert {"hdmf-plus", "16qam", "pilots", "files"} < {label for label, *_ in rows}
    assert {"twrc air", "a GNU Radio broker flowgraph"} < {label for label, *_ in rows}
    assert "at 23.04 million samples a second" in bench.stdout
    assert re.search(r"64qam runs at [\d.]+ times real time", bench.stdout)
    assert "Slots of 20 µs" in bench.stdout
