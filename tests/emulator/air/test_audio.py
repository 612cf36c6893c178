"""Real audio and WAV files on the open air."""

import contextlib
import io
import os
import signal
import struct
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from open_air import white
from scipy.io import wavfile
from terminals import wait_until
from zmq_radios import air_file, cable, start_air

import twrc
from twrc.channel.air.description import describe_air
from twrc.channel.air.network import Network
from twrc.emulator.air.loop import AirLoop
from twrc.emulator.air.opening import AirPlan, open_radio_ports
from twrc.emulator.air.ports import wav
from twrc.emulator.air.ports.sideband import UpperSideband
from twrc.emulator.air.ports.table import read_uri

RATE, LATENCY = 48_000, 192
# Every type of sample holds these values exactly. Their number is odd, so some files need padding.
AUDIO = np.random.default_rng(1).integers(-100, 100, 1001) / 128
LATE_AUDIO = np.pad(AUDIO, LATENCY)


@pytest.fixture
def play(tmp_path, monkeypatch):
    """Run an air from a to b in this process, and return its faults."""
    monkeypatch.chdir(tmp_path)

    def run(tx, rx="out.f32", rate=RATE, a=None, b=None):
        nodes = {"a": a or {}, "b": b or {}}
        air = describe_air(air_file(tmp_path, nodes, [cable("a", "b")], rate), {})
        places = (
            {name: read_uri(text, text, name, air.nodes[name].antennas, False)}
            for name, text in (("a", tx), ("b", rx))
        )
        plan = AirPlan(*places, overwrite=True)
        with contextlib.ExitStack() as stack:
            loop = AirLoop(*open_radio_ports(Network(air), plan, stack), np.inf, np.inf)
            loop.run(lambda: False, lambda: None)
        return [fault for port in loop.ports for fault in port.faults()]

    return run


def saved(samples=AUDIO, subtype="PCM_16", format="WAV", rate=RATE, **options):
    soundfile.write(file := io.BytesIO(), samples, rate, subtype, format=format, **options)
    return file.getvalue()


def as_input(content):
    Path("in.wav").write_bytes(content)
    return "in.wav"


def with_chunks(before=b"", after=b""):
    body = PLAIN[8:36] + before + PLAIN[36:] + after
    return b"RIFF" + struct.pack("<I", len(body)) + body


def with_sizes(whole, data):
    return b"RIFF" + struct.pack("<I", whole) + PLAIN[8:40] + struct.pack("<I", data) + PLAIN[44:]


PLAIN = saved()
TYPES = "PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"
INFO = b"LIST\x10\0\0\0INFOINAM\4\0\0\0Lab\0"
SAME = {
    **{f"{f} {t}": saved(subtype=t, format=f) for f in ("WAV", "WAVEX", "RF64") for t in TYPES},
    "chunks before": with_chunks(before=INFO + b"auxi\3\0\0\0abc\0"),
    "a long chunk before": with_chunks(before=b"JUNK\0\0\2\0" + bytes(2**17)),
    "chunks after": with_chunks(after=b"note\4\0\0\0abcd" + INFO),
    "a tag outside": PLAIN + b"TAG" + bytes(125),
    "a wrong size of the whole": with_sizes(len(PLAIN), 2002),
}
UNFINISHED = {
    "ffmpeg into a pipe": with_sizes(0xFFFFFFFF, 0xFFFFFFFF),
    "sox into a pipe": with_sizes(0x7FFFF024, 0x7FFFF000),
    "arecord into a pipe": with_sizes(0x80000024, 0x80000000),
    "killed before any update": with_sizes(36, 0),
    "no sizes": with_sizes(0, 0),
    "killed within a block": with_sizes(1036, 1000) + b"\1",
}


@pytest.mark.parametrize("name", SAME | UNFINISHED)
def test_a_cable_returns_a_whole_wav_file_however_it_was_saved(play, name, caplog):
    assert not play(as_input((SAME | UNFINISHED)[name]))
    assert np.array_equal(np.fromfile("out.f32", "<f4"), LATE_AUDIO)
    assert ["never completed" in line for line in caplog.messages] == [True] * (name in UNFINISHED)


@pytest.mark.parametrize(
    ("output", "dtype", "scale"), [("out.wav", "i2", 32768), ("wav-f32:out.wav", "f4", 1)]
)
def test_audio_is_written_as_one_channel(play, output, dtype, scale):
    (AUDIO * 32768).astype("<i2").tofile("in.s16")
    assert not play("in.s16", output)
    rate, heard = wavfile.read("out.wav")
    assert (rate, heard.dtype) == (RATE, dtype)
    assert np.array_equal(heard, LATE_AUDIO * scale)


