"""OFDM and multipath in recordings, replay and taps."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import sigmf
from recordings import read, record
from rig import Rig
from terminals import wait_until

import twrc
from twrc.emulator.attachments.recording.reader import Recording
from twrc.emulator.attachments.recording.replay import replay
from twrc.emulator.experiments.bench.gnuradio_peer import gnuradio_python

KEPT = Path(__file__).parents[2] / "reference/recording-with-taps"
DATA = [k for k in range(-26, 27) if abs(k) not in (0, 7, 21)]
TO_SUBCARRIERS = """
import sys
from gnuradio import blocks, fft, gr, zeromq

graph, size = gr.top_block(), gr.sizeof_gr_complex
sink = blocks.file_sink(64 * size, "spectra")
sink.set_unbuffered(True)
graph.connect(
    zeromq.sub_source(size, 1, sys.argv[1]),
    blocks.keep_m_in_n(size, 64, 80, 16),
    blocks.stream_to_vector(size, 64),
    fft.fft_vcc(64, True, [1 / 8] * 64),
    sink,
)
graph.run()
"""


def assert_qpsk(symbols):
    np.testing.assert_allclose(symbols**4, -1, atol=1e-3)
    assert len(np.unique(symbols.round(1))) == 4


@pytest.mark.parametrize(
    "keys", [{}, {"csi": "pilots"}, {"waveform": "single"}, {"schedule": "dnc"}], ids=str
)
def test_a_replay_makes_the_same_choices_without_the_profiles_file(keys, tmp_path):
    (profile := tmp_path / "street.csv").write_text("0,0\n800,-3\n")
    shared = {"waveform": "ofdm", "sample_rate_hz": 3.84e6, "cfo_b_hz": 300, "slots": 150}
    record(tmp_path / "run", multipath=profile, **shared | keys)
    profile.unlink()
    replayed = replay(Recording(tmp_path / "run"), None, None)
    assert replayed["same"] == replayed["slots"] == 150
    assert sum(count > 0 for count in replayed["relay"].values()) > 1
    track = sigmf.fromfile(tmp_path / "run/relay.sigmf-meta")
    assert track.get_global_field("core:sample_rate") == 3.84e6


def test_numpy_recovers_the_constellation_from_the_samples_and_the_taps(tmp_path):
    record(tmp_path, waveform="ofdm", multipath="etu", symbols=96, ebn0_db="inf", slots=20)
    spectra = np.fft.fft(read(tmp_path, "a").reshape(20, 2, 80)[..., 16:], norm="ortho")
    assert_qpsk(spectra[..., DATA] / np.fft.fft(read(tmp_path, "a-taps"), 64)[:, None, DATA])


def test_a_kept_recording_with_taps_replays():
    replayed = replay(Recording(KEPT), None, None)
    assert replayed["same"] == replayed["slots"] == 6


@pytest.mark.parametrize("channels", [None, 33, 0, "34", 10**6])
def test_a_replay_refuses_taps_that_it_cannot_count(channels, tmp_path):
    meta = shutil.copytree(KEPT, tmp_path / "copy") / "relay-taps.sigmf-meta"
    fields = json.loads(meta.read_text())
    fields["global"]["core:num_channels"] = channels
    meta.write_text(json.dumps(fields)) if channels is not None else meta.unlink()
    with pytest.raises(twrc.InputError, match=r"relay-taps\.sigmf-meta.* taps"):
        Recording(meta.parent)


@pytest.mark.system
@pytest.mark.skipif(not gnuradio_python(), reason="GNU Radio is not installed")
def test_stock_blocks_recover_the_constellation_from_a_tap(warm_terminals, tmp_path):
    tap, spectra = f"ipc://{tmp_path}/tap", tmp_path / "spectra"
    link = "--waveform=ofdm", "--symbols=96", "--fading=none", "--phase=aligned", "--ebn0-db=inf"
    rig = Rig(warm_terminals, *link, "--paused", "--slots", 50, "--tap", f"b={tap}").start()
    warm_terminals.start("-I", "-c", TO_SUBCARRIERS, tap, program=[gnuradio_python()])
    rig.until(lambda result: result["taps"]["b"]["connected"], "the flowgraph's subscription")
    with twrc.Remote(rig.address) as remote:
        remote.resume()
    counts = rig["channel"].result()["taps"]["b"]
    assert (counts["dropped"], counts["sample_rate_hz"]) == (0, 1.92e6)
    wait_until(lambda: spectra.stat().st_size >= 100 * 64 * 8, "all subcarriers")
    assert_qpsk(np.fromfile(spectra, np.complex64).reshape(-1, 64)[:, DATA])
