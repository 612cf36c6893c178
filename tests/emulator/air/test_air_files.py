"""`twrc air` between files and pipes."""

import json
import os
import re
import signal
import subprocess

import numpy as np
import pytest
import sigmf
from open_air import white
from terminals import TWRC, wait_until
from zmq_radios import air_file, cable, start_air

import twrc

FADING = {"fading": "rayleigh", "doppler_hz": 50, "multipath": "eva"}


@pytest.fixture
def cabled(tmp_path, warm_terminals):
    air_file(tmp_path, "a b c", [cable("a", "b"), cable("a", "c")])
    white(1000).tofile(tmp_path / "in.cf32")
    return lambda *arguments, **popen: start_air(warm_terminals, *arguments, **popen)


def write_sigmf(stem, data, **fields):
    fields = {"version": "1.2.0", "sample_rate": 1e6} | fields
    fields = {f"core:{key}": value for key, value in fields.items()}
    stem.with_suffix(".sigmf-meta").write_text(json.dumps({"global": fields, "captures": []}))
    stem.with_suffix(".sigmf-data").write_bytes(data)


def test_files_of_several_kinds_and_lengths_give_the_bits_of_twrc_air(tmp_path, warm_terminals):
    nodes = {
        "a": {"noise_db": -10},
        "b": {"antennas": 2},
        "r": {"antennas": 2},
        "d": {"noise_db": 0},
    }
    path = air_file(tmp_path, nodes, [cable("a", "r", **FADING), cable("b", "r", **FADING)])
    a, b, r = white(200_000, seed=1), white(2, 70_000, seed=2), white(2, 100, seed=3)
    a.tofile(tmp_path / "a.cfile")
    np.save(tmp_path / "b.npy", b.astype(complex))
    write_sigmf(tmp_path / "r", r.T.astype(">c8").tobytes(), datatype="cf32_be", num_channels=2)
    result = start_air(
        warm_terminals,
        *("--tx=a=a.cfile", "--tx=b=b.npy", "--tx=r=r.sigmf-meta", "--json"),
        *("--rx=a=cf32:to-a", "--rx=b=to-b.sigmf-meta", "--rx=r=to-r.npy", "--rx=d=to-d.npy"),
    ).result()
    b, r = (np.pad(x, ((0, 0), (0, len(a) - x.shape[1]))) for x in (b, r))
    air = twrc.Air(**result["air"])
    expected = twrc.Air(path).propagate({"a": a, "b": b, "r": r})
    assert (tmp_path / "to-a").read_bytes() == expected["a"].tobytes()
    recording = sigmf.fromfile(str(tmp_path / "to-b.sigmf-meta"))
    recording.validate()
    assert np.array_equal(recording.read_samples().T, expected["b"])
    assert np.array_equal(np.load(tmp_path / "to-r.npy"), expected["r"])
    assert np.array_equal(np.load(tmp_path / "to-d.npy"), expected["d"])
    assert (result["format"], result["samples"], result["latency"]) == (1, len(a), air.latency)
    assert result["nodes"]["b"] == {"sent": 70_000, "heard": len(a), "absent": 0, "clipped": 0}


@pytest.mark.parametrize(
    ("ending", "dtype", "levels"),
    [
        ("cs16", "<i2", [0, 16384, -32768, 32767, 32767, 0, -8192, -32768]),
        ("cs8", "i1", [0, 64, -128, 127, 127, 0, -32, -128]),
        ("cu8", "u1", [128, 192, 0, 255, 255, 128, 96, 0]),
    ],
)
def test_integers_have_a_full_scale_of_1(ending, dtype, levels, cabled, tmp_path):
    np.array([0.5j, -1 + 1j, 1.5, -0.25 - 9j], "c8").tofile(tmp_path / "in.cf32")
    air = cabled("--tx=a=in.cf32", f"--rx=b=out.{ending}", "--json")
    assert air.result()["nodes"]["b"]["clipped"] == 2
    assert "2 samples that b heard were clipped" in air.stderr
    assert np.fromfile(tmp_path / f"out.{ending}", dtype).tolist() == levels
    assert cabled(f"--tx=a=out.{ending}", "--rx=b=back.cf32").wait() == 0
    back = np.fromfile(tmp_path / "back.cf32", "c8")
    assert back == pytest.approx([0.5j, -1 + 1j, 1, -0.25 - 1j], abs=1 / 128)


