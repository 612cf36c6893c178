import pytest

from twrc.channel.timing.clock import Clock
from twrc.channel.timing.lateness import Lateness


def test_deadlines_are_absolute_and_a_late_run_catches_up():
    clock = Clock()
    clock.set(0, now=100.0, slot_s=0.001)
    assert clock.due(10**7) - clock.due(0) == pytest.approx(10**4, abs=1e-9)
    assert clock.released(0, 100.0) == 1
    assert clock.released(1, 100.0005) == 0
    assert clock.released(1, 100.0505) == 50


def test_slots_shorter_than_a_millisecond_go_out_in_groups():
    clock = Clock()
    clock.set(0, now=0.0, slot_s=2**-15)
    assert clock.released(0, 0.0) == 32


def test_a_round_goes_out_early_enough_for_its_first_slot_and_as_one_batch():
    clock = Clock(round_slots=4)
    clock.set(0, now=0.0, slot_s=2**-10)
    assert clock.released(0, 0.0) == 4
    assert clock.released(4, 3 * 2**-10) == 0
    assert clock.released(4, 4 * 2**-10) == 4
    assert clock.release_time(4) < clock.due(4) - 0.003
    clock.set(0, now=0.0, slot_s=2**-7)
    assert clock.released(0, 0.0) == 1


def test_lateness_counts_each_slot_of_a_batch():
    lateness = Lateness()
    assert lateness.summary_ms(0) is None
    lateness.record(0, 0.0105, 10, 0.001)  # 10.5 ms down to 1.5 ms
    for slot in range(10, 100):
        lateness.record(slot, 0.0002, 1, 0.001)
    summary = lateness.summary_ms(100)
    assert lateness.late_slots(100) == 10
    assert summary["p50"] == pytest.approx(0.2, rel=0.05)
    assert summary["p99"] == pytest.approx(9.5, rel=0.05)
    assert summary["max"] == 10.5
