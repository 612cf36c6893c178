import signal
import socket

import pytest
from rig import Rig
from terminals import TWRC

PACED = "--seed", 1, "--slot-ms", 10


def test_a_second_live_relay_is_refused_by_name_and_the_run_goes_on(terminals):
    rig = Rig(terminals, *PACED).start()
    rig.flows()
    second = terminals.node("relay", rig.address, "--protocol", "pnc")
    assert second.wait() == 1
    assert f"the relay is already running, as process {rig['relay'].process.pid}" in second.stderr
    rig.flows()
    result = rig.finish()
    assert (result["scenario"]["protocol"], result["changes"]) == ("hdmf", [])


def test_a_frozen_node_is_replaced_and_is_told_so_when_it_wakes(terminals):
    rig = Rig(terminals, "--speed", "max", "--batch", 1).start()
    rig.flows()
    frozen = rig["a"]
    rig.freeze("a")
    pid = rig.start("a")["a"].process.pid
    rig.until(lambda now: now["processes"]["a"] == pid, "the newcomer")
    frozen.process.send_signal(signal.SIGCONT)
    assert frozen.wait() == 1
    assert "node A is already running" in frozen.stderr
    assert rig.flows()["total"]["corrupt"] == 0


@pytest.mark.parametrize("address", [None, "127.0.0.1:*"], ids=["ipc", "tcp"])
def test_a_second_channel_on_the_same_address_fails_and_the_first_is_unharmed(terminals, address):
    rig = Rig(terminals, *PACED, address=address).start("channel")
    rig["channel"].expect("waiting for")
    second = terminals.start("channel", "--bind", rig.address)
    assert second.wait() == 1
    assert f"{rig.address} is in use" in second.stderr
    rig.start("a", "b", "relay").flows()


def test_an_ipc_address_never_replaces_a_file(terminals, tmp_path):
    (tmp_path / "notes").write_text("precious")
    channel = terminals.start("channel", "--bind", "ipc://notes")
    assert channel.wait() == 2
    assert "is not a socket" in channel.stderr
    assert (tmp_path / "notes").read_text() == "precious"


def test_binding_another_hosts_address_explains_bind_and_connect(terminals, offline):
    channel = terminals.start("channel", "--bind", "192.0.2.1", program=(*offline, TWRC))
    assert channel.wait() == 2
    assert "not an address of this machine" in channel.stderr
    assert "(--bind)" in channel.stderr and "(--connect)" in channel.stderr


def test_a_node_goes_on_waiting_at_a_tunnel_with_no_channel_behind_it(terminals):
    with socket.create_server(("127.0.0.1", 0)) as tunnel:
        tunnel.settimeout(60)
        node = terminals.node("a", f":{tunnel.getsockname()[1]}")
        for _ in range(20):
            tunnel.accept()[0].close()
    assert node.stop() == 0


def test_a_relay_that_joins_again_does_not_undo_a_change_of_protocol(terminals):
    rig = Rig(terminals, *PACED)
    rig.options["relay"] = "--protocol", "pnc"
    rig.start().flows()
    assert terminals.start("set", "protocol=dmf", "--connect", rig.address).wait() == 0
    rig.freeze("relay")
    rig.until(lambda now: now["absent_slots"]["relay"], "the relay's absence")
    rig.thaw("relay")
    before, after = rig.flows(), rig.flows()
    assert [change["protocol"] for change in after["changes"]] == ["dmf"]
    assert after["relay"]["differential"] == before["relay"]["differential"]

    rig.kill("relay")  # A new process is a new request.
    rig.start("relay").until(lambda now: now["changes"][-1]["protocol"] == "pnc", "its protocol")
