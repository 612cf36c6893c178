import pytest
from shortcuts import simulate


@pytest.mark.parametrize("channel_first", [True, False])
def test_four_commands_find_each_other_and_say_whom_they_wait_for(terminals, channel_first):
    address, options = "ipc://air", ("--seed", 1, "--slots", 300)
    if channel_first:
        channel, _ = terminals.channel(*options, bind=address)
    nodes = [terminals.node("a", address), terminals.node("relay", address)]
    if not channel_first:
        for node in nodes:
            node.expect("waiting for the channel at ipc://air")
        channel, _ = terminals.channel(*options, bind=address)
    for terminal in (channel, *nodes):
        terminal.expect("waiting for node B at ipc://air")
    nodes.append(terminals.node("b", address))
    assert channel.result()["digest"] == simulate(slots=300)["digest"]
    assert [node.wait() for node in nodes] == [0, 0, 0]


def test_each_node_shows_what_it_is_doing(terminals):
    channel, address = terminals.channel()
    a, _, relay = (terminals.node(role, address) for role in ("a", "b", "relay"))
    a.expect(r"node A: slot [\d,]+: received")
    relay.expect(r"the relay: slot [\d,]+: hdmf: forwarded")
    channel.stop()
    assert channel.result()["scenario"]["slots"] is None
