"""The lockstep and the patience of `twrc air`, without sockets and without a clock."""

import numpy as np
import pytest
from open_air import white
from zmq_radios import cable

import twrc
from twrc.channel.air.description import describe_air
from twrc.channel.air.network import Network
from twrc.emulator.air.accounts import node_counts
from twrc.emulator.air.lockstep import Lockstep
from twrc.emulator.air.radio import AirRadio
from twrc.emulator.air.timeouts import Timeouts

CABLED = {"sample_rate_hz": 1e6, "nodes": {"a": {}, "b": {}}, "links": [cable("a", "b")]}


def lockstep_of(keys=CABLED, window=1000, **radio_keys):
    receivers = Network(describe_air(None, keys)).receivers
    radios = [
        AirRadio(name, receiver, **{"sends": True, "hears": True} | radio_keys.get(name, {}))
        for name, receiver in receivers.items()
    ]
    return Lockstep(radios, window=window), *radios


def send(lockstep, radio, values):
    lockstep.push(radio, np.array([values], np.complex64))
    lockstep.advance()


def hear(lockstep, radio):
    radio.asking = True
    lockstep.request(radio)
    block = dict(lockstep.pull([radio])).get(radio)
    radio.asking = block is None
    lockstep.advance()
    return [] if block is None else block[0].real.tolist()


def wait(patience, seconds):
    for _ in range(round(seconds / 0.125)):
        patience.review(0.125)


@pytest.mark.parametrize("seed", range(3))
def test_any_order_of_turns_gives_the_bits_of_twrc_air(seed):
    fading = {"fading": "rayleigh", "doppler_hz": 300, "multipath": "eva"}
    keys = {
        "sample_rate_hz": 1.92e6,
        "seed": 5,
        "nodes": {"a": {"noise_db": -20}, "b": {"cfo_hz": 90}, "r": {"antennas": 2}},
        "links": [cable("a", "r", **fading), cable("b", "r", **fading), cable("a", "a")],
    }
    sent = {"a": white(1, 9000, seed=1), "b": white(1, 9000, seed=2), "r": white(2, 9000, seed=3)}
    lockstep, *radios = lockstep_of(keys)
    lockstep.end = 9000
    draw, heard = np.random.default_rng(seed), {name: [] for name in sent}
    while not lockstep.finished:
        radio = radios[draw.integers(3)]
        if draw.random() < 0.6 and lockstep.room(radio) > 0:
            count = draw.choice([1, 7, 300, 1500])
            lockstep.push(radio, sent[radio.name][:, radio.sent_to :][:, :count].copy())
        elif (block := dict(lockstep.pull([radio])).get(radio)) is not None:
            heard[radio.name].append(block)
        lockstep.advance()
        assert radio.queue.count_from(0) < lockstep.window + 2 * 2524
    for name, expected in twrc.Air(**keys).propagate(sent).items():
        assert np.hstack(heard[name]).tobytes() == expected.tobytes()


def test_a_single_sample_is_passed_on_at_once():
    lockstep, a, b = lockstep_of()
    assert hear(lockstep, b) == []
    send(lockstep, a, [7])
    assert hear(lockstep, b) == [7]


def test_a_paused_radio_keeps_its_offset_and_what_it_missed_is_counted():
    lockstep, a, b = lockstep_of()
    send(lockstep, a, [1, 2, 3])
    send(lockstep, b, [10])
    assert hear(lockstep, a) == [10]
    lockstep.dismiss(a)
    send(lockstep, b, [11, 12, 13, 14, 15])
    assert hear(lockstep, b) == [1, 2, 3, 0, 0, 0]
    send(lockstep, a, [4])
    assert not a.present
    assert hear(lockstep, a) == []
    assert a.sent_to - a.receiver.sample == 4 - 1
    send(lockstep, b, [16, 17, 18])
    assert (hear(lockstep, a), hear(lockstep, b)) == ([16, 17, 18], [0, 0, 4])
    assert node_counts(lockstep, "a") == {"sent": 4, "heard": 4, "absent": 5, "unsent": 5}


def test_a_restarted_radio_begins_both_streams_at_one_sample_after_its_lead():
    lockstep, a, b = lockstep_of(a={"lead": 2})
    send(lockstep, a, [1, 2, 3])
    send(lockstep, b, range(10, 18))
    lockstep.restart(a)
    send(lockstep, a, [9])
    assert hear(lockstep, b) == [0, 0, 1, 2, 3, 9]
    assert hear(lockstep, a) == [13, 14, 15, 16, 17]


