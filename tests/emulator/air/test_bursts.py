"""Radios that send nothing between their packets."""

import logging
import subprocess
import time

import numpy as np
import pytest
from terminals import wait_until
from zmq_radios import PlainRadio, air_file, cable, control_address, start_air, streams

import twrc
from twrc.channel.air.description import describe_air
from twrc.channel.air.network import Network
from twrc.emulator.air.accounts import node_counts
from twrc.emulator.air.late_senders import LateSenders
from twrc.emulator.air.lockstep import Lockstep
from twrc.emulator.air.radio import AirRadio
from twrc.emulator.air.timeouts import Timeouts


class PacedAir:
    """a sends to b, and both hear. The test moves the clock."""

    def __init__(self, bursty=True, **a_keys):
        keys = {"sample_rate_hz": 1000, "nodes": {"a": a_keys, "b": {}}, "links": [cable("a", "b")]}
        a, b = Network(describe_air(None, keys)).receivers.values()
        self.a = AirRadio("a", a, sends=True, bursty=bursty, lead=3 * bursty)
        self.b = AirRadio("b", b, sends=True, bursty=True)
        self.ears = AirRadio("a", a, hears=True), AirRadio("b", b, hears=True)
        self.lockstep, self.heard = Lockstep([self.a, self.b, *self.ears]), {"a": [], "b": []}
        self.lockstep.paced_to = 0
        self.wait(0)

    def send(self, values, radio=None):
        self.lockstep.push(radio or self.a, np.array([values], np.complex64))

    def wait(self, samples):
        self.lockstep.paced_to += samples
        for radio in self.ears:
            radio.asking = True
            self.lockstep.request(radio)
            if (block := dict(self.lockstep.pull([radio])).get(radio)) is not None:
                self.heard[radio.name] += block[0].real.tolist()
        self.lockstep.advance()


def test_a_burst_starts_a_lead_after_the_present_and_its_pieces_join():
    air = PacedAir()
    air.wait(2)
    air.send([1, 2])
    air.wait(4)
    air.send([3])
    air.wait(2)
    air.send([4])
    air.wait(2)
    air.send([5, 6])
    air.wait(6)
    assert air.heard["b"] == [0] * 5 + [1, 2, 3, 4] + [0] * 4 + [5, 6, 0]
    assert air.a.bursts == 2
    assert node_counts(air.lockstep, "a") == {"sent": 6, "heard": 16, "absent": 0, "unsent": 0}


def test_a_silent_radio_is_never_absent(caplog):
    air = PacedAir()
    timeouts = Timeouts(air.lockstep, 0.5)
    for _ in range(100):
        air.wait(125)
        timeouts.review(0.125)
    assert air.heard["b"] == [0] * 12_500
    assert not caplog.records


def test_a_half_duplex_radio_misses_what_comes_during_its_burst():
    air = PacedAir(half_duplex=True, switch_us=1000)
    air.send([7] * 9, air.b)
    air.send([1, 1])
    air.wait(10)
    assert air.heard["a"] == [7, 7, 7, 0, 0, 0, 7, 7, 7, 0]


@pytest.mark.parametrize(("sent", "warnings"), [(10, 1), (400, 0)])
def test_samples_that_keep_coming_late_get_one_warning_that_names_the_option(
    caplog, sent, warnings
):
    air = PacedAir(bursty=False)
    late = LateSenders(air.lockstep, 1000)
    for tenth in range(100):
        if tenth % 4 == 0:
            air.send([1] * sent)
        air.wait(100)
        late.review(tenth / 10)
    said = [record.message for record in caplog.records if record.levelno == logging.WARNING]
    assert ["--bursts a" in line for line in said] == [True] * warnings


def test_packets_by_zeromq_are_heard_whole_with_silence_between(tmp_path, warm_terminals):
    air_file(tmp_path, "a b", [cable("a", "b")], rate=10_000)
    options = *streams(tmp_path, "a"), "--rx=b=b.cf32", "--bursts=a", "--patience=inf", "--json"
    air, packet = start_air(warm_terminals, *options), np.arange(1, 201)
    with PlainRadio(tmp_path, "a") as a, twrc.Remote(control_address(air)) as remote:
        for number in range(1, 4):
            a.hear(500)
            a.send(packet)
            while remote.result()["nodes"]["a"]["sent"] < number * len(packet):
                a.hear(100)
        a.hear(500)
        air.stop()
    y = np.fromfile(tmp_path / "b.cf32", "c8").real
    assert y[y != 0].tolist() == packet.tolist() * 3
    starts = np.flatnonzero(y == 1)
    assert all(np.array_equal(y[start : start + 200], packet) for start in starts)
    assert np.diff(starts).min() >= len(packet) + 200
    assert [node["bursts"] for node in air.result()["nodes"].values()] == [3, 0]


def test_a_pipe_of_bursts_is_played_to_its_end_in_real_time(tmp_path, warm_terminals):
    air_file(tmp_path, "a b", [cable("a", "b")], rate=10_000)
    options = "--tx=a=-", "--rx=b=b.cf32", "--bursts=a", "--json"
    air, began = start_air(warm_terminals, *options, stdin=subprocess.PIPE), time.monotonic()
    control_address(air)
    wait_until(lambda: (tmp_path / "b.cf32").stat().st_size > 800, "some silence")
    air.process.communicate(np.ones(500, "c8").tobytes())
    result, y = air.result(), np.fromfile(tmp_path / "b.cf32", "c8")
    assert y.tolist() == [0] * (result["samples"] - 500) + [1] * 500
    assert 800 <= result["samples"] <= (time.monotonic() - began) * 10_000


def test_a_burst_beyond_the_limit_ends_the_air_with_one_line(tmp_path, warm_terminals):
    air_file(tmp_path, "a b", [cable("a", "b")], rate=1000)
    air = start_air(warm_terminals, "--tx=a=cs8:/dev/zero", "--rx=b=cf32:/dev/null", "--bursts=a")
    assert air.wait() == 1
    assert air.stderr.count("more than the limit of 16,777,216 samples wait for the air") == 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--tx=a=in.cf32 --bursts=a", "its --tx is a regular file"),
        ("--tx=a=ipc://a --bursts=a --speed=max", "not --speed max"),
        ("--tx=a=in.cf32 --bursts=b", "--bursts b: that node has no --tx"),
        ("--tx=a=in.cf32 --bursts=c", "--bursts: unknown node 'c'"),
    ],
)
def test_bursts_that_have_no_meaning_are_refused(tmp_path, warm_terminals, options, cause):
    air_file(tmp_path, "a b", [cable("a", "b")])
    np.ones(9, "c8").tofile(tmp_path / "in.cf32")
    air = start_air(warm_terminals, "--rx=b=out.cf32", *options.split())
    assert air.wait() == 2
    assert cause in air.stderr
    assert len(air.stderr.splitlines()) == 1
    assert not (tmp_path / "out.cf32").exists()
