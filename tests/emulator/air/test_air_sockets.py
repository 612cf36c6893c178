"""`twrc air` with radios on ZeroMQ."""

import os
import pty
import socket
import time

import numpy as np
import psutil
import pytest
from open_air import white
from radio_faults import torment
from terminals import TWRC
from zmq_radios import PlainRadio, air_file, cable, control_address, start_air, streams

import twrc


@pytest.fixture
def pair(tmp_path, warm_terminals):
    """Starts an air with a cable between a and b."""
    air_file(tmp_path, "a b", [cable("a", "b")])
    options = *streams(tmp_path, "a"), *streams(tmp_path, "b"), "--json"
    return lambda *more: start_air(warm_terminals, *options, *more)


def exchange(a, b, value, count=10):
    a.send([value] * count)
    b.send([-value] * count)
    return a.hear(count).real.tolist(), b.hear(count).real.tolist()


def test_antennas_may_be_served_in_any_order_and_give_the_bits_of_twrc_air(
    tmp_path, warm_terminals
):
    nodes = {"a": {"antennas": 2, "noise_db": -20}, "b": {"antennas": 2}}
    path = air_file(tmp_path, nodes, [cable("a", "b", fading="rician", multipath="tdl-a")])
    options = *streams(tmp_path, "a", antennas=2), *streams(tmp_path, "b", antennas=2)
    air = start_air(warm_terminals, *options, "--seconds=0.3", "--patience=inf", "--json")
    sent = {"a": white(2, 300_000, seed=1), "b": white(2, 300_000, seed=2)}
    expected = twrc.Air(path).propagate(sent)
    with PlainRadio(tmp_path, "a", 2) as a, PlainRadio(tmp_path, "b", 2) as b:
        for name, radio in (("a", a), ("b", b)):
            for antenna, cuts in ((1, [1, 5000]), (0, [77, 77, 78, 200_000])):
                for piece in np.split(sent[name][antenna], cuts):
                    radio.send(piece, antenna)
        for name, radio in (("a", a), ("b", b)):
            for antenna in (1, 0):
                assert radio.hear(300_000, antenna).tobytes() == expected[name][antenna].tobytes()
        counts = {"sent": 300_000, "heard": 300_000, "absent": 0, "clipped": 0}
        assert air.result()["nodes"] == {"a": counts, "b": counts}


def test_a_radio_that_dies_before_its_reply_begins_anew_in_step(pair, tmp_path):
    air = pair("--patience=inf")
    with PlainRadio(tmp_path, "b") as b:
        with PlainRadio(tmp_path, "a") as a:
            exchange(a, b, 1)
            a.send([2] * 5)
            assert b.hear(5).real.tolist() == [2] * 5
            a.tx[0].recv()
        b.send(range(20))
        air.expect("waiting for a\n")
        with PlainRadio(tmp_path, "a") as a:
            a.send([3] * 15)
            assert a.hear(15).real.tolist() == list(range(5, 20))
            assert b.hear(15).real.tolist() == [3] * 15
    air.stop()
    assert air.result()["nodes"]["a"] == {"sent": 30, "heard": 25, "absent": 5, "clipped": 0}


def test_a_late_radio_joins_where_the_others_are(pair, tmp_path):
    air = pair("--late=b", "--patience=inf")
    with PlainRadio(tmp_path, "a") as a:
        a.send([1] * 100)
        assert not a.hear(100).any()
        with PlainRadio(tmp_path, "b") as b:
            b.rx[0].send(b"\xff")
            air.expect("b is on the air from sample 100\n")
            a.send([2])
            assert np.frombuffer(b.rx[0].recv(), "c8") == [2]
    air.stop()
    assert air.result()["nodes"]["b"]["absent"] == 100


def tagged(*tags):
    """Return two samples behind GNU Radio's header. With one tag of 13 bytes, it has 40 bytes."""
    header = b"\xf0\x5f\x01" + bytes(8) + len(tags).to_bytes(8, "little")
    return header + b"".join(bytes(8) + tag for tag in tags) + np.array([2, 3], "c8").tobytes()


