"""Taps and inputs against real GNU Radio."""

import os
import shutil
import subprocess

import numpy as np
import pytest
from manual import CHECKOUT
from recordings import read, record
from rig import Rig
from terminals import wait_until

import twrc
from twrc.emulator.bench.gnuradio_peer import gnuradio_python

pytestmark = pytest.mark.skipif(not gnuradio_python(), reason="GNU Radio is not installed")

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
