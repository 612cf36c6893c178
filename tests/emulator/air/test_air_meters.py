"""The powers, spectra and speed that the displays of `twrc air` show."""

from types import SimpleNamespace

import numpy as np
import pytest

from twrc.channel.air.description import describe_air
from twrc.channel.air.network import Network
from twrc.emulator.air import monitor as monitor_module
from twrc.emulator.air.lockstep import Lockstep
from twrc.emulator.air.meter import PowerMeter, SpectrumMeter
from twrc.emulator.air.monitor import Monitor
from twrc.emulator.air.radio import AirRadio
from twrc.emulator.ui.terminal.air import AirView


def tone(count, amplitude=1.0, antennas=1):
    """A quarter of the sample rate, which is point 192 of a spectrum."""
    return np.tile(amplitude * 1j ** (np.arange(count) % 4), (antennas, 1)).astype("c8")


@pytest.mark.parametrize(("block", "antennas"), [(7, 1), (1000, 2), (100_000, 1)])
def test_a_tone_has_its_power_and_noise_its_share_however_the_stream_is_cut(block, antennas):
    noise = np.random.default_rng(1).normal(size=(antennas, 60_000, 2)) @ [1, 1j] / 2**0.5
    samples, meter = (tone(60_000, 0.1, antennas) + 1e-3 * noise).astype("c8"), SpectrumMeter()
    for first in range(0, 60_000, block):
        meter.add(samples[:, first : first + block])
    mean_db, _ = meter.read(0)
    assert mean_db[192] == pytest.approx(-20, abs=0.01)
    assert np.median(mean_db) == pytest.approx(-60 + 10 * np.log10(1.5 / 256), abs=0.2)


@pytest.mark.parametrize("first", [0, 77, 2**14 - 200, 99_000])
def test_one_short_burst_is_held_at_its_power_for_three_seconds(first):
    samples, meter = np.full((1, 100_000), 1e-3, "c8"), SpectrumMeter()
    meter.add(samples + np.pad(tone(384), ((0, 0), (first, 99_616 - first))).astype("c8"))
    for now_s in (0, 1.5, 2.9):
        assert meter.read(now_s).peak_db[192] == pytest.approx(0, abs=0.01)
        meter.add(samples)
    assert meter.read(3.1).peak_db[192] < -100
    assert meter.read(6) is None


def test_power_is_the_mean_over_bursts_and_gaps_and_ends_with_the_stream():
    meter = PowerMeter()
    meter.add(tone(100, antennas=2))
    meter.add(tone(900, 0, antennas=2))
    assert meter.read_db(0) == meter.read_db(1) == pytest.approx(-10)
    assert meter.read_db(2.1) is None


@pytest.fixture
def air(monkeypatch):
    """a has sent 1,000 samples of 0 dB and then 1,000 of −20 dB, and b hears them when paced."""
    clock = SimpleNamespace(now_s=0.0)
    monkeypatch.setattr(monitor_module, "time", SimpleNamespace(monotonic=lambda: clock.now_s))
    link = {"from": "a", "to": "b", "gain_db": -6}
    keys = {"sample_rate_hz": 1000, "nodes": {"a": {}, "b": {}}, "links": [link]}
    receivers = Network(describe_air(None, keys)).receivers
    a, b = AirRadio("a", receivers["a"], sends=True), AirRadio("b", receivers["b"], hears=True)
    lockstep = Lockstep([a, b])
    lockstep.push(a, np.hstack([tone(1000), tone(1000, 0.1)]))
    lockstep.request(b)
    monitor = Monitor(lockstep)

    def play(now_s, sample):
        clock.now_s, lockstep.paced_to = now_s, sample
        dict(lockstep.pull([b]))
        lockstep.advance()
        monitor.tend()

    return SimpleNamespace(monitor=monitor, lockstep=lockstep, play=play)


def test_what_was_read_ahead_is_measured_when_it_is_played(air):
    for now_s, sample, sent_db in ((0, 0, None), (0.1, 0, None), (0.2, 1000, 0), (1.5, 2000, -20)):
        air.play(now_s, sample)
        powers_db = air.monitor.powers_db(["a", "b"])
        assert powers_db["a"][0] == pytest.approx(sent_db, abs=1e-3)
    assert powers_db["b"][1] == pytest.approx(-26, abs=1e-3)


def test_nothing_is_measured_for_a_log_or_after_the_last_display_has_gone(air):
    for now_s, calls in ((0, 1), (10, 1), (20, 2), (30, 0)):
        air.play(now_s, 0)
        for _ in range(calls):
            air.monitor.powers_db(["a"])
        assert bool(air.lockstep.on_heard) == bool(air.lockstep.on_played) == (calls == 2)


def test_the_speed_forgets_the_start(air):
    for second, sample in enumerate((0, 1500, 1510, 1520, 1530)):
        air.play(second, sample)
    assert air.monitor.samples_per_s == 10


def test_the_terminal_gives_the_recent_speed_and_warns_of_clipping(capsys):
    node = {"state": "on the air", "sent_db": None, "heard_db": 3.0, "absent": 0, "clipped": 1200}
    pace = {"samples": 9, "elapsed_s": 1, "achieved_speed": 7, "recent_speed": 0.5}
    with AirView() as view:
        view.show("", lambda: pace | {"nodes": {"b": node}, "links": [], "ended": False})
    line = capsys.readouterr().err
    assert "0.50× real time" in line
    assert "b has clipped 1,200 of its samples" in line