@pytest.mark.parametrize("late", [[], ["--late=b"]])
def test_a_file_waits_for_its_only_listener(late, tmp_path, warm_terminals):
    air_file(tmp_path, "a b", [cable("a", "b")])
    (sent := white(1_500_000)).tofile(tmp_path / "in.cf32")
    places = "--tx=a=in.cf32", *streams(tmp_path, "b", "rx")
    air = start_air(warm_terminals, *places, *late, "--patience=0.05", "--json")
    air.expect("waiting for b\n")
    with PlainRadio(tmp_path, "b") as b:
        first = b.hear(1000)
        time.sleep(0.5)
        assert np.array_equal(np.append(first, b.hear(len(sent) - 1000)), sent)
        assert air.result()["nodes"]["b"]["absent"] == 0


def test_a_radio_that_listens_before_it_talks_hears_everything(pair, tmp_path):
    air = pair("--patience=1")
    with PlainRadio(tmp_path, "a") as a, PlainRadio(tmp_path, "b") as b:
        a.send(range(100))
        a.rx[0].send(b"")
        assert b.hear(100).real.tolist() == list(range(100))
        b.rx[0].send(b"")
        air.expect("b has held .* its transmitter counts as absent from sample 0\n")
        assert np.frombuffer(a.rx[0].recv(), "c8").tolist() == [0] * 100
        b.send([7] * 5)
        air.expect("b sends from sample 100\n")
        a.send([8] * 5)
        assert a.hear(5).real.tolist() == [7] * 5
        assert np.frombuffer(b.rx[0].recv(), "c8").tolist() == [8] * 5
        air.stop()
    assert air.result()["nodes"]["b"] == {"sent": 5, "heard": 105, "absent": 0, "clipped": 0}
    assert air.result()["unsent_samples"] == {"b": 100}


@pytest.mark.parametrize("sides", ["tx", "rx", "tx rx"])
def test_a_radio_whose_connection_has_closed_is_absent_at_once(sides, tmp_path, warm_terminals):
    air_file(tmp_path, "a b", [cable("a", "b")])
    places = *streams(tmp_path, "a"), *streams(tmp_path, "b", sides)
    air = start_air(warm_terminals, *places, "--patience=1000")
    with PlainRadio(tmp_path, "a") as a:
        a.send([1])
        with PlainRadio(tmp_path, "b") as b:
            if "tx" in sides:
                b.send([2])
            if "rx" in sides:
                b.hear(1)
            a.hear(1)
        for _ in range(3):
            a.send(np.ones(600_000))
            assert not a.hear(600_000).any()
    air.expect("b has closed its connection")


@pytest.mark.parametrize(
    ("reply", "cause", "heard"),
    [
        (lambda: bytes(19), "19 bytes is no whole number of samples", [0, 0]),
        (tagged, "Pass Tags on", [2, 3]),
        (lambda: tagged(b"\x02\x00\x08rx_freq!\x00\x01"), "Pass Tags on", [2, 3]),
        (lambda: tagged(b"\x63"), "turn Pass Tags off", []),
        (lambda: [4, np.inf, complex(0, np.nan)], "not finite", [4, 0, 0]),
        (lambda: bytes(2**26 + 8), "larger than the limit of 64 MiB", []),
    ],
)
def test_a_bad_reply_gets_a_line_and_the_air_goes_on(reply, cause, heard, pair, tmp_path):
    air = pair("--patience=inf")
    with PlainRadio(tmp_path, "a") as a, PlainRadio(tmp_path, "b") as b:
        b.send([1])
        a.send(reply())
        air.expect(f"--tx a=.*{cause}")
        a.send([5])
        assert b.hear(len(heard) + 1).real.tolist() == [*heard, 5]
    assert air.stop() == 0


def test_a_file_is_completed_although_the_radios_have_died(tmp_path, warm_terminals):
    air_file(tmp_path, "a b c", [cable("a", "b"), cable("a", "c")])
    places = *streams(tmp_path, "a", "tx"), "--rx=b=b.cf32", *streams(tmp_path, "c", "rx")
    air = start_air(warm_terminals, *places, "--seconds=0.01", "--patience=0.2", "--json")
    with PlainRadio(tmp_path, "a") as a, PlainRadio(tmp_path, "c") as c:
        a.send([1] * 100)
        c.hear(100)
    nodes = air.result()["nodes"]
    assert [node["absent"] for node in nodes.values()] == [9900, 0, 9900]
    assert np.fromfile(tmp_path / "b.cf32", "c8").tolist() == [1] * 100 + [0] * 9900


