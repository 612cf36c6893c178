"""The open air's ways of saving time: held taps and threads. Neither may change what is heard."""

import copy
import pickle
import threading

import numpy as np
import pytest
from open_air import error_db, white

import twrc
from twrc.channel.air import threads
from twrc.channel.air.description import describe_air
from twrc.channel.air.network import Network

TDL_A = {"multipath": "tdl-a", "delay_spread_ns": 100, "fading": "rayleigh", "doppler_hz": 100}


def trace(factor):
    echoes = np.exp(1j * np.arange(9))
    return {"trace": {"a": [echoes, factor * echoes], "tau": np.arange(9) * 1e-7, "t": [0, 0.008]}}


def heard(link, x, may_hold):
    nodes = {"a": {"antennas": len(x), "cfo_hz": 300}, "b": {"antennas": len(x)}}
    links = [{"between": ["a", "b"], **link}]
    keys = {"sample_rate_hz": 23.04e6, "seed": 1, "nodes": nodes, "links": links}
    network = Network(describe_air(None, keys))
    network.receivers["b"].hops["a"].may_hold = may_hold
    network.transmitters["a"].send(x, 0)
    return network.receivers["b"].hear(x.shape[1])


@pytest.mark.parametrize(
    ("link", "antennas", "is_held"),
    [
        (TDL_A, 1, True),
        (TDL_A | {"doppler_hz": 3}, 2, True),
        (TDL_A | {"doppler_hz": 5000}, 1, False),
        (trace(0.8 + 0.3j), 1, True),
        (trace(-1), 1, False),
    ],
    ids=["walking", "antennas", "too fast", "traced", "through a null"],
)
def test_held_taps_stay_60_db_from_blended_ones_in_every_stretch(link, antennas, is_held):
    x = white(antennas, 180_000)
    held, blended = (heard(link, x, may_hold) for may_hold in (True, False))
    assert np.array_equal(held, blended) != is_held
    pieces = zip(np.split(held, 20, axis=1), np.split(blended, 20, axis=1), strict=True)
    assert max(error_db(*each) for each in pieces) < -60


def cell(**keys):
    nodes = {"cell": {"antennas": 2}, "b": {"clock_ppm": 20}, "c": {"half_duplex": True}}
    nodes["a"] = {"saturation_db": 6, "linewidth_hz": 100, "iq_gain_db": 0.5}
    return twrc.Air(
        sample_rate_hz=23.04e6,
        seed=1,
        nodes={name: node | {"noise_db": -20} for name, node in nodes.items()},
        links=[{"between": ["cell", name], **TDL_A} for name in "abc"],
        **keys,
    )


def run(air, cuts):
    sent = {name: white(400_000, seed=n) for n, name in enumerate("ab")}
    sent["cell"] = white(2, 400_000, seed=3)
    parts = [air.propagate({n: x[..., cut] for n, x in sent.items()}) for cut in cuts]
    return {n: np.hstack([part[n] for part in parts]).tobytes() for n in parts[0]}


def test_any_number_of_threads_and_any_cuts_give_the_same_bits(monkeypatch):
    users, hear = set(), threads.OpenReceiver.hear
    monkeypatch.setattr(threads, "usable_cores", lambda: 4)
    monkeypatch.setattr(
        threads.OpenReceiver,
        "hear",
        lambda *arguments: users.add(threading.get_ident()) or hear(*arguments),
    )
    alone = run(cell(threads=1), [slice(None)])
    cell().propagate({"a": np.ones(100)})
    assert len(users) == 1
    cuts = [slice(first, first + 33_331) for first in range(0, 400_000, 33_331)]
    assert run(cell(threads=2), cuts) == run(cell(), cuts) == alone
    assert len(users) > 1


def test_an_air_can_be_copied_and_pickled_in_the_middle_of_its_stream():
    air, rest = cell(), [slice(50_000, 90_000)]
    run(air, [slice(50_000)])
    copies = copy.deepcopy(air), pickle.loads(pickle.dumps(air))
    assert run(copies[0], rest) == run(copies[1], rest) == run(air, rest)


def test_a_number_of_threads_below_one_is_refused():
    with pytest.raises(twrc.InputError, match="threads should be a whole number above 0"):
        cell(threads=0)
