"""Files that other tools wrote, and outputs that cannot hold what the air gives them."""

import contextlib
import gzip
import io
import json
import os
import resource
import signal
import wave
from pathlib import Path

import numpy as np
import pytest
from open_air import white
from zmq_radios import air_file, cable

import twrc
from twrc.channel.air.description import describe_air
from twrc.channel.air.network import Network
from twrc.emulator.air.loop import AirLoop
from twrc.emulator.air.opening import AirPlan, open_radio_ports
from twrc.emulator.air.ports.table import read_uri
from twrc.emulator.runtime.signals import die_on_signal, stop_on_signal


@pytest.fixture
def play(tmp_path, monkeypatch):
    """Run an air of 1 MHz at 915 MHz in this process, and return its faults."""
    monkeypatch.chdir(tmp_path)

    def run(tx, rx="out.cf32", during=contextlib.nullcontext, **link):
        path = air_file(tmp_path, "a b", [cable("a", "b", **link)], carrier_hz=915e6)
        places = ({n: read_uri(text, text, n, 1, False)} for n, text in (("a", tx), ("b", rx)))
        network, plan = Network(describe_air(path, {})), AirPlan(*places, overwrite=True)
        with during(), contextlib.ExitStack() as stack:
            loop = AirLoop(*open_radio_ports(network, plan, stack), np.inf, np.inf)
            loop.run(lambda: False, lambda: None)
        return [fault for port in loop.ports for fault in port.faults()]

    return run


def recording(captures=(), **fields):
    def core(table):
        return {f"core:{key}": value for key, value in table.items() if value is not None}

    fields = core({"datatype": "cf32_le", "sample_rate": 1e6} | fields)
    document = {"global": fields, "captures": [core(one) for one in captures]}
    Path("in.sigmf-meta").write_text(json.dumps(document))
    white(100).tofile("in.sigmf-data")
    return "in.sigmf-meta"


def heard():
    return np.fromfile("out.cf32", "c8")


@pytest.mark.parametrize(
    ("captures", "fields", "warning"),
    [
        ([], {"sample_rate": 1_000_000.026, "datatype": "cf32"}, None),
        (
            [{"frequency": 915e6, "global_index": 7}, {"sample_start": 99, "global_index": 106}],
            {},
            None,
        ),
        ([{"sample_start": 500}, {"sample_start": 599}], {"offset": 500}, None),
        ([{"datetime": "2024-01-01T00:00:00Z"}, {"sample_start": 9, "datetime": "?"}], {}, None),
        ([], {"sample_rate": None}, "no core:sample_rate, so it is played at the node's 1000000"),
        (
            [{"frequency": 868e6}],
            {},
            "868000000 Hz, but it is played at the node's carrier_hz = 915",
        ),
        (
            [{"frequency": 915e6}, {"sample_start": 9, "frequency": 916e6}],
            {},
            "retuned at sample 9",
        ),
        (
            [{}, {"sample_start": 9, "global_index": 50}],
            {},
            "core:global_index jumps by 41 samples",
        ),
        (
            [
                {"datetime": "2024-01-01T00:00:00Z"},
                {"sample_start": 9, "datetime": "2024-01-01T00:01:00Z"},
            ],
            {},
            "gap at sample 9 (core:datetime jumps by 60 s)",
        ),
    ],
)
def test_a_recording_is_played_with_a_warning_if_it_is_odd(captures, fields, warning, play, caplog):
    assert not play(recording(captures, **fields))
    assert np.array_equal(heard(), white(100))
    assert [warning in message for message in caplog.messages] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("captures", "fields", "cause"),
    [
        ([], {"sample_rate": 1_000_002}, "recorded at 1000002 samples a second"),
        ([{}, {"sample_start": 100}], {}, "need 101 samples, but it holds 100; it is cut short"),
        ([], {"datatype": "ri16_le", "num_channels": 2}, "2 channels of real samples.*'ci16_le'"),
    ],
)
def test_a_recording_that_does_not_fit_is_refused(captures, fields, cause, play):
    with pytest.raises(twrc.InputError, match=cause):
        play(recording(captures, **fields))


