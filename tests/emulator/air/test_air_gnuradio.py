"""Flowgraphs of stock GNU Radio blocks on `twrc air`, each in a process of its own."""

import subprocess

import numpy as np
import pytest
from terminals import PATIENCE_S, wait_until
from zmq_radios import addresses, air_file, cable, start_air, streams

from twrc.emulator.experiments.bench.gnuradio_peer import gnuradio_python

pytestmark = [
    pytest.mark.system,
    pytest.mark.skipif(not gnuradio_python(), reason="GNU Radio is not installed"),
]

START = """
import sys
import numpy
from gnuradio import blocks, digital, gr, zeromq

name, tx, rx = sys.argv[1:]
graph, size = gr.top_block(), gr.sizeof_gr_complex

def to_file(size):
    sink = blocks.file_sink(size, f"{name}.heard")
    sink.set_unbuffered(True)
    return sink
"""
OFDM_TRANSMITTER = """
payload = blocks.vector_source_b(list(open("packets", "rb").read()), True)
packets = blocks.stream_to_tagged_stream(1, 1, 50, "length")
modem = digital.ofdm_tx(packet_length_tag_key="length", bps_payload=2)
graph.connect(payload, packets, modem, zeromq.rep_sink(size, 1, tx))
"""
OFDM_FROM_INPUT = OFDM_TRANSMITTER.replace(
    'vector_source_b(list(open("packets", "rb").read()), True)', "file_descriptor_source(1, 0)"
)
OFDM_RECEIVER = """
graph.connect(zeromq.req_source(size, 1, rx), digital.ofdm_rx(bps_payload=2), to_file(1))
"""
ENDPOINT = """
graph.connect(blocks.file_source(size, f"{name}.sent", True), zeromq.rep_sink(size, 1, tx))
graph.connect(zeromq.req_source(size, 1, rx), to_file(size))
"""
AMPLIFIER = """
amplifier = blocks.multiply_const_cc(2)
graph.connect(zeromq.req_source(size, 1, rx), amplifier, zeromq.rep_sink(size, 1, tx))
"""


def start_flowgraph(terminals, name, blocks):
    places = (addresses(terminals.folder, name, side)[0] for side in ("tx", "rx"))
    program = gnuradio_python(), "-I", "-c", f"{START}{blocks}graph.run()"
    return terminals.start(name, *places, program=program)


def first_bytes(path, count):
    wait_until(lambda: path.exists() and path.stat().st_size >= count, path.name)
    return path.read_bytes()[:count]


def test_the_ofdm_modem_exchanges_packets_through_multipath(tmp_path, terminals):
    link = cable("a", "b", gain_db=-20, multipath="eva", fading="rician", doppler_hz=5)
    air_file(tmp_path, {"a": {}, "b": {"noise_db": -35, "cfo_hz": 300}}, [link], rate=1.92e6)
    packets = [bytes([number]) + np.random.default_rng(number).bytes(49) for number in range(200)]
    (tmp_path / "packets").write_bytes(b"".join(packets))
    start_flowgraph(terminals, "b", OFDM_RECEIVER)
    air = start_air(
        terminals, *streams(tmp_path, "a", "tx"), *streams(tmp_path, "b", "rx"), "--json"
    )
    start_flowgraph(terminals, "a", OFDM_TRANSMITTER)
    heard = first_bytes(tmp_path / "b.heard", 50 * 200)
    air.stop()
    assert air.result()["latency"] == 8
    arrived = {heard[first : first + 50] for first in range(0, len(heard), 50)}
    assert arrived <= set(packets)
    assert len(arrived) >= 180


def test_two_endpoints_exchange_symbols_through_an_amplifying_flowgraph(tmp_path, terminals):
    count, lead = 50_000, 1000
    links = [cable("a", "relay"), cable("b", "relay", gain_db=-20)]
    air_file(tmp_path, {"a": {}, "b": {}, "relay": {"noise_db": -50}}, links)
    sent = {}
    for seed, name in enumerate("ab"):
        sent[name] = (1j ** np.random.default_rng(seed).integers(4, size=count)).astype("c8")
        sent[name].tofile(tmp_path / f"{name}.sent")
        start_flowgraph(terminals, name, ENDPOINT)
    start_flowgraph(terminals, "relay", AMPLIFIER)
    places = [option for name in ("a", "b", "relay") for option in streams(tmp_path, name)]
    air = start_air(terminals, *places, f"--lead=relay={lead}", "--seconds=0.1", "--patience=inf")
    assert air.wait() == 0
    heard = {
        name: np.frombuffer(first_bytes(tmp_path / f"{name}.heard", 8 * (lead + count)), "c8")
        for name in sent
    }
    # Each endpoint takes its own signal out of the sum, and is left with the other's.
    assert abs((heard["a"][lead:] / 2 - sent["a"]) / 0.1 - sent["b"]).max() < 0.2
    assert abs(heard["b"][lead:] / 0.2 - 0.1 * sent["b"] - sent["a"]).max() < 0.02


def test_packets_with_nothing_between_them_are_heard_with_their_gaps(tmp_path, terminals, twrc_air):
    rate_hz, lead, pause, gap_samples = 200_000, 100_000, 20_000, 1000
    nodes = {"a": {}, "b": {"noise_db": -60}}
    options = {"bursts": ["a"], "lead": {"a": lead}, "patience": "inf", "record": tmp_path / "kept"}
    air = twrc_air(
        sample_rate_hz=rate_hz, nodes=nodes, links=[cable("a", "b")], tx="a", rx="b", **options
    )
    program = gnuradio_python(), "-I", "-c"
    terminals.start(f"{START}{OFDM_RECEIVER}graph.run()", "b", "", air.rx("b"), program=program)
    sending = f"{START}{OFDM_FROM_INPUT}graph.run()", "a", air.tx("a"), ""
    sender = terminals.start(*sending, program=program, stdin=subprocess.PIPE, bufsize=0).process
    packets, written_at, quiet_until = np.random.default_rng(0).bytes(3 * 50), [], 1
    with sender.stdin:
        for end in range(50, len(packets) + 1, 50):
            now = air.wait_until(lambda result, n=quiet_until: result["samples"] >= n, PATIENCE_S)
            written_at.append(now["samples"])
            sender.stdin.write(packets[end - 50 : end])
            assert first_bytes(tmp_path / "b.heard", end) == packets[:end]
            quiet_until = air.result()["samples"] + pause
        node = air.result()["nodes"]["a"]
    loud = np.flatnonzero(abs(np.fromfile(tmp_path / "kept/b-rx.sigmf-data", "c8")) > 0.05)
    bursts = np.split(loud, np.flatnonzero(np.diff(loud) > gap_samples) + 1)
    assert len(bursts) == node["bursts"] == 3
    for burst, sample in zip(bursts, written_at, strict=True):
        assert burst[0] >= sample + lead
        assert len(range(burst[0], burst[-1] + 1)) == pytest.approx(node["sent"] / 3, abs=2)
