"""A peer of release 0.1.0 knows no flows and no key of the link. Here one is played by hand."""

import pytest
from carrying import port_of, running
from rig import Rig
from servers import connect, spelled, udp_client, udp_server

import twrc
from twrc.channel.wire.messages import REVISION, Hello, Request
from twrc.emulator.attachments.services import Services
from twrc.emulator.session.session import Session
from twrc.nodes.link import link
from twrc.nodes.link.bodies import pack_handshake

OLD = Hello("b", "released", feedback=True)


@pytest.fixture
def released_handshakes(monkeypatch):
    """Neither side hears that the other knows flows, so each takes it for a released one."""
    monkeypatch.setattr(
        link, "pack_handshake", lambda said, size: pack_handshake(said._replace(flows=False), size)
    )


@pytest.mark.usefixtures("released_handshakes")
def test_udp_still_crosses_and_tcp_says_that_the_peer_is_too_old(caplog):
    with (
        udp_server(bytes.upper) as server,
        Services(udp="0", tcp="0") as a,
        Services(udp_to=spelled(server)) as b,
        udp_client(port_of(a)) as client,
        connect(a._services[1]._listeners[0].getsockname()) as connection,
        running(a, b),
    ):
        client.send(b"hello")
        assert client.recv(99) == b"HELLO"
        with pytest.raises(ConnectionResetError):
            connection.recv(1)
    assert caplog.text.count("the other endpoint is too old to carry TCP") == 1


@pytest.mark.parametrize(
    "keys",
    [{"datagram_retries": 0}, {"datagram_ttl_ms": 9}, {"events": [{"slot": 9, "delay_ms": 5}]}],
)
def test_a_key_of_the_link_refuses_only_an_old_endpoint_with_data(keys):
    session, old_relay = Session(twrc.Scenario(seed=1, **keys)), Hello("relay", "released")
    with pytest.raises(twrc.InputError, match="node B is too old for d"):
        session.admit(OLD)
    session.admit(old_relay)
    session.admit(Hello("b", "new", feedback=True, revision=REVISION))
    assert session.node_settings(old_relay) == {"seed": 1}


def test_a_live_delay_is_refused_while_an_old_endpoint_has_data():
    session = Session(twrc.Scenario(seed=1))
    session.admit(OLD)
    with pytest.raises(twrc.InputError, match="node B is too old for delay_ms"):
        session.answer(Request("set", {"delay_ms": 5}))


def test_a_channel_that_any_node_may_join_keeps_to_the_released_batch_of_ofdm(warm_terminals):
    keys = {"waveform": "ofdm", "csi": "pilots", "slots": 500, "seed": 1, "speed": "max"}
    rig = Rig(warm_terminals, *(f"--{key}={value}" for key, value in keys.items())).start()
    apart, together = rig["channel"].result(), twrc.run(in_process=True, **keys)
    assert apart["scenario"]["batch"] == 128 < together["scenario"]["batch"]
    assert apart["digest"] == together["digest"]
