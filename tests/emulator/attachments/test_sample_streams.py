"""Taps and inputs against peers that misbehave. GNU Radio itself is in tests/system/tools."""

import contextlib
import itertools
import socket

import numpy as np
import pytest
import zmq
from recordings import simulate_with
from shortcuts import simulate
from terminals import wait_until

from twrc import Scenario, TwrcError
from twrc.channel.pipeline.medium import Reception
from twrc.channel.transport.admission.security import Security
from twrc.emulator.attachments.attach import attached
from twrc.emulator.attachments.gnuradio.injection import Input
from twrc.emulator.attachments.gnuradio.tap import Tap
from twrc.emulator.attachments.services import Services
from twrc.emulator.runtime.in_process import drive
from twrc.emulator.session.session import Session
from twrc.emulator.ui.terminal.summary import print_result
from twrc.nodes.relay.relay import Relay

SIGNAL = (np.arange(1280) * (0.001 + 0.002j)).astype(np.complex64)


@pytest.fixture
def stack():
    with contextlib.ExitStack() as opened:
        yield opened


@pytest.fixture
def context(stack):
    made = zmq.Context()
    stack.callback(made.destroy, linger=0)
    return made


@pytest.fixture
def source(context):
    pusher = context.socket(zmq.PUSH)
    pusher.bind("tcp://127.0.0.1:*")
    return pusher


def silence(slots, first_slot=0):
    return Reception(first_slot, np.zeros((slots, 128), np.complex64), np.ones((slots, 2)))


def connected_input(source, context, stack, messages):
    made = Input("b", source.last_endpoint.decode(), context, stack)
    for message in messages:
        source.send(message)
    assert made._attempt.socket.poll(60_000)
    return made


def test_an_input_takes_messages_of_any_length(source, context, stack):
    data, cuts = SIGNAL.tobytes(), (0, 0, 3, 8, 21, 5000, 5001, None)
    messages = [data[start:end] for start, end in itertools.pairwise(cuts)]
    stream = connected_input(source, context, stack, messages)
    heard = [silence(1), silence(6), silence(3)]
    for reception in heard:
        stream.heard("a", silence(2))
        stream.heard("b", reception)
    assert np.array_equal(np.concatenate([one.samples.ravel() for one in heard]), SIGNAL)


def test_an_input_counts_what_is_unfit_and_what_is_missing(source, context, stack, caplog):
    signal = SIGNAL[:200].copy()
    signal[[3, 4, 5]] = np.nan, complex(0, np.inf), 1e6
    stream, reception = connected_input(source, context, stack, [signal.tobytes()]), silence(2)
    stream.heard("b", reception)
    signal[3:6] = 0
    assert np.array_equal(reception.samples.ravel(), np.pad(signal, (0, 56)))
    assert stream.describe().items() >= {"samples": 197, "refused": 3, "missing": 56}.items()
    assert "not finite" in caplog.text
    assert "node B goes on without them from slot 1" in caplog.text


def test_a_run_goes_on_without_its_flowgraphs(source):
    streams = {
        "inject": {"relay": source.last_endpoint.decode()},
        "tap": {"a": "tcp://127.0.0.1:*"},
    }
    result = simulate_with(streams, slots=100, batch=1)
    assert result["digest"] == simulate(slots=100)["digest"]
    assert result["inputs"]["relay"]["missing"] == result["taps"]["a"]["samples"] == 100 * 128
    assert result["taps"]["a"]["connected"] is False


def test_a_reader_that_is_too_slow_gets_a_counted_gap(context, stack, caplog):
    tap, reader = Tap("relay", "tcp://127.0.0.1:*", context, stack), context.socket(zmq.SUB)
    reader.rcvhwm, reader.rcvbuf, reader.rcvtimeo = 1, 2**16, 60_000
    reader.subscribe(b"")
    reader.connect(tap.address)
    wait_until(lambda: tap.describe()["connected"], "the subscription")
    for batch in range(30):  # 120 MiB, which is about twice what a tap holds.
        tap.heard("relay", silence(4096, batch * 4096))
    counts = tap.describe()
    assert counts["samples"] + counts["dropped"] == 30 * 4096 * 128
    assert 64 * 2**20 <= 8 * counts["samples"] < 80 * 2**20
    assert caplog.text.count("is too slow") == 1
    received = 0
    while received < 8 * counts["samples"]:
        received += len(reader.recv())
    assert received == 8 * counts["samples"]
    assert not reader.poll(50)


def subscribed(tap, context, count, stalled=False):
    """Return the tap's `count`th reader, once the tap knows of it."""
    reader = context.socket(zmq.SUB)
    reader.rcvtimeo = 60_000
    reader.rcvhwm, reader.rcvbuf = (1, 2**16) if stalled else (0, -1)
    reader.subscribe(b"")
    reader.connect(tap.address)
    wait_until(lambda: sum(one.subscriptions for one in tap._readers) == count, "a subscription")
    return reader


def take(reader, size):
    data = bytearray()
    while len(data) < size:
        data += reader.recv()
    return data


@pytest.mark.parametrize(("width", "slots"), [(128, 64), (240, 34), (8191, 1), (10_000, 1)])
def test_each_message_of_a_tap_holds_whole_slots(context, stack, width, slots):
    tap = Tap("relay", "tcp://127.0.0.1:*", context, stack)
    reader = subscribed(tap, context, 1)
    samples = np.arange((2 * slots + 1) * width, dtype=np.complex64).reshape(-1, width)
    tap.heard("relay", Reception(0, samples, np.ones((len(samples), 2))))
    expected = [part.tobytes() for part in np.split(samples, [slots, 2 * slots])]
    assert [reader.recv() for _ in expected] == expected


