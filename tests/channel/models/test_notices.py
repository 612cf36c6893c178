"""What a run and a sweep say about their channel."""

import pytest
from shortcuts import simulate

import twrc


def test_the_papers_link_has_no_notice(caplog):
    simulate(slots=10)
    simulate(slots=10, doppler_hz=30, code="ldpc")
    assert not caplog.messages


def test_a_run_in_four_processes_says_what_profile_it_read(terminals, tmp_path):
    (tmp_path / "room.csv").write_text("delay_us,power_db\n0,0\n2,0\n")
    run = terminals.start("run", "--multipath=room.csv", "--waveform=ofdm", "--slots=20")
    assert run.wait() == 0
    (line,) = [line for line in run.stderr.splitlines() if "room.csv" in line and "paths" in line]
    assert "2 paths (delays in " in line
    assert "the RMS delay spread is 1,000 ns, or 1.92 samples at 1,920,000 Hz" in line


def test_a_sample_rate_that_matters_and_was_not_given_is_stated(caplog):
    simulate(slots=1, multipath="etu", code="ldpc")
    assert "etu: 9 paths, the last at 5,000 ns; the RMS delay spread is 990.9 ns" in caplog.text
    assert "not given, so it is 324,000 Hz" in caplog.text
    assert "set sample_rate_hz" in caplog.text
    caplog.clear()
    simulate(slots=1, multipath="etu", sample_rate_hz=1e5)
    simulate(slots=1, multipath="etu", waveform="ofdm")
    assert "not given" not in caplog.text


@pytest.mark.parametrize(
    ("keys", "warns"),
    [
        ({"code": ["none", "ldpc"]}, True),
        ({"symbols": [96, 192], "waveform": "ofdm", "slot_ms": 1}, True),
        ({"code": ["none", "ldpc"], "sample_rate_hz": 1e5}, False),
        ({"code": ["none", "ldpc"], "waveform": "ofdm"}, False),
        ({"sample_rate_hz": [1e5, 1e6]}, False),
    ],
)
def test_a_sweep_warns_if_its_points_differ_in_a_rate_that_was_not_given(keys, warns, caplog):
    twrc.sweep(multipath="etu", ebn0_db=[5, 10], slots=10, workers=1, **keys)
    assert ("differ in their sample rate" in caplog.text) == warns
    assert len(set(caplog.messages)) == len(caplog.messages)
    assert "etu: 9 paths" in caplog.text


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"doppler_hz": 100_000}, "within a slot of 1 ms"),
        ({"doppler_hz": 30, "slot_ms": 10}, "holds up to 5 Hz"),
        ({"doppler_hz": 30, "schedule": "dnc"}, "within a period of the schedule of 8 ms"),
    ],
)
def test_a_fade_that_would_change_while_it_is_held_gets_a_warning(keys, said, caplog):
    simulate(slots=200, **keys)
    assert said in caplog.text
