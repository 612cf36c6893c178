"""Who holds each role, without sockets."""

from types import SimpleNamespace

from twrc.channel.transport.peers import Peer
from twrc.channel.transport.roster import Roster
from twrc.channel.wire.messages import Hello


def test_a_nodes_time_to_answer_does_not_include_the_pause_before_its_tick():
    plan, topology = SimpleNamespace(paced=True, next_slot=0), SimpleNamespace(roles=["relay"])
    pipeline = SimpleNamespace(plan=plan, topology=topology, unanswered={"relay": []})
    roster = Roster(SimpleNamespace(pipeline=pipeline), send=None)
    peer = roster.peers["relay"] = Peer(b"route", Hello("relay", "one"), 0.0, 0.0)
    roster.roles[peer.route] = "relay"

    def is_kept_at(now):
        peer.heard_at = now
        roster.review(now, stalled=False)
        return "relay" in roster.peers

    assert is_kept_at(60)
    pipeline.unanswered["relay"].append("a tick that has not been sent yet")
    assert is_kept_at(60.1)
    assert not is_kept_at(62.1)