def test_a_pipe_that_is_not_read_stops_no_radio_but_fails_the_run(tmp_path, warm_terminals):
    air_file(tmp_path, "a b", [cable("a", "b")])
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    places = *streams(tmp_path, "a", "tx"), "--rx=b=pipe"
    air = start_air(warm_terminals, *places, "--seconds=2", "--patience=0.2")
    with PlainRadio(tmp_path, "a") as a:
        for _ in range(4):
            a.send(np.ones(500_000))
        assert air.wait() == 1
    os.close(reader)
    assert "--rx b=pipe: it lacks" in air.stderr


def test_a_port_in_use_is_named(tmp_path, warm_terminals):
    air_file(tmp_path, "a", [])
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"tcp://127.0.0.1:{taken.getsockname()[1]}"
        air = start_air(warm_terminals, f"--rx=a={address}")
        assert air.wait() == 1
    assert air.stderr.count("\n") == 1
    assert f"{address} is in use" in air.stderr


@pytest.mark.parametrize("option", ["--tx=a=tcp://10.0.0.1:2000", "--rx=a=tcp://*:2000"])
def test_a_stream_beyond_loopback_needs_insecure(option, tmp_path, terminals, offline):
    air_file(tmp_path, "a", [])
    air = start_air(terminals, option, program=(*offline, TWRC))
    assert air.wait() == 2
    assert "needs --insecure" in air.stderr


def test_set_changes_a_gain_and_a_noise_and_refuses_the_rest(pair, tmp_path, warm_terminals):
    air = pair("--patience=inf")
    address = control_address(air)
    with PlainRadio(tmp_path, "a") as a, PlainRadio(tmp_path, "b") as b:
        assert exchange(a, b, 10, 1) == ([-10], [10])
        change = warm_terminals.start(
            "set", "--connect", address, "b.a.gain_db=-20", "a.noise_db=3"
        )
        assert change.wait() == 0
        assert change.stdout == "from sample 1: b.a.gain_db = -20, a.noise_db = 3\n"
        for wrong in ("gain_db=1", "a.a.gain_db=1", "c.noise_db=1", "a.b.gain_db=x", "--pause"):
            assert warm_terminals.start("set", "--connect", address, wrong).wait() == 2
        at_a, at_b = exchange(a, b, 10, 20_000)
    assert at_b == pytest.approx([1] * 20_000)
    assert np.var(at_a) == pytest.approx(10**0.3 / 2, rel=0.05)
    air.stop()
    assert air.result()["changes"] == [{"sample": 1, "b.a.gain_db": -20, "a.noise_db": 3}]


def test_the_terminal_shows_states_powers_gains_and_the_speed(tmp_path, terminals):
    air_file(tmp_path, "a b", [cable("a", "b", gain_db=-13)])
    np.full(300_000, 0.1, "c8").tofile(tmp_path / "in.cf32")
    reader, writer = pty.openpty()
    to_terminal = "sh", "-c", f'exec "$@" 2>{os.ttyname(writer)}', "sh", TWRC
    options = "--tx=a=in.cf32", "--rx=b=/dev/null", "--speed=0.01"
    start_air(terminals, *options, program=to_terminal, env=os.environ | {"TERM": "xterm"})
    shown = ""
    while not all(part in shown for part in ("on the air", "-20.0", "-33.0", "-13.0", "real time")):
        shown += os.read(reader, 4096).decode(errors="replace")
    assert "a ↔ b" in shown
    os.close(reader)
    os.close(writer)


@pytest.mark.slow
def test_ten_times_the_run_takes_no_more_memory(pair, tmp_path):
    air, block, sizes = pair("--patience=inf"), white(20_000), []
    with PlainRadio(tmp_path, "a") as a, PlainRadio(tmp_path, "b") as b:
        for blocks in (100, 900):
            for _ in range(blocks):
                a.send(block)
                b.send(block)
                a.hear(len(block))
                b.hear(len(block))
            sizes.append(psutil.Process(air.process.pid).memory_info().rss)
    assert sizes[1] - sizes[0] < 2**22


@pytest.mark.slow
def test_a_dozen_kills_and_freezes_cause_no_hang(warm_terminals):
    result = torment(warm_terminals, faults=12, seed=3)
    for node in result["nodes"].values():
        assert 0 < node["absent"] < result["samples"]