@pytest.mark.parametrize(
    ("name", "rate"),
    [
        ("x_433.92M_250k.cu8", 250_000),
        ("g001_868M_1024k.cu8", 1_024_000),
        ("x_2.4Msps.cu8", 2_400_000),
        ("gqrx_20240101_120000_433920000_1800000_fc.raw", 1_800_000),
        ("sigdigger_20240101_120000Z_250000_433920000_float32_iq.raw", 250_000),
        ("name-f4.339200e+08-s2.000000e+06-t20240101120000.cfile", 2_000_000),
        ("HackRF-20240101_120000-433_92MHz-2_5MSps-2MHz.complex16s", 2_500_000),
        ("x_433.92M_1000k.cu8", None),
        ("tone_10k_1Msps.cu8", None),
        ("qpsk_4sps_25kHz_ofdm2k.cu8", None),
    ],
)
def test_a_name_that_states_another_rate_gets_a_warning(name, rate, play, caplog):
    np.zeros(8, "u1").tofile(name)
    assert not play(f"cu8:{name}")
    warning = f"suggests {rate} samples a second, but the node has sample_rate_hz = 1000000"
    assert [warning in message for message in caplog.messages] == [True] * bool(rate)


@pytest.mark.parametrize(
    ("ending", "dtype", "levels"),
    [
        ("complex", "<f4", [0.5, -0.25]),
        ("complex16s", "i1", [64, -32]),
        ("complex16u", "u1", [192, 96]),
        ("complex32s", "<i2", [16384, -8192]),
        ("complex32u", "<u2", [49152, 24576]),
    ],
)
def test_universal_radio_hacker_counts_the_bits_of_i_and_q_together(ending, dtype, levels, play):
    np.array(levels, dtype).tofile(f"in.{ending}")
    assert not play(f"in.{ending}")
    assert heard().tolist() == [0.5 - 0.25j]


def write_wav(file):
    with wave.open(file, "wb") as sound:
        sound.setparams((2, 2, 12_000, 0, "NONE", ""))
        sound.writeframes(bytes(400))


@pytest.mark.parametrize(
    ("write", "kind"),
    [
        (write_wav, "a WAV file"),
        (lambda file: np.save(file, white(100)), "a NumPy .npy file"),
        (lambda file: np.savez(file, white(100)), "a zip archive"),
        (lambda file: file.write(gzip.compress(bytes(400))), "a compressed file"),
    ],
)
def test_a_header_is_not_played_from_a_file_or_a_pipe(write, kind, play, tmp_path):
    write(data := io.BytesIO())
    (tmp_path / "in.wav").write_bytes(data.getvalue())
    with pytest.raises(twrc.InputError, match=f"it is {kind}"):
        play("cs16:in.wav")
    os.mkfifo("pipe")
    with (tmp_path / "pipe").open("r+b", buffering=0) as pipe:
        pipe.write(data.getvalue())
        assert f"it is {kind}" in play("cs16:pipe")[0]
    assert not len(heard())


@pytest.mark.parametrize(
    ("output", "gain_db", "warning"),
    [
        ("out.cu8", -60, "about -60 dB, is below one step of this format, which is -42 dB"),
        ("cs16:/dev/null", -100, "about -100 dB, is below one step of this format, which is -90"),
        ("out.cu8", -40, None),
        ("out.cs16", -60, None),
        ("out.cf32", -200, None),
    ],
)
def test_a_signal_below_one_step_gets_a_warning(output, gain_db, warning, play, caplog):
    np.pad(np.exp(0.1j * np.arange(1000)), 5000).astype("c8").tofile("in.cf32")
    assert not play("in.cf32", output, gain_db=gain_db)
    found = [warning in message and "rx_gain_db" in message for message in caplog.messages]
    assert found == [True] * bool(warning)


@pytest.mark.parametrize("output", ["out.npy", "out.sigmf-meta"])
@pytest.mark.parametrize("room", [0, 50])
def test_no_file_is_left_if_its_header_does_not_fit(output, room, play, tmp_path):
    @contextlib.contextmanager
    def small_disk():
        before = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, before[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)

    white(100).tofile("in.cf32")
    assert any("File too large" in fault for fault in play("in.cf32", output, small_disk))
    assert not list(tmp_path.glob("out.*"))


def test_an_array_whose_writer_was_killed_within_a_block_is_played_whole(play, tmp_path):
    white(100)[:60].tofile("in.cf32")
    play("in.cf32", "killed.npy")
    with (tmp_path / "killed.npy").open("ab") as file:
        file.write(white(100)[60:].tobytes() + b"cut")
    assert not play("killed.npy")
    assert np.array_equal(heard(), white(100))


def test_a_hangup_is_still_ignored_under_nohup():
    before = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        with die_on_signal(), stop_on_signal() as stopping:
            signal.raise_signal(signal.SIGHUP)
            assert not stopping()
    finally:
        signal.signal(signal.SIGHUP, before)
