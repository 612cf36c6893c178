import pytest

from twrc.channel.kernels.random_streams import Purpose, stream
from twrc.channel.topology import chain


@pytest.mark.parametrize("relays", [1, 2, 5])
def test_every_link_joins_two_neighbours_that_hear_each_other(relays):
    topology = chain(relays, 1)
    ends = [[] for _ in range(topology.links)]
    for receiver, hops in topology.hops_to.items():
        assert len(hops) == (1 if receiver in topology.endpoints else 2)
        for sender, link in hops:
            assert (receiver, link) in topology.hops_to[sender]
            ends[link].append(receiver)
    assert [len(pair) for pair in ends] == [2] * (relays + 1)
    assert ("a" in ends[0], "b" in ends[-1]) == (True, True)
    assert len(set(topology.roles)) == relays + 2


def test_no_two_purposes_or_links_share_a_random_stream():
    streams = [stream(purpose, index) for purpose in Purpose for index in range(40)]
    assert len(set(streams)) == len(streams)


@pytest.mark.parametrize("relays", [1, 2, 3, 8])
def test_no_receiver_hears_one_training_twice(relays):
    topology = chain(relays, 1)
    for role in topology.roles:
        heard = topology.neighbours(role) + (topology.amplified_to(role) if relays == 1 else [])
        assert len({topology.training(each) for each in heard}) == len(heard)
