"""The relay's queues."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from twrc.nodes.mac.layout import MAX_AGE
from twrc.nodes.mac.schedule.relay_queues import QueuedFrame, RelayQueues
from twrc.nodes.phy.demapping.views import Choice

BOTH, TO_B, TO_A = (0, 1), (0,), (1,)


def labels_of(source, slot):
    return np.random.default_rng([source, slot]).integers(0, 4, 16, np.uint8)


def take(store, slot, choice):
    """Queue what a faultless relay detects, and return the (source, slot) pairs that fitted."""
    sources = [source for source in BOTH if choice >> source & 1]
    frame = QueuedFrame(
        slot, np.bitwise_xor.reduce([labels_of(source, slot) for source in sources])
    )
    return {(source, slot) for source in sources if store.add(source, frame, choice)}


def test_a_broadcast_xors_two_direct_frames():
    store = RelayQueues(8)
    take(store, 3, Choice.DIRECT_A)
    take(store, 5, Choice.DIRECT_B)
    sent = store.next_for(BOTH, 10)
    assert (sent.choice, sent.ages) == (Choice.DIFFERENTIAL, (7, 5))
    assert (sent.labels == labels_of(0, 3) ^ labels_of(1, 5)).all()
    assert store.next_for(BOTH, 11) is None


def test_an_xor_leaves_each_queue_on_its_own_and_is_never_xored_again():
    store = RelayQueues(8)
    take(store, 1, Choice.DIFFERENTIAL)
    take(store, 2, Choice.DIRECT_A)
    assert store.next_for(TO_B, 10).ages == (9, 0)
    assert store.lengths() == (1, 1)
    assert [store.next_for(BOTH, slot).ages for slot in (11, 12)] == [(0, 10), (10, 0)]


def test_a_frame_expires_just_when_its_tag_would_wrap():
    store = RelayQueues(8)
    take(store, 1, Choice.DIFFERENTIAL)
    store.expire(1 + MAX_AGE)
    assert store.lengths() == (1, 1)
    store.expire(2 + MAX_AGE)
    assert store.lengths() == (0, 0)


@given(st.lists(st.sampled_from([1, 2, 3, BOTH, TO_A, TO_B]), max_size=60), st.integers(1, 6))
def test_every_queued_frame_is_sent_once_in_a_form_that_its_sink_can_read(events, limit):
    store, waiting = RelayQueues(limit), set()
    for slot, event in enumerate([*events, *[BOTH] * 2 * limit]):
        if isinstance(event, int):
            waiting |= take(store, slot, event)
        elif sent := store.next_for(event, slot):
            for source in (source for source in BOTH if sent.ages[source]):
                assert source in event
                waiting.remove((source, slot - sent.ages[source]))
                expected = labels_of(source, slot - sent.ages[source])
                if sent.choice == Choice.DIFFERENTIAL:
                    own_age = sent.ages[1 - source] or sent.ages[source]
                    expected ^= labels_of(1 - source, slot - own_age)
                assert (sent.labels == expected).all()
        counts = tuple(sum(owner == source for owner, _ in waiting) for source in BOTH)
        assert store.lengths() == counts
        assert max(counts) <= limit
    assert not waiting
