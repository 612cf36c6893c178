"""What `twrc air` tells about a run afterwards: each link's SNR, its changes and a recording."""

import shutil
import signal

import numpy as np
import psutil
import pytest
import sigmf
from open_air import white
from terminals import wait_until
from zmq_radios import PlainRadio, air_file, cable, control_address, start_air, streams

import twrc

FADED = {"fading": "rayleigh", "multipath": "eva", "doppler_hz": 300}
EVENT = "\n[[events]]\nsample = 300\nramp_s = 0.001\na.b.gain_db = -9\n"


def snrs(result):
    return {(link["from"], link["to"]): link["snr_db"] for link in result["links"]}


def test_the_snr_is_that_of_the_bursts_and_null_without_noise(tmp_path, warm_terminals):
    nodes = {"a": {"power_db": 4}, "b": {"noise_db": -30, "rx_gain_db": 17, "antennas": 2}, "c": {}}
    air_file(tmp_path, nodes, [cable("a", "b", gain_db=-13, delay_ns=5000), cable("c", "b")])
    (0.5 * (np.arange(300_000) % 1000 < 100)).astype("c8").tofile(tmp_path / "in.cf32")
    options = "--tx=a=in.cf32", "--rx=b=cf32:/dev/null", "--rx=a=cf32:/dev/null"
    found = snrs(start_air(warm_terminals, *options, "--json").result())
    assert found.pop(("a", "b")) == pytest.approx(20 * np.log10(0.5) + 4 - 13 + 30, abs=1e-3)
    assert found == {("b", "a"): None, ("c", "b"): None, ("b", "c"): None}
    air = start_air(warm_terminals, *options, "--set=b.noise_db=-20")
    assert air.wait() == 0
    assert air.stdout.splitlines()[-1].split() == ["a", "→", "b", "5.0"]


def test_the_snr_of_a_fading_link_is_what_arrived_over_the_noise(tmp_path, warm_terminals):
    path = air_file(tmp_path, {"a": {}, "b": {"noise_db": -7}}, [cable("a", "b", **FADED)])
    path.write_text(path.read_text() + EVENT)
    (x := white(20_000)).tofile(tmp_path / "in.cf32")
    options = "--tx=a=in.cf32", "--rx=b=out.cf32", "--json", "--seed=5", "--set=b.a.gain_db=-3"
    result = start_air(warm_terminals, *options).result()
    assert (result["air"]["seed"], result["air"]["links"][0]["gain_db"]) == (5, -3)
    assert result["changes"] == [{"sample": 300, "ramp_s": 0.001, "a.b.gain_db": -9}]
    y = twrc.Air(**result["air"] | {"events": result["changes"]}).propagate({"a": x})["b"]
    assert y.tobytes() == (tmp_path / "out.cf32").read_bytes()
    clean = twrc.Air(**result["air"] | {"nodes": {"a": {}, "b": {}}}).propagate({"a": x})["b"]
    assert snrs(result)["a", "b"] == pytest.approx(10 * np.log10(np.mean(abs(clean) ** 2)) + 7)


def test_set_wins_over_an_event_at_the_first_sample_alone(tmp_path, warm_terminals):
    path = air_file(tmp_path, "a b", [cable("a", "b")])
    first = "\n[[events]]\nsample = 0\na.b.gain_db = -40\na.noise_db = -1\n"
    path.write_text(path.read_text() + first + "[[events]]\nsample = 2\na.b.gain_db = 0\n")
    np.ones(4, "c8").tofile(tmp_path / "in.cf32")
    options = "--tx=a=in.cf32", "--rx=b=out.cf32", "--json", "--set=b.a.gain_db=-20"
    result = start_air(warm_terminals, *options).result()
    assert result["changes"][0] == {"sample": 0, "a.noise_db": -1}
    assert np.fromfile(tmp_path / "out.cf32", "c8") == pytest.approx([0.1, 0.1, 1, 1])


