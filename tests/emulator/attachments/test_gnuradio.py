"""Taps and inputs against real GNU Radio."""

import os
import shutil
import subprocess

import numpy as np
import pytest
from manual import CHECKOUT
from recordings import read, record, simulate_with
from rig import Rig
from terminals import wait_until

import twrc
from twrc.emulator.experiments.bench.gnuradio_peer import gnuradio_python

pytestmark = [
    pytest.mark.system,
    pytest.mark.skipif(not gnuradio_python(), reason="GNU Radio is not installed"),
]

SLOTS = 300
TO_FILE = """
import sys
from gnuradio import blocks, gr, zeromq

graph = gr.top_block()
sink = blocks.file_sink(gr.sizeof_gr_complex, "tapped")
sink.set_unbuffered(True)
graph.connect(zeromq.sub_source(gr.sizeof_gr_complex, 1, sys.argv[1]), sink)
graph.run()
"""
TAGGED_TONE = """
import sys
import numpy, pmt
from gnuradio import blocks, gr, zeromq

values = [True, False, None, "word", 7, 2**40, 0.5, 1j, (1, "x"), [1, 2.0], {"a": {"b": 1}, "c": 2}]
values = [*map(pmt.to_pmt, values), pmt.from_uint64(3), pmt.cons(pmt.PMT_T, pmt.PMT_F)]
for kind in "u8 s8 u16 s16 u32 s32 u64 s64 f32 f64 c32 c64".split():
    values.append(getattr(pmt, f"make_{kind}vector")(3, 1))
tags = [gr.python_to_tag((n, pmt.intern("key"), one, pmt.PMT_F)) for n, one in enumerate(values)]
tone = 0.01 * numpy.exp(2j * numpy.pi * numpy.arange(20_000) / 100)
graph = gr.top_block()
sink = zeromq.push_sink(gr.sizeof_gr_complex, 1, sys.argv[1], 100, True, 4)
graph.connect(blocks.vector_source_c(tone, True, 1, tags), sink)
graph.start()
print("flowing", file=sys.stderr, flush=True)
graph.wait()
"""
VECTORS = """
import sys
import numpy
from gnuradio import blocks, gr, zeromq

graph = gr.top_block()
sink = blocks.file_sink(80 * gr.sizeof_gr_complex, "tapped")
sink.set_unbuffered(True)
graph.connect(zeromq.sub_source(gr.sizeof_gr_complex, 80, sys.argv[1]), sink)
ramp = blocks.vector_source_c(numpy.arange(80) / 1000 + 0j, True, 80)
graph.connect(ramp, zeromq.push_sink(gr.sizeof_gr_complex, 80, sys.argv[2], 100, False, 4))
graph.run()
"""


def run_once_tapped(rig, role):
    rig.until(lambda result: result["taps"][role]["connected"], "the flowgraph's subscription")
    with twrc.Remote(rig.address) as remote:
        remote.resume()
    return rig["channel"].result()


def test_a_flowgraph_gets_exactly_what_a_receiver_hears(warm_terminals, tmp_path):
    tap = f"ipc://{tmp_path}/tap"
    options = "--paused", "--seed", 1, "--slots", SLOTS, "--tap", f"b={tap}"
    rig = Rig(warm_terminals, *options).start()
    warm_terminals.start("-I", "-c", TO_FILE, tap, program=[gnuradio_python()])
    assert run_once_tapped(rig, "b")["taps"]["b"]["dropped"] == 0
    record(tmp_path / "alone", slots=SLOTS)
    heard, tapped = read(tmp_path / "alone", "b").ravel(), tmp_path / "tapped"
    wait_until(lambda: tapped.stat().st_size >= heard.nbytes, "all samples")
    np.testing.assert_array_equal(np.fromfile(tapped, np.complex64), heard)


def test_a_flowgraph_taps_and_injects_vectors_of_one_ofdm_symbol(warm_terminals, tmp_path):
    tap, inject = f"ipc://{tmp_path}/tap", f"ipc://{tmp_path}/inject"
    streams = "--tap", f"relay={tap}", "--inject", f"relay={inject}"
    options = "--paused", "--seed=1", "--slots", SLOTS, "--waveform=ofdm", "--speed=max"
    warm_terminals.start("-I", "-c", VECTORS, tap, inject, program=[gnuradio_python()])
    result = run_once_tapped(Rig(warm_terminals, *options, *streams).start(), "relay")
    assert result["taps"]["relay"]["dropped"] == result["inputs"]["relay"]["missing"] == 0
    record(tmp_path / "clean", slots=SLOTS, waveform="ofdm")
    clean, tapped = read(tmp_path / "clean", "relay").reshape(-1, 80), tmp_path / "tapped"
    wait_until(lambda: tapped.stat().st_size >= clean.nbytes, "all samples")
    heard = np.fromfile(tapped, np.complex64).reshape(-1, 80)
    np.testing.assert_allclose(heard, clean + np.arange(80) / 1000, atol=1e-5)


def test_the_example_flowgraph_adds_its_tone_at_the_relay(warm_terminals, tmp_path):
    offscreen = os.environ | {"QT_QPA_PLATFORM": "offscreen", "HOME": str(tmp_path)}
    example = shutil.copy(CHECKOUT / "examples/interferer.grc", tmp_path)
    subprocess.run(["grcc", "-o", tmp_path, example], env=offscreen, check=True)
    tap, inject = f"ipc://{tmp_path}/tap", f"ipc://{tmp_path}/inject"
    arguments = "interferer.py", "--tap", tap, "--inject", inject
    warm_terminals.start(*arguments, program=[gnuradio_python()], env=offscreen)
    streams = "--tap", f"relay={tap}", "--inject", f"relay={inject}", "--record", "jammed"
    rig = Rig(warm_terminals, "--paused", "--seed", 1, "--slots", SLOTS, *streams).start()
    result = run_once_tapped(rig, "relay")

    clean = record(tmp_path / "clean", slots=SLOTS)
    added = (read(tmp_path / "jammed", "relay") - read(tmp_path / "clean", "relay")).ravel()
    tone = 0.3 * np.exp(2j * np.pi * 10_000 / 128_000 * np.arange(SLOTS * 128))
    assert result["inputs"]["relay"]["missing"] == 0
    np.testing.assert_allclose(added, tone, atol=1e-3)
    assert result["total"]["per"] > 2 * clean["total"]["per"]


def test_a_sink_that_passes_tags_adds_only_its_samples(terminals, tmp_path):
    inject = f"ipc://{tmp_path}/inject"
    terminals.start("-I", "-c", TAGGED_TONE, inject, program=[gnuradio_python()]).expect("flowing")
    streams = {"inject": {"relay": inject}, "record": tmp_path / "jammed"}
    counts = simulate_with(streams, slots=SLOTS)["inputs"]["relay"]
    assert counts["refused"] == 0 < counts["samples"]
    record(tmp_path / "clean", slots=SLOTS)
    added = (read(tmp_path / "jammed", "relay") - read(tmp_path / "clean", "relay")).ravel()
    tone = 0.01 * np.exp(2j * np.pi * np.arange(counts["samples"]) / 100)
    np.testing.assert_allclose(added[abs(added) > 0.001], tone, atol=1e-5)
