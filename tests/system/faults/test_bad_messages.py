import contextlib
import pickle
import random

import msgpack
import numpy as np
import psutil
import pytest
import zmq
from rig import Rig, expect, join
from shortcuts import simulate
from terminals import PATIENCE_S, wait_until

from twrc.channel.wire.encoding import (
    MAX_HEADER_BYTES,
    MAX_PART_BYTES,
    MAX_SAMPLE_BYTES,
    pack,
    unpack,
)
from twrc.channel.wire.messages import Answer, End, Hello, Refused, Reply, Request, Tick, Welcome
from twrc.emulator.scoring.scorekeeper import RECORD_SIZES

PACED = "--seed", 1, "--slot-ms", 10
UNPACED = "--seed", 1, "--speed", "max", "--batch", 4


def header(**fields):
    return msgpack.packb({"v": 1} | fields)


BAD = {
    "malformed": [
        [b""],
        [b"\xc1"],
        [b"\x91" * 5000],
        [b"\xdd\xff\xff\xff\xff"],
        [pickle.dumps(End())],
        [header(type="nonsense")],
        [header(type="hello", role=5, instance="x")],
        [header(type="hello")],
        [header(type="end")],
        [header(type="reply", serial=0), *[b"part"] * 20],
    ],
    "shape": [[header(type="reply", serial=0, rows=3), bytes(16)]],
    "oversized": [
        [bytes(MAX_HEADER_BYTES + 1)],
        [header(type="reply", serial=0, rows=1), bytes(MAX_SAMPLE_BYTES + 8)],
    ],
    "stranger": [[header(type="reply", serial=0)]],
    "role": [[header(type="hello", role="c", instance="x")]],
    "version": [[header(v=2, type="hello", role="a", instance="x")]],
}


@contextlib.contextmanager
def raw_socket(kind=zmq.DEALER):
    with zmq.Context() as context, context.socket(kind) as socket:
        socket.linger = 0
        socket.sndtimeo = socket.rcvtimeo = PATIENCE_S * 1000
        yield socket


def test_bad_messages_are_counted_and_leave_the_run_as_it_was(terminals):
    rig = Rig(terminals, *PACED).start()
    rig.flows()
    counts = {reason: len(messages) for reason, messages in BAD.items()}
    with raw_socket() as socket:
        socket.connect(rig.address)
        for messages in BAD.values():
            for parts in messages:
                socket.send_multipart(parts)
        rig.until(lambda now: now["refused_messages"] == counts, f"refusals of {counts}")
        assert "roles a, b, relay" in unpack(socket.recv_multipart()).reason
        assert "wire version 2" in unpack(socket.recv_multipart()).reason
    rig.flows()
    result = rig.finish()
    assert result["digest"] == simulate(slots=result["slots"])["digest"]


def test_a_flood_takes_bounded_memory_and_a_few_lines_of_log(terminals):
    rig = Rig(terminals).start("channel")
    rig.result()
    channel = psutil.Process(rig["channel"].process.pid)
    before = channel.memory_info().rss
    with raw_socket() as socket:
        socket.connect(rig.address)
        for _ in range(5000):
            socket.send(bytes(100_000))
        rig.until(lambda now: now["refused_messages"] == {"malformed": 5000}, "all refusals")
    assert channel.memory_info().rss - before < 50e6  # 500 MB were sent.
    assert rig["channel"].stderr.count("refused a message") == 4


def test_a_part_past_the_limit_cuts_only_its_own_connection(terminals):
    rig = Rig(terminals, *PACED).start()
    with raw_socket() as socket, socket.get_monitor_socket(zmq.EVENT_DISCONNECTED) as cuts:
        socket.connect(rig.address)
        socket.send(bytes(MAX_PART_BYTES + 1))
        assert cuts.poll(PATIENCE_S * 1000)
        socket.disable_monitor()
    rig.flows()


@pytest.mark.slow
def test_a_tool_that_never_reads_holds_up_nothing_and_takes_bounded_memory(terminals):
    rig = Rig(terminals, *PACED).start()
    rig.flows()
    channel = psutil.Process(rig["channel"].process.pid)
    before = channel.memory_info().rss
    with raw_socket() as socket:
        socket.rcvhwm = 1
        socket.connect(rig.address)
        for _ in range(3000):
            socket.send_multipart(pack(Request("result")))
        socket.send(b"the last")
        rig.until(lambda now: now["refused_messages"].get("malformed"), "the last message")
        rig.flows()
        assert channel.memory_info().rss - before < 20e6
        answers = 0
        while socket.poll(200):
            answers += isinstance(unpack(socket.recv_multipart()), Answer)
    assert 0 < answers < 1000


