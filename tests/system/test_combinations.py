import random

import pytest
from combinations import DEPENDENT, LEFT_OUT, VALUES, draw, runs_or_is_refused

import twrc


def test_every_key_takes_part():
    assert {*VALUES, *DEPENDENT, *LEFT_OUT, "points"} == set(twrc.Scenario.model_fields)


@pytest.mark.slow
def test_a_combination_gives_one_digest_and_no_corrupt_frame_or_is_refused_in_one_line():
    chance = random.Random(0)
    assert 40 < sum(runs_or_is_refused(draw(chance)) for _ in range(200)) < 200