@pytest.mark.parametrize("prefix", ["", "wav-cs16:", "wav-cf32:"])
def test_two_channels_are_i_and_q(play, prefix, caplog):
    pairs = AUDIO[1:].reshape(-1, 2)
    assert not play(as_input(saved(pairs, "PCM_24")), "out.cf32")
    assert np.array_equal(np.fromfile("out.cf32", "c8"), pairs[:, 0] + 1j * pairs[:, 1])
    assert not play("in.wav", prefix + "out.wav")
    assert np.array_equal(soundfile.read("out.wav")[0], pairs)
    assert not caplog.text


def test_audio_that_was_saved_as_stereo_gets_a_warning(play, caplog):
    play(as_input(saved(np.column_stack([AUDIO, AUDIO]))))
    assert "its equal channels are played as I and Q" in caplog.text


def test_the_other_sideband_is_50_db_down_and_the_wanted_one_keeps_its_level(play):
    np.ones(1, "<f4").tofile("impulse.f32")
    play("impulse.f32", "out.cf32")
    gains = abs(np.fft.fft(np.fromfile("out.cf32", "c8"), 100_000))
    band = np.arange(500, 45_001)
    assert 20 * np.log10(gains[-band] / gains[band]).max() < -50
    assert gains[band] == pytest.approx(2, rel=2e-3)