def test_a_nodes_bad_replies_are_refused_and_its_slots_are_silent(terminals):
    rig = Rig(terminals, *UNPACED, "--slots", 24).start("channel", "b", "relay")
    good = np.ones((4, 128), np.complex64)
    spoilt = [
        {"samples": good * np.nan},
        {"samples": np.full_like(good, np.inf)},
        {"samples": good[:3]},
        {"samples": good, "sent_report": b"short"},
        {},
    ]
    with rig.connection("a") as a:
        join(a, "a")
        while isinstance(tick := expect(a, Tick | End), Tick):
            if tick.serial == 0:
                a.send(Reply(7, samples=good))
            fields = (spoilt.pop() if spoilt else {"samples": good}) if tick.send_count else {}
            a.send(Reply(tick.serial, **fields))
    result = rig["channel"].result()
    assert result["refused_messages"] == {"turn": 1, "samples": 2, "shape": 3}
    assert (result["slots"], result["absent_slots"]["a"]) == (24, 20)


@pytest.mark.parametrize("role", ["a", "relay"])
@pytest.mark.parametrize("schedule", ["continuous", "random"])
def test_random_reports_and_control_words_crash_nobody(terminals, role, schedule):
    others = [other for other in ("a", "b", "relay") if other != role]
    rig = Rig(terminals, *UNPACED, "--slots", 200, "--schedule", schedule)
    rig.start("channel", *others)
    junk, (sent_size, heard_size) = random.Random(1).randbytes, RECORD_SIZES[role]
    with rig.connection(role) as node:
        join(node, role)
        while isinstance(tick := expect(node, Tick | End), Tick):
            count = tick.send_count
            reports = junk(count * sent_size), junk(len(tick.samples) * heard_size)
            samples = np.full((count, 128), 1000 - 1000j, np.complex64)
            node.send(Reply(tick.serial, junk(2 * count), *reports, samples=samples))
    assert rig["channel"].result()["slots"] == 200
    assert [rig[other].wait() for other in others] == [0, 0]


@pytest.mark.parametrize("wish", ["nonsense", 5, [], {"a": 1}, b"pnc"])
def test_a_relay_that_wishes_for_nonsense_is_refused(terminals, wish):
    rig = Rig(terminals, *PACED).start("channel")
    for started in (False, True):
        if started:
            rig.start("a", "b", "relay").flows()
            rig.kill("relay")
        with rig.connection("relay") as relay:
            join(relay, "relay", requested={"protocol": wish})
            assert "protocol" in expect(relay, Refused).reason
    assert rig.result()["scenario"]["protocol"] == "hdmf"


@pytest.mark.parametrize("role", ["a", "relay"])
def test_a_node_refuses_bad_ticks_and_answers_the_next_good_one(terminals, role):
    def tick(serial, value=1, rows=1, h=1):
        coefficients = np.full(2 if role == "relay" else 1, h, np.complex64).tobytes()
        samples = np.full((rows, 128), value, np.complex64)
        return pack(Tick(serial, 1, 2, 1, coefficients, 0.1, samples=samples))

    with raw_socket(zmq.ROUTER) as channel:
        channel.bind("tcp://127.0.0.1:*")
        node = terminals.node(role, channel.last_endpoint.decode())
        bad = [[b"\xc1"], tick(0, np.nan), tick(1, rows=2), tick(2, h=np.nan), pack(Hello("a", ""))]
        while True:
            peer, *parts = channel.recv_multipart()
            if isinstance(reply := unpack(parts), Reply):
                break
            for message in (pack(Welcome("run", {"seed": 1})), *bad, tick(3)):
                channel.send_multipart([peer, *message])
        assert reply.serial == 3
        for reason in ("malformed", "samples", "shape"):
            node.expect(rf"refused a message \({reason}")

        def told_of_another_version():
            if channel.poll(0):
                channel.send_multipart([channel.recv_multipart()[0], header(v=2, type="welcome")])
            return node.process.poll() is not None

        wait_until(told_of_another_version, "the node's exit")
    assert node.wait() == 1
    assert "wire version 2" in node.stderr


def test_a_deeply_nested_request_is_refused_and_the_run_goes_on(terminals):
    rig = Rig(terminals, *PACED).start()
    rig.flows()
    with raw_socket() as socket:
        socket.connect(rig.address)
        for key in ("speed", "protocol", "ebn0_db"):
            request = header(type="request", command="set", arguments={key: None})
            socket.send(request[:-1] + b"\x91" * 1000 + b"\x01")
            assert "nested 16 deep" in unpack(socket.recv_multipart()).reason
    assert rig.flows()["changes"] == []
