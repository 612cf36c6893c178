"""What a run says about the user's own data."""

from shortcuts import simulate

import twrc
from twrc.emulator.scoring.carried import Carried
from twrc.emulator.ui.terminal.carried import carried_notes


def test_a_file_is_counted_and_arrives_through_a_delay_longer_than_the_patience(tmp_path):
    (tmp_path / "in").write_bytes(bytes(3000))
    scenario = twrc.Scenario(seed=1, speed="max", delay_ms=1500)
    files = {"send_a": tmp_path / "in", "receive_b": tmp_path / "out"}
    result = twrc.run(scenario, in_process=True, give_up=0.5, **files)
    assert (tmp_path / "out").read_bytes() == bytes(3000)
    assert result["slots"] > 3 * 1500  # The wish, the file and the confirmation
    assert carried_notes(result) == ["A to B carried 3,000 bytes"]


def test_the_default_run_says_nothing_and_an_idle_key_is_named():
    assert carried_notes(simulate(slots=10)) == []
    (note,) = carried_notes(simulate(slots=10, datagram_retries=0))
    assert note.startswith("datagram_retries had no effect")


def test_reports_add_up_by_direction_and_nonsense_is_ignored():
    carried = Carried(slot_ms=0.5)
    carried.add("b", {"bytes": 70, "datagrams": 4, "delays": [10, 20, 30, 100, -1, "x"]})
    carried.add("b", {"drops_in": {"lost": 2}, "bytes": 1.5, "delays": 7, "drops_out": []})
    carried.add("a", {"drops_out": {"lost": 1, "expired": 5, "whim": 9}})
    carried.add("relay", {"bytes": 1})
    measures = carried.measures()
    assert measures["a_to_b"]["delay_ms"] == {"mean": 20, "median": 10, "p99": 50, "max": 50}
    assert carried_notes({"carried": measures}) == [
        "A to B carried 70 bytes, 4 datagrams; delay 10 ms (median), 50 ms at most; "
        "dropped: 5 expired, 3 lost"
    ]
