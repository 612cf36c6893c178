"""Any mix of keys gives the same bits however the stream is cut, and after a skip."""

import random

import numpy as np
import pytest
from open_air import random_hardware, white

import twrc
from twrc.channel.air.description import describe_air

SAMPLES = 6000


def bursts(keys, draw, first=0):
    """Return for each node its samples from the air's sample `first` on, with some silences."""
    air, sent = describe_air(None, keys), {}
    for name, node in air.nodes.items():
        count = air.clock(name).own(SAMPLES) - air.clock(name).own(first)
        keyed = np.sin(np.arange(count) / draw.uniform(3, 90)) > 0
        sent[name] = white(node.antennas, count, seed=draw.randrange(99)) * keyed
    return sent


def joined(calls, name):
    return np.concatenate([heard[name] for heard in calls], axis=-1)


@pytest.mark.parametrize("seed", range(25))
def test_the_cuts_change_no_bit(seed):
    draw = random.Random(seed)
    keys = random_hardware(draw, "abc", antennas=(2, 3))
    sent = bursts(keys, draw)
    whole, air, calls = twrc.Air(**keys).propagate(sent), twrc.Air(**keys), []
    apart = len({x.shape[1] for x in sent.values()}) > 1
    while any(x.size for x in sent.values()):
        sizes = [draw.choice([0, 1, 2, 17, 400, 1100]) for _ in sent]
        parts = {name: np.hsplit(x, [sizes[n * apart]]) for n, (name, x) in enumerate(sent.items())}
        scratch = {name: part.copy() for name, (part, _) in parts.items()}
        calls.append(air.propagate(scratch))
        for x in scratch.values():  # The caller may use its arrays again.
            x[:] = 99
        sent = {name: rest for name, (_, rest) in parts.items()}
    assert air.sample >= SAMPLES
    for name, y in whole.items():
        assert joined(calls, name).tobytes() == y.tobytes()


@pytest.mark.parametrize("seed", range(25, 35))
def test_a_skip_is_the_same_as_hearing_a_silence(seed):
    draw = random.Random(seed)
    keys, first = random_hardware(draw, "abc", antennas=(2, 3)), draw.randrange(3000)
    keys["nodes"]["idle"] = {}
    sent, skipping, waiting = bursts(keys, draw, first), twrc.Air(**keys), twrc.Air(**keys)
    skipping.skip(first)
    waiting.propagate({"idle": np.zeros(first)})
    expected = waiting.propagate(sent)
    for name, y in skipping.propagate(sent).items():
        assert y.tobytes() == expected[name].tobytes()