@pytest.mark.slow
def test_a_recording_never_keeps_an_air_file_that_is_too_large_to_replay(tmp_path):
    name, folder = "a" * 64, tmp_path / "kept"
    event = {"sample": 10**15, f"{name}.{name}.gain_db": -1}
    keys = {"sample_rate_hz": 1000, "nodes": {name: {}}, "links": [cable(name, name)]}
    # Without spaces this file is within the limit, but a recording writes them.
    table = f"[[events]]\nsample={10**15}\n{name}.{name}.gain_db=-1\n"
    path = air_file(tmp_path, keys["nodes"], keys["links"])
    path.write_text(path.read_text() + "\n" + table * 5900)
    options = {"rx": {name: "cf32:/dev/null"}, "record": folder, "speed": 0.01, "seconds": 1000}
    with pytest.raises(twrc.InputError, match="would exceed"), twrc.LiveAir(path, **options):
        pass
    assert not folder.exists()
    with (
        pytest.raises(twrc.TwrcError, match="would exceed"),
        twrc.LiveAir(**keys, events=[event] * 5650, **options) as air,
    ):
        for _ in range(30):
            air.set(**{f"{name}.{name}.gain_db": -2})
    assert twrc.Air(folder / "air.toml").seed == air.seed


def recorded(folder, name):
    recording = sigmf.fromfile(str(folder / f"{name}.sigmf-meta"))
    recording.validate()
    return np.fromfile(folder / f"{name}.sigmf-data", "c8"), recording.get_annotations()


def replay(terminals, folder, names):
    options = [f"--tx={n}={folder}/{n}-tx.sigmf-meta" for n in names]
    options += [f"--rx={n}={n}-again.cf32" for n in names]
    air = terminals.start("air", folder / "air.toml", "--bind=127.0.0.1:*", *options)
    assert air.wait() == 0
    return {name: np.fromfile(terminals.folder / f"{name}-again.cf32", "c8") for name in names}


def test_a_recording_of_bursts_and_changes_replays_to_the_bit_anywhere(tmp_path, warm_terminals):
    nodes = {"a": {"noise_db": -20, "half_duplex": True, "switch_us": 300}, "b": {"noise_db": -9}}
    (tmp_path / "echo.csv").write_text("delay_ns,power_db\n0,0\n70000,-3\n")
    link = cable("a", "b", **FADED | {"multipath": "echo.csv"})
    path = air_file(tmp_path, nodes, [link], rate=50_000)
    path.write_text(path.read_text().replace("seed = 1", "") + EVENT)
    options = *streams(tmp_path, "a"), *streams(tmp_path, "b"), "--bursts=a", "--bursts=b"
    air = start_air(warm_terminals, *options, "--record=kept", "--patience=inf", "--json")
    with (
        PlainRadio(tmp_path, "a") as a,
        PlainRadio(tmp_path, "b") as b,
        twrc.Remote(control_address(air)) as remote,
    ):
        b.rx[0].send(b"")
        a.hear(1)
        b.rx[0].recv()
        for number, noise_db in enumerate(("off", -3, -30)):
            a.send(white(700, seed=number))
            b.send(white(1500, seed=number))
            remote.set(**{"b.noise_db": noise_db})
            a.hear(2500), b.hear(2500)
        air.stop()
    (tmp_path / "echo.csv").unlink()
    result = air.result()
    folder = (tmp_path / "kept").rename(tmp_path / "moved")
    assert len(result["changes"]) == 4
    for name, again in replay(warm_terminals, folder, "ab").items():
        y, absences = recorded(folder, f"{name}-rx")
        assert (len(y), absences) == (result["samples"], [])
        assert again.tobytes() == y.tobytes()
    assert np.count_nonzero(recorded(folder, "a-tx")[0]) == result["nodes"]["a"]["sent"] > 0


