"""A result that is read in the middle of a run."""

import twrc
from twrc.emulator.session.session import Session


def test_no_count_runs_ahead_of_the_slots():
    session = Session(twrc.Scenario(seed=1, slots=3000).resolved(None))
    pipeline, now = session.pipeline, 0.0
    while not pipeline.finished(now):
        pipeline.advance(now)
        while pipeline.outbox:
            now += 0.02  # Every node is absent, and is found so too late.
            pipeline.accept(pipeline.outbox.popleft()[0], None, now)
            result = session.result()
            assert result["late_slots"] <= result["slots"]
            assert set(result["absent_slots"].values()) == {result["slots"]}
        now += 0.001
    assert result["late_slots"] == result["slots"] == 3000
