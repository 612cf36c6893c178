"""Taps and inputs against peers that misbehave. GNU Radio itself is in tests/system/tools."""

import contextlib
import itertools

import numpy as np
import pytest
import zmq
from recordings import simulate_with
from shortcuts import simulate
from terminals import wait_until

from twrc.channel.air.medium import Reception
from twrc.emulator.recording.streams import Input, Tap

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
    socket = context.socket(zmq.PUSH)
    socket.bind("tcp://127.0.0.1:*")
    return socket


def silence(slots, first_slot=0):
    return Reception(first_slot, np.zeros((slots, 128), np.complex64), np.ones((slots, 2)))


def connected_input(source, context, stack, messages):
    made = Input("b", source.last_endpoint.decode(), context, stack)
    for message in messages:
        source.send(message)
    assert made._socket.poll(60_000)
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