def test_a_stalled_reader_costs_another_nothing(context, stack):
    tap = Tap("relay", "tcp://127.0.0.1:*", context, stack)
    _stalled, quick = subscribed(tap, context, 1, stalled=True), subscribed(tap, context, 2)
    for batch in range(20):
        reception = silence(4096, batch * 4096)
        reception.samples += np.arange(4096)[:, None] + 1j * batch
        tap.heard("relay", reception)
        assert take(quick, 2**22) == reception.samples.tobytes()
    assert 0 < 8 * tap.describe()["dropped"] <= 16 * 2**20


def test_a_tap_holds_64_mib_of_single_slots(context, stack):
    tap, slot = Tap("relay", "tcp://127.0.0.1:*", context, stack), silence(1)
    reader = subscribed(tap, context, 1, stalled=True)
    for _ in range(2**16):
        tap.heard("relay", slot)
    assert tap.describe()["dropped"] == 0
    assert len(take(reader, 2**26)) == 2**26


def test_what_is_unsent_at_the_end_is_counted(context, stack, caplog):
    tap = Tap("relay", "tcp://127.0.0.1:*", context, stack)
    reader = subscribed(tap, context, 1, stalled=True)
    for batch in range(4):
        tap.heard("relay", silence(4096, batch * 4096))
    tap.close()
    counts = tap.describe()
    assert counts["dropped"] == 4 * 4096 * 128 - counts["samples"] > 0
    assert len(take(reader, 8 * counts["samples"])) == 8 * counts["samples"]
    assert not reader.poll(50)
    assert "when the run ended" in caplog.text


def test_the_result_and_summary_of_a_run_count_what_its_streams_lost(context, tmp_path, capsys):
    streams = {"tap": {"a": f"ipc://{tmp_path}/tap"}, "inject": {"b": f"ipc://{tmp_path}/none"}}
    reader = context.socket(zmq.SUB)
    reader.rcvhwm = 1
    reader.subscribe(b"")
    reader.connect(streams["tap"]["a"])
    session = Session(scenario := Scenario(seed=1, speed="max", slots=5000).resolved(None))
    radios = {role: Services().endpoint(scenario, role) for role in "ab"}
    with attached(session, streams, None, Security()):
        wait_until(lambda: session.result()["taps"]["a"]["connected"], "the subscription")
        result = drive(session, radios | {"relay": Relay(scenario, None)})
    assert (dropped := result["taps"]["a"]["dropped"]) > 4000 * 128
    print_result(result, as_json=False)
    summary = capsys.readouterr().out
    assert f"the tap of node A dropped {dropped:,} samples" in summary
    assert "the input of node B missed 640,000 samples" in summary


def test_a_tap_answers_heartbeats_and_turns_away_what_is_not_zeromq(context, stack):
    tap = Tap("relay", "tcp://127.0.0.1:*", context, stack)
    with socket.create_connection(("127.0.0.1", tap.address.rpartition(":")[2]), 60) as peer:
        peer.sendall(b"\xff".ljust(64, b"\0") + b"\x04\x09\x04PING\0\0hi")
        wait_until(lambda: peer.recv(99, socket.MSG_PEEK).endswith(b"\x04PONGhi"), "the answer")
    with socket.create_connection(("127.0.0.1", tap.address.rpartition(":")[2]), 60) as peer:
        peer.sendall(b"GET / HTTP/1.0\r\n\r\n")
        assert len(peer.makefile("rb").read()) <= 64


def test_half_a_sample_from_a_dead_connection_does_not_shift_the_next(context, stack, tmp_path):
    address, heard = f"ipc://{tmp_path}/inject", []
    stream = Input("b", address, context, stack)
    for message in (SIGNAL[:128].tobytes() + b"\x01\x02\x03", SIGNAL[128:256].tobytes()):
        with zmq.Context() as own, own.socket(zmq.PUSH) as flowgraph:
            flowgraph.bind(address)
            wait_until(lambda: stream.describe() and flowgraph.poll(0, zmq.POLLOUT), "the input")
            flowgraph.send(message)
            assert stream._attempt.socket.poll(60_000)
        stream.heard("b", reception := silence(1))
        heard.append(reception.samples.ravel())
    assert np.array_equal(np.concatenate(heard), SIGNAL[:256])
    assert stream.describe().items() >= {"samples": 256, "refused": 1, "breaks": 1}.items()


@pytest.mark.parametrize(
    "tag", [b"\x63", b"\x08\xff\xff\xff\xff", b"\x02\xff\xff", b"\x07" * 10**6], ids=len
)
def test_a_message_with_unreadable_tags_is_left_out(source, context, stack, caplog, tag):
    header, samples = b"\xf0\x5f\x01" + bytes(8), SIGNAL[:128].tobytes()
    messages = header + b"\x01" + bytes(15) + tag, header + bytes(8) + samples
    stream, reception = connected_input(source, context, stack, messages), silence(1)
    stream.heard("b", reception)
    assert reception.samples.tobytes() == samples
    assert stream.describe()["refused"] > 0
    assert "turn Pass Tags off" in caplog.text


@pytest.mark.parametrize("address", ["tcp://lo:*", "tcp://127.0.0.1:0", "ipc://tap"])
def test_a_tap_holds_its_address_alone_and_frees_it(context, address, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for _ in range(2):
        with contextlib.ExitStack() as opened:
            tap = Tap("relay", address, context, opened)
            subscribed(tap, context, 1).close(0)
            with pytest.raises(TwrcError, match="is in use"):
                Tap("a", address := tap.address, context, opened)
