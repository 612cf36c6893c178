"""`twrc.LiveAir` and the fixture `twrc_air`."""

import re
import shutil
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
import zmq
from manual import CHECKOUT, examples
from scipy.stats import norm
from terminals import PATIENCE_S, wait_until
from zmq_radios import air_file, cable

import twrc

PYTEST = sys.executable, "-m", "pytest", "-p", "no:cacheprovider"
KEYS = {"sample_rate_hz": 1e5, "nodes": {"a": {}, "b": {}}, "links": [cable("a", "b")]}

FAILING = f"""
def test_fails(twrc_air):
    twrc_air(**{KEYS}).set(**{{"b.noise_db": -7}})
    twrc_air("air.toml", rx="a")
    assert False
"""
HANGING = f"""
import sys, time

def test_hangs(twrc_air):
    print(twrc_air(**{KEYS}).logs, file=sys.stderr, flush=True)
    time.sleep(1000)
"""


def process_of(logs):
    return psutil.Process(int(re.search(r"started as process (\d+)", logs)[1]))


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_radios_meet_at_private_addresses_and_a_change_holds_from_its_sample(tmp_path):
    path = air_file(tmp_path, {"a": {}, "b": {"antennas": 2}}, [cable("a", "b")])
    options = {"tx": "a", "rx": ["b"], "patience": "inf", "set": {"a.b.gain_db": -20}}
    with twrc.LiveAir(path, **options) as air, zmq.Context() as context:
        context.linger, context.rcvtimeo = 0, PATIENCE_S * 1000
        with context.socket(zmq.REP) as tx, context.socket(zmq.REQ) as rx:
            tx.bind(air.tx("a"))
            rx.connect(air.rx("b", antenna=1))

            def heard_level():
                tx.recv()
                tx.send(np.ones(100, np.complex64))
                rx.send(b"?")
                return abs(np.frombuffer(rx.recv(), np.complex64))

            assert heard_level() == pytest.approx([0.1] * 100)
            assert air.set(**{"a.b.gain_db": -40}) == 100
            assert heard_level() == pytest.approx([0.01] * 100)
        assert air.wait_until(lambda result: result["samples"] == 200)["nodes"]["a"]["sent"] == 200
        with pytest.raises(twrc.InputError, match="gain"):
            air.set(**{"a.b.gian_db": 0})
        with pytest.raises(twrc.InputError, match="node 'a' has no rx"):
            air.rx("a")
        with pytest.raises(TimeoutError):
            air.wait(0.05)
        process, folder = process_of(air.logs), Path(air.address.removeprefix("ipc://")).parent
    assert air.result()["changes"] == [{"sample": 100, "a.b.gain_db": -40}]
    assert air.seed == air.result()["air"]["seed"] == 1
    assert has_ended(process)
    assert not folder.exists()
    with pytest.raises(twrc.TwrcError, match="the air has ended"):
        air.set(**{"a.b.gain_db": 0})


def test_keys_and_files_give_the_samples_of_twrc_air(twrc_air, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("room.csv").write_text("delay_ns,power_db\n0,0\n20000,-3\n")
    np.save("sent.npy", sent := np.exp(0.1j * np.arange(5000)))
    keys = KEYS | {
        "links": [cable("a", "b", fading="rayleigh", multipath="room.csv", doppler_hz=50)],
        "events": [{"at_s": 0.02, "b.noise_db": -10}, {"sample": 4000, "b.noise_db": None}],
    }
    air = twrc_air(**keys, tx={"a": "sent.npy"}, rx={"b": tmp_path / "heard.npy"})
    assert air.wait()["samples"] == 5000
    expected = twrc.Air(**keys, seed=air.seed).propagate({"a": sent})["b"]
    np.testing.assert_array_equal(np.load("heard.npy"), expected)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"radios": ["a", "c"]}, "radios: unknown node 'c'"),
        ({"radios": 2}, "radios should be a list of nodes"),
        ({"burst": ["a"]}, 'unknown key "burst"'),
        ({"lead": 100}, "lead should be a dictionary"),
        ({"rx": {"b": "cs16:-"}}, "no standard input or output"),
        ({"timeout_s": 0}, "timeout_s"),
        ({"threads": 0}, "--threads"),
        ({"keep_free": "much"}, "--keep-free"),
        ({"bursts": ["a"], "speed": "max"}, "--bursts needs a paced air"),
    ],
    ids=str,
)
def test_a_wrong_argument_gets_one_line(twrc_air, keys, cause):
    with pytest.raises(twrc.InputError, match=cause) as error:
        twrc_air(**KEYS, **keys)
    assert "\n" not in str(error.value)


@pytest.mark.slow
def test_an_air_that_dies_or_loses_samples_fails_its_block(tmp_path):
    killed = pytest.raises(twrc.TwrcError, match="the air was killed by SIGKILL")
    with killed, twrc.LiveAir(**KEYS) as air:
        process_of(air.logs).kill()
    np.save(sent := tmp_path / "sent.npy", np.ones(10, np.complex64))
    unplayed = pytest.raises(twrc.TwrcError, match="only its first 0 samples were played")
    with unplayed, twrc.LiveAir(**KEYS, tx={"a": sent}, rx=["b"]):
        pass


@pytest.mark.slow
def test_a_failure_shows_each_airs_seed_and_log(terminals):
    (terminals.folder / "test_it.py").write_text(FAILING)
    air_file(terminals.folder, "a", [], seed=5)
    suite = terminals.start("--twrc-seed", 77, program=PYTEST)
    assert suite.wait() == 1
    assert "seed 77 (repeat with --twrc-seed=77)" in suite.stdout
    assert re.findall(r"a second, seed (\d+)", suite.stdout) == ["77", "5"]
    assert "from sample 0: b.noise_db = -7" in suite.stdout
    pids = re.findall(r"started as process (\d+)", suite.stdout)
    assert [psutil.pid_exists(int(pid)) for pid in pids] == [False] * 2


@pytest.mark.slow
def test_the_air_ends_when_the_tests_process_is_killed(terminals):
    (terminals.folder / "test_it.py").write_text(HANGING)
    suite = terminals.start("-s", program=PYTEST)
    process = process_of(suite.expect(r"started as process \d+\n")[0])
    suite.process.kill()
    wait_until(lambda: has_ended(process), "the air to end")


@pytest.mark.slow
def test_the_manuals_test_passes_under_xdist(terminals):
    shutil.copytree(CHECKOUT / "examples/three_modems", terminals.folder, dirs_exist_ok=True)
    (terminals.folder / "test_it.py").write_text(examples("docs/radios.md", "python")[0])
    suite = terminals.start("-n", 2, program=PYTEST)
    assert suite.wait() == 0, suite.stdout
    assert "2 passed" in suite.stdout


@pytest.mark.slow
def test_the_manuals_curve_is_that_of_bpsk(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(examples("docs/radios.md", "python")[1], {})
    snrs_db, rates = np.array(re.findall(r"(\S+) dB: (\S+)", capsys.readouterr().out), float).T
    assert snrs_db.tolist() == [0, 4, 8]
    expected = norm.sf(np.sqrt(2 * 10 ** (snrs_db / 10)))
    assert (abs(rates - expected) < 4 * np.sqrt(expected / 1e6)).all()