def test_a_recording_marks_an_absence_and_replays_right_from_its_end(tmp_path, warm_terminals):
    air_file(tmp_path, "a b c", [cable("a", "b", **FADED), cable("a", "c")])
    sides = *streams(tmp_path, "a", "tx"), *streams(tmp_path, "b", "rx"), "--rx=c=c.cf32"
    air = start_air(warm_terminals, *sides, "--late=b", "--record=kept", "--patience=inf")
    x = white(3000)
    with PlainRadio(tmp_path, "a") as a, PlainRadio(tmp_path, "b") as b:
        a.send(x[:1000])
        wait_until(lambda: (tmp_path / "c.cf32").stat().st_size == 8000, "the first samples")
        b.rx[0].send(b"")
        air.expect("b is on the air from sample 1,000")
        a.send(x[1000:])
        live = np.frombuffer(b.rx[0].recv(), "c8")
        assert air.stop() == 0
    y, (absence,) = recorded(tmp_path / "kept", "b-rx")
    assert (absence["core:sample_start"], absence["core:sample_count"]) == (0, 1000)
    again = twrc.Air(tmp_path / "kept/air.toml").propagate({"a": x})["b"]
    assert y[1000:].tobytes() == live.tobytes() == again[1000:].tobytes()
    assert not y[:1000].any()


@pytest.fixture
def endless(tmp_path, warm_terminals):
    air_file(tmp_path, "a b", [cable("a", "b", gain_db=-1)])
    places = "--tx=a=cu8:/dev/zero", "--rx=b=cf32:/dev/null", "--record=kept"
    yield lambda *options: start_air(warm_terminals, *places, *options)
    shutil.rmtree(tmp_path / "kept", ignore_errors=True)


@pytest.mark.slow
def test_recording_ten_times_as_long_takes_no_more_memory_and_outlasts_a_kill(tmp_path, endless):
    air, sizes, data = endless("--speed=20"), [], tmp_path / "kept/b-rx.sigmf-data"
    control_address(air)
    for samples in (3_000_000, 30_000_000):
        wait_until(lambda: data.stat().st_size > 8 * samples, "the samples")  # noqa: B023
        sizes.append(psutil.Process(air.process.pid).memory_info().rss)
    air.stop(signal.SIGKILL)
    assert sizes[1] - sizes[0] < 20e6
    assert len(recorded(tmp_path / "kept", "b-rx")[0]) > 30_000_000


def test_keep_free_ends_the_recording_and_not_the_air(tmp_path, endless):
    air = endless("--keep-free=1000000000", "--seconds=0.5", "--json")
    assert air.result()["samples"] == 500_000
    assert "the recording ends at sample 0 to keep 1000000000 MB free" in air.stderr
    assert not (tmp_path / "kept/a-tx.sigmf-data").stat().st_size


def test_a_recording_that_is_removed_while_the_air_runs_fails_the_run(tmp_path, endless):
    air = endless("--speed=0.01")
    control_address(air)
    shutil.rmtree(tmp_path / "kept")
    assert air.stop() == 1
    assert "cannot record in kept: No such file or directory" in air.stderr


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("--record=.", "--record: . exists; name a new folder"),
        ("--keep-free=5", "--keep-free needs --record"),
        ("--seed=x", "--seed: seed = 'x': should be a number"),
        ("--set=b.noise_db", "should be KEY=VALUE"),
        ("--set=b.cfo_hz=3", "--set: 'b.cfo_hz' is no key of an air"),
    ],
)
def test_a_wrong_option_gets_one_line_and_leaves_no_file(tmp_path, warm_terminals, option, cause):
    air_file(tmp_path, "a b", [cable("a", "b")])
    air = start_air(warm_terminals, "--rx=b=out.cf32", "--seconds=1", option)
    assert air.wait() == 2
    assert cause in air.stderr
    assert len(air.stderr.splitlines()) == 1
    assert not (tmp_path / "out.cf32").exists()