def test_standard_input_reaches_standard_output_one_sample_at_a_time(cabled):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    air = cabled("--tx=a=cs8:-", "--rx=b=-", **pipes)
    for level in (32, 64):
        air.process.stdin.write(bytes([level, 0]))
        assert np.frombuffer(air.process.stdout.read(8), "c8") == [level / 128]
    assert len(air.process.communicate(bytes(600_001))[0]) == 8 * 300_000
    assert air.wait() == 1
    assert "no whole number of samples" in air.stderr.splitlines()[-1]


def test_named_pipes_may_be_opened_late_and_a_reader_that_leaves_stops_no_other(cabled, tmp_path):
    for name in ("in", "out"):
        os.mkfifo(tmp_path / name)
    air, data = cabled("--tx=a=in", "--rx=b=out", "--rx=c=c.cf32"), white(100_000).tobytes()
    air.expect("waiting for a and b")
    with (tmp_path / "in").open("wb") as writer, (tmp_path / "out").open("rb") as reader:
        writer.write(data)
        writer.flush()
        assert reader.read(80_000) == data[:80_000]
    assert air.wait() == 1
    assert air.stderr.endswith("twrc: --rx b=out: its reader has left\n")
    assert (tmp_path / "c.cf32").read_bytes() == data


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--tx a=slow.sigmf-meta", "48000 samples a second, .* 1000000"),
        ("--tx a=real.sigmf-meta", "core:datatype is 'rf32_le'"),
        ("--tx a=odd.cf32", "9 bytes are no whole number of samples"),
        ("--tx a=cut.npy", "promises 10 samples, but it holds 9"),
        ("--tx a=npy:in.cf32", "not an array in NumPy's"),
        ("--tx a=none.cf32", "No such file"),
        ("--tx a=air.toml", "names no format"),
        ("--tx a=in.cf32 --rx c=odd.cf32", "odd.cf32 exists"),
        ("--tx a=in.cf32 --rx c=./in.cf32 --overwrite", "also the place of --tx a"),
        ("--tx a=in.cf32 --rx c=new.cf32", "also the place of --rx b"),
        ("--tx a=in.cf32 --rx c=nowhere/x.cf32", "No such file"),
        ("--tx a=in.cf32 --rx c=- --json", "cannot share standard output"),
        ("--tx aa=in.cf32", 'did you mean "a"'),
        ("--tx a=ipc://x,ipc://y", "one address for each"),
        ("--tx a=in.cf32 --lead b=5", "has no --tx"),
        ("--tx a=in.cf32 --speed nan", "should be a number above 0"),
        ("", "give --seconds"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_no_file(arguments, cause, cabled, tmp_path):
    write_sigmf(tmp_path / "slow", bytes(8), datatype="cf32_le", sample_rate=48e3)
    write_sigmf(tmp_path / "real", bytes(8), datatype="rf32_le")
    (tmp_path / "odd.cf32").write_bytes(bytes(9))
    np.save(tmp_path / "cut.npy", white(10))
    os.truncate(tmp_path / "cut.npy", 128 + 72)
    air = cabled("--rx=b=new.cf32", *arguments.split())
    assert air.wait() == 2
    assert re.fullmatch(f"twrc: .*{cause}.*\n", air.stderr)
    assert not (tmp_path / "new.cf32").exists()
    assert (tmp_path / "odd.cf32").read_bytes() == bytes(9)


@pytest.mark.parametrize(("samples", "status"), [(9, 2), (10, 0)])
def test_a_recording_must_reach_the_end_of_its_annotations(samples, status, cabled, tmp_path):
    fields = {"core:datatype": "cf32_le", "core:offset": 100}
    annotations = [{"core:sample_start": 104, "core:sample_count": 6}, {"core:sample_start": "?"}]
    metadata = {"global": fields, "annotations": annotations}
    (tmp_path / "in.sigmf-meta").write_text(json.dumps(metadata))
    white(samples).tofile(tmp_path / "in.sigmf-data")
    air = cabled("--tx=a=in.sigmf-meta", "--rx=b=b.cf32")
    assert air.wait() == status
    assert ("need 10 samples, but it holds 9" in air.stderr) == bool(status)


@pytest.mark.parametrize(
    ("arguments", "stream"),
    [("--tx=a=- --rx=b=b.cf32 <&-", "input"), ("--tx=a=in.cf32 --rx=b=- >&-", "output")],
)
def test_a_closed_standard_stream_is_refused(arguments, stream, cabled, terminals):
    air = start_air(terminals, program=("sh", "-c", f'exec "$@" {arguments}', "sh", TWRC))
    assert air.wait() == 2
    assert re.fullmatch(f"twrc: .*standard {stream} is closed\n", air.stderr)


def test_a_pipe_that_was_read_to_its_end_but_not_played_gets_a_warning(cabled, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    air = cabled("--tx=a=pipe", "--rx=b=b.cf32", "--speed=1e-5")
    air.expect("steer")
    (tmp_path / "pipe").write_bytes(white(1000).tobytes())
    wait_until(lambda: (tmp_path / "b.cf32").stat().st_size > 16, "b")
    assert air.stop() == 0
    assert "the air has ended before this pipe" in air.stderr


def test_a_full_disk_stops_no_other_output(cabled, tmp_path):
    air = cabled("--tx=a=in.cf32", "--rx=b=cf32:/dev/full", "--rx=c=c.cf32")
    assert air.wait() == 1
    assert "No space left on device" in air.stderr.splitlines()[-1]
    assert (tmp_path / "c.cf32").read_bytes() == (tmp_path / "in.cf32").read_bytes()


@pytest.mark.system
def test_a_file_on_a_full_disk_keeps_whole_samples_and_a_valid_header(cabled, tmp_path, offline):
    (tmp_path / "small").mkdir()
    white(500_000).tofile(tmp_path / "in.cf32")
    script = 'mount -t tmpfs -o size=1500k none small; "$@"; status=$?; cp small/* .; exit $status'
    program = "unshare", "--mount", *offline, "sh", "-c", script, "sh", TWRC
    air = cabled("--tx=a=in.cf32", "--rx=b=small/b.npy", "--rx=c=c.cf32", "--json", program=program)
    assert air.wait() == 1
    assert "No space left on device" in air.stderr.splitlines()[-1]
    heard, counts = np.load(tmp_path / "b.npy"), json.loads(air.stdout)["nodes"]["b"]
    assert 0 < len(heard) == counts["heard"] == 500_000 - counts["absent"]
    assert np.array_equal(heard, white(500_000)[: len(heard)])
    assert (tmp_path / "c.cf32").read_bytes() == (tmp_path / "in.cf32").read_bytes()


def test_a_file_with_samples_that_are_not_finite_fails_the_run(cabled, tmp_path):
    np.array([1, np.nan, 3], "c8").tofile(tmp_path / "in.cf32")
    air = cabled("--tx=a=in.cf32", "--rx=b=b.cf32")
    assert air.wait() == 1
    assert "not finite" in air.stderr
    assert np.fromfile(tmp_path / "b.cf32", "c8").tolist() == [1, 0, 3]


@pytest.mark.parametrize(("seconds", "status"), [(0.0004, 1), (0.001, 0)])
def test_status_0_means_that_the_file_was_played_whole(seconds, status, cabled, tmp_path):
    (tmp_path / "b.cf32").write_bytes(bytes(80_000))
    air = cabled("--tx=a=in.cf32", "--rx=b=b.cf32", "--overwrite", "--seconds", seconds)
    assert air.wait() == status
    assert (tmp_path / "b.cf32").read_bytes() == white(1000)[: round(seconds * 1e6)].tobytes()


def test_ctrl_c_leaves_a_valid_file_and_speed_holds_the_air_back(cabled, tmp_path):
    air = cabled("--tx=a=in.cf32", "--rx=b=b.npy", "--speed=1e-5", "--json")
    wait_until(lambda: "steer" in air.stderr and (tmp_path / "b.npy").stat().st_size > 128, "b")
    assert air.stop() == 1
    result, heard = json.loads(air.stdout), np.load(tmp_path / "b.npy")
    assert np.array_equal(heard, white(1000)[: result["samples"]])
    assert 0 < result["achieved_speed"] <= 1e-5


@pytest.mark.parametrize(("number", "status"), [(signal.SIGHUP, 0), (signal.SIGKILL, -9)])
def test_outputs_load_after_a_hangup_or_a_kill(number, status, cabled, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    air = cabled("--tx=a=pipe", "--rx=b=b.npy", "--rx=c=c.sigmf-meta")
    air.expect("steer")
    with (tmp_path / "pipe").open("wb", buffering=0) as pipe:
        pipe.write(white(1000).tobytes())
        wait_until(lambda: (tmp_path / "c.sigmf-data").stat().st_size == 8000, "c")
        air.process.send_signal(number)
        assert air.wait() == status
    assert np.array_equal(np.load(tmp_path / "b.npy"), white(1000))
    assert np.array_equal(sigmf.fromfile(tmp_path / "c.sigmf-meta").read_samples(), white(1000))


def test_a_closed_pipe_is_named_before_what_it_left_unplayed(cabled, tmp_path):
    os.truncate(tmp_path / "in.cf32", 2**26)
    air = cabled("--tx=a=in.cf32", "--rx=b=-", stdout=subprocess.PIPE)
    air.process.stdout.read(8)
    air.process.stdout.close()
    assert air.wait() == 1
    assert air.stderr.splitlines()[-1].startswith("twrc: --rx b=-: its reader has left; --tx a")


def test_a_file_that_shrinks_while_it_is_played_fails_the_run(cabled, tmp_path):
    os.truncate(tmp_path / "in.cf32", 2**24)
    os.mkfifo(tmp_path / "out")
    air = cabled("--tx=a=in.cf32", "--rx=b=out")
    air.expect("waiting for b")
    os.truncate(tmp_path / "in.cf32", 8)
    (tmp_path / "out").read_bytes()
    assert air.wait() == 1
    assert "changed while it was played" in air.stderr


def test_files_at_their_own_rates_give_the_bits_of_twrc_air(tmp_path, warm_terminals):
    narrow = {"sample_rate_hz": 48_000, "carrier_hz": 433.1e6, "noise_db": -20}
    nodes = {"a": narrow | {"clock_ppm": 20}, "b": narrow, "wide": {"linewidth_hz": 10}}
    path = air_file(tmp_path, nodes, [cable("a", "b"), cable("a", "wide")], carrier_hz=433e6)
    write_sigmf(tmp_path / "a", white(9600).tobytes(), datatype="cf32_le", sample_rate=48_000)
    streams = "--tx=a=a.sigmf-meta", "--rx=b=b.sigmf-meta", "--rx=wide=wide.cf32"
    result = start_air(warm_terminals, *streams, "--json").result()
    expected = twrc.Air(path).propagate({"a": white(9600)})
    assert (tmp_path / "b.sigmf-data").read_bytes() == expected["b"].tobytes()
    assert (tmp_path / "wide.cf32").read_bytes() == expected["wide"].tobytes()
    recording = sigmf.fromfile(str(tmp_path / "b.sigmf-meta"))
    assert recording.sample_rate == 48_000
    assert recording.get_captures()[0]["core:frequency"] == 433.1e6
    assert (result["samples"], result["nodes"]["a"]["sent"]) == (199_997, 9600)
    assert result["nodes"]["b"] == {"sent": 0, "heard": 9600, "absent": 0, "clipped": 0}
    assert result["links"][0]["snr_db"] == pytest.approx(20, abs=0.5)


def test_a_signal_that_is_still_on_its_way_at_the_end_is_not_lost_unnoticed(
    tmp_path, warm_terminals
):
    air_file(tmp_path, "a b", [cable("a", "b", delay_ns=2.5e8)])

    def play(x, *options):
        x.tofile(tmp_path / "in.cf32")
        air = start_air(
            warm_terminals, "--tx=a=in.cf32", "--rx=b=out.cf32", "--overwrite", "--json", *options
        )
        air.result()
        return np.fromfile(tmp_path / "out.cf32", np.complex64), air.stderr

    heard, said = play(white(1000))
    assert (len(heard), heard.any()) == (1000, False)
    assert "1,000 of its samples still on their way; give --seconds 0.251 to hear them" in said
    for heard, said in (
        play(white(1000), "--seconds=0.251"),
        play(np.pad(white(1000), (0, 250_000))),
    ):
        assert np.array_equal(heard[250_000:], white(1000))
        assert "on their way" not in said