def test_the_radio_that_stops_is_blamed_and_not_the_one_that_waits_for_it():
    lockstep, a, b = lockstep_of()
    patience = Timeouts(lockstep, 5)
    send(lockstep, a, [1, 2, 3])
    wait(patience, 60)
    assert (patience.notice, b.present) == ("waiting for b", True)
    assert hear(lockstep, b) + hear(lockstep, b) == [1, 2, 3]
    send(lockstep, b, [1, 2])  # Its filter holds the third sample back, so it is the slowest.
    hear(lockstep, a)
    wait(patience, 4.5)
    assert (patience.notice, a.present) == ("waiting for a", True)
    wait(patience, 1)
    assert (a.present, b.present) == (False, True)


def test_of_two_that_seem_to_wait_the_one_that_stopped_first_is_absent():
    lockstep, a, b = lockstep_of()
    patience = Timeouts(lockstep, 5)
    send(lockstep, b, [1])
    send(lockstep, a, [1])
    for radio in (a, b, a, b):
        hear(lockstep, radio)
    wait(patience, 6)
    assert (a.sending, b.sending) == (True, False)


def test_radios_that_all_wait_for_each_other_are_told_of_lead():
    lockstep, a, b = lockstep_of()
    patience = Timeouts(lockstep, 5)
    assert hear(lockstep, a) == hear(lockstep, b) == []
    wait(patience, 2)
    assert "--lead" in patience.notice


def test_a_radio_that_only_answers_goes_on_when_its_peer_is_absent():
    lockstep, a, b = lockstep_of(window=2**20, a={"present": False})
    patience = Timeouts(lockstep, 0.125)
    assert hear(lockstep, b) == []
    wait(patience, 0.25)
    assert b.present and not a.present
    assert set(hear(lockstep, b)) == {0}


def test_a_radio_that_first_sends_zeros_late_gets_back_in_step():
    lockstep, a, b = lockstep_of()
    send(lockstep, a, range(10))
    lockstep.mute(b)
    assert hear(lockstep, b) == list(range(10))
    assert hear(lockstep, a) == [0] * 10
    for block in ([0] * 4, [0] * 7, [5]):
        send(lockstep, b, block)
    assert hear(lockstep, a) == [0, 5]


def test_a_radio_is_asked_for_the_zeros_that_it_owes_although_it_is_a_window_ahead():
    """srsue sends a millisecond of zeros before it reads one, and asks only once it has read."""
    lockstep, a, b = lockstep_of(window=100)
    send(lockstep, a, [1] * 100)
    lockstep.mute(b)
    for _ in range(3):
        assert len(hear(lockstep, b) + hear(lockstep, a)) == 200
        send(lockstep, a, [1] * 100)
    assert len(hear(lockstep, a)) == 100
    for _ in range(40):
        assert lockstep.room(b) > 0
        send(lockstep, b, [0] * 10)
    assert (b.sent_to, lockstep.room(b)) == (400, 0)


@pytest.mark.parametrize("absent", [False, True])
def test_a_radio_that_first_sends_zeros_and_then_never_pauses_gets_back_in_step(absent):
    """srsenb must hear as its sample n what was sent while its sample n was on the air."""
    lockstep, a, b = lockstep_of(window=100)
    send(lockstep, a, range(10))
    lockstep.mute(b)
    heard, heard_by_a = hear(lockstep, b), hear(lockstep, a)
    assert heard_by_a == [0] * 10
    if absent:
        lockstep.dismiss(b)
    send(lockstep, b, [0] * 4)
    send(lockstep, b, range(4, 30))
    send(lockstep, a, range(10, 20))
    heard += hear(lockstep, b)
    assert heard == list(range(20))  # A burst costs it nothing of what it hears.
    send(lockstep, b, range(30, 130))
    send(lockstep, a, range(20, 150))
    heard += hear(lockstep, b)
    heard_by_a += hear(lockstep, a)
    assert heard[120] == heard_by_a.index(120)
    counts = node_counts(lockstep, "b")
    assert counts["heard"] + counts["absent"] == lockstep.front


def test_a_radio_that_paused_with_a_request_open_keeps_its_offset():
    lockstep, a, b = lockstep_of()
    send(lockstep, b, [1])
    send(lockstep, a, range(10))
    lockstep.mute(b)
    assert hear(lockstep, a) == [1] + [0] * 9
    assert len(hear(lockstep, b)) == 10
    send(lockstep, b, [2])
    assert b.sent_to - b.receiver.sample == 2 - 10


def test_a_file_gets_no_endless_silence_while_its_only_sender_is_absent():
    lockstep, a, b = lockstep_of(a={"hears": False}, b={"sends": False, "live": False})
    send(lockstep, a, [1])
    assert hear(lockstep, b) == [1]
    lockstep.dismiss(a)
    assert hear(lockstep, b) == []