def test_a_carrier_offset_shifts_the_pitch(play):
    time_s = np.arange(RATE) / RATE
    play(as_input(saved(0.5 * np.cos(2 * np.pi * 1000 * time_s), "FLOAT")), a={"cfo_hz": 70})
    heard = np.fromfile("out.f32", "<f4")[4800:28_800]
    amplitudes = abs(np.fft.rfft(heard)) * 2 / len(heard)  # The bins are 2 Hz apart.
    assert amplitudes[1070 // 2] == pytest.approx(0.5, rel=2e-3)
    assert np.delete(amplitudes, 1070 // 2).max() < 0.5 * 10 ** (-50 / 20)


def test_files_have_the_rates_of_their_nodes(play):
    burst = np.cos(2 * np.pi * np.arange(4410) / 44.1) * np.hanning(4410) / 2
    own = {"a": {"sample_rate_hz": 44_100}, "b": {"sample_rate_hz": 8000}}
    assert not play(as_input(saved(burst, rate=44_100)), "wav-f32:out.wav", **own)
    rate, heard = wavfile.read("out.wav")
    assert rate == 8000
    assert np.sum(heard**2) / 8000 == pytest.approx(np.sum(burst**2) / 44_100, rel=0.01)
    assert abs(np.fft.rfft(heard, 8000)).argmax() == 1000


@given(st.lists(st.integers(0, 1000), max_size=5))
def test_the_bits_do_not_depend_on_how_the_stream_is_cut(cuts):
    def modulated(blocks):
        sideband = UpperSideband(2)
        return np.hstack([*map(sideband.modulate, blocks), sideband.tail()]).tobytes()

    samples = white(2, 1000)
    assert modulated(np.split(samples, sorted(cuts), axis=1)) == modulated([samples])


def test_a_sample_that_is_not_finite_does_not_spoil_its_neighbours(play):
    np.where(np.arange(1001) == 500, np.nan, AUDIO).astype("<f4").tofile("in.f32")
    assert "not finite" in play("in.f32", "out.cf32")[0]
    heard = np.fromfile("out.cf32", "c8")
    assert np.isfinite(heard).all()
    assert np.flatnonzero(heard.real != LATE_AUDIO).tolist() == [500 + LATENCY]


def test_pipes_carry_audio_with_its_tail_and_only_the_real_part_can_clip(tmp_path, warm_terminals):
    air_file(tmp_path, "a b", [cable("a", "b")], RATE)
    square = np.repeat([0.75, -0.75, 1.5], [500, 500, 3])  # Its Hilbert transform exceeds 1.
    reading, writing = os.pipe()
    os.write(writing, square.astype("<f4").tobytes())
    os.close(writing)
    os.mkfifo(tmp_path / "pipe.s16")
    air = start_air(warm_terminals, "--tx=a=f32:-", "--rx=b=pipe.s16", "--json", stdin=reading)
    os.close(reading)
    heard = np.frombuffer((tmp_path / "pipe.s16").read_bytes(), "<i2")
    assert np.array_equal(heard, np.pad(square * 32768, LATENCY).clip(max=32767))
    assert air.result()["nodes"]["b"]["clipped"] == 3


def test_a_burst_of_audio_is_heard_to_its_end_before_the_next_one_comes(tmp_path, warm_terminals):
    def sounding():
        heard = np.fromfile(path, "<f4") if path.exists() else np.zeros(0)
        return np.flatnonzero(heard), heard

    air_file(tmp_path, "a b", [cable("a", "b")], RATE)
    path, burst = tmp_path / "out.f32", np.linspace(0.1, 0.9, 500, dtype="<f4")
    reading, writing = os.pipe()
    air = start_air(warm_terminals, "--tx=a=f32:-", "--bursts=a", "--rx=b=out.f32", stdin=reading)
    os.close(reading)
    with os.fdopen(writing, "wb", buffering=0) as pipe:
        for count in 500, 1000:
            pipe.write(burst.tobytes())
            wait_until(lambda count=count: len(sounding()[0]) == count, "the whole burst")
    assert air.wait() == 0
    places, heard = sounding()
    for first in places[0], places[500]:
        assert np.array_equal(heard[first : first + 500], burst)


REFUSED = {
    "cut short": (PLAIN[:-100], "its header promises 1,001 samples, but it holds 951"),
    "cut within a sample": (saved(subtype="PCM_24")[:-2], "promises 1,001 samples, but it holds"),
    "long and cut short": (saved(format="RF64")[:-100], "promises 1,001 samples"),
    "cut in its header": (PLAIN[:30], "it is no WAV file, or is cut short"),
    "empty": (b"", "it is no WAV file, or is cut short"),
    "bare samples": (PLAIN[44:], "it is no WAV file"),
    "ADPCM": (saved(subtype="IMA_ADPCM"), "it is compressed, as IMA ADPCM"),
    "µ-law": (saved(subtype="ULAW"), "it is compressed, as U-Law"),
    "FLAC": (saved(format="FLAC"), "its format is FLAC"),
    "big-endian": (saved(endian="BIG"), "its format is big-endian"),
    "surround": (saved(np.zeros((9, 6))), "it has 6 channels"),
    "another rate": (saved(rate=44_100), r"sample_rate_hz = 44100 under \[nodes.a\]"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_bad_wav_file_gets_one_line_and_no_output(play, name, capfd):
    content, cause = REFUSED[name]
    with pytest.raises(twrc.InputError, match=f"^in.wav: .*{cause}.*$"):
        play(as_input(content))
    assert not Path("out.f32").exists()
    assert not capfd.readouterr().err


@pytest.mark.parametrize(
    ("output", "keys", "cause"),
    [
        ("out.wav", {"rate": 8000.5}, "a WAV file's rate is a whole number"),
        ("out.wav", {"b": {"antennas": 2}}, "serves one antenna, but the node has 2"),
        ("wav:/dev/null", {}, "needs a regular file"),
    ],
)
def test_an_output_that_wav_cannot_hold_is_refused(play, output, keys, cause):
    AUDIO.astype("<f4").tofile("in.f32")
    with pytest.raises(twrc.InputError, match=cause):
        play("in.f32", output, **keys)
    assert not Path("out.wav").exists()


def test_a_full_wav_file_is_a_fault_and_stays_valid(play, monkeypatch):
    monkeypatch.setattr(wav, "_MAX_DATA_BYTES", 300_000)
    np.full(400_000, 0.5, "<f4").tofile("in.f32")
    assert any("holds at most 4 GiB" in fault for fault in play("in.f32", "out.wav"))
    assert Path("out.wav").stat().st_size == 44 + wavfile.read("out.wav")[1].nbytes > 44


def test_the_library_is_named_if_it_is_missing(play, monkeypatch):
    monkeypatch.setitem(sys.modules, "soundfile", None)
    with pytest.raises(twrc.TwrcError, match=r"pip install '\.\[audio\]'"):
        play(as_input(PLAIN))


def test_a_killed_air_leaves_a_valid_wav_file(tmp_path, warm_terminals):
    air_file(tmp_path, {"b": {"noise_db": -20}}, [], RATE)
    air = start_air(warm_terminals, "--rx=b=out.wav", "--seconds=1000", "--speed=1")
    path = tmp_path / "out.wav"
    wait_until(lambda: path.exists() and path.stat().st_size > 40_000, "some samples")
    air.stop(signal.SIGKILL)
    _, heard = wavfile.read(path)
    assert len(heard) > 10_000
    assert np.std(heard / 32768) == pytest.approx(0.1 / np.sqrt(2), rel=0.05)
