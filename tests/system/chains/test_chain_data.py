"""The user's own data over a chain, and the emulator's control of one."""

import os
import random
import re
import shutil

import pytest
from chain_references import transfer
from manual import examples, reader_environment
from servers import connect, read_all, tcp_server, udp_client, udp_server

import twrc
from twrc.nodes.link.arq import CHAIN_WINDOW, ArqReceiver, ArqSender
from twrc.nodes.link.bodies import BLOCK, SEQUENCES

ALIGNED = {"protocol": "pnc", "fading": "none", "phase": "aligned", "ebn0_db": 10}


def test_files_cross_eight_relays_at_most_of_what_the_frames_allow(tmp_path):
    assert transfer(tmp_path, 250_000, relays=8, **ALIGNED)[1] >= 0.8


@pytest.mark.parametrize("turnaround", [15, 16])
def test_the_sources_take_turns_where_a_relay_hears_only_the_stronger(tmp_path, turnaround):
    keys = {"relays": 2, "link_gains_db": [20, 10, 0], "fading": "none", "ebn0_db": 15}
    result, _ = transfer(tmp_path, 5000, **keys, turnaround=turnaround)
    assert result["slots"] < 3000


def test_a_transfer_does_not_depend_on_the_batch(tmp_path):
    keys = {"relays": 3, "protocol": "hdmf-plus", "turnaround": 9}
    first, second = (transfer(tmp_path, 3000, **keys, batch=batch)[0] for batch in (None, 4))
    assert (first["digest"], first["slots"]) == (second["digest"], second["slots"])


def test_no_acknowledgement_of_an_old_block_passes_for_one_in_a_full_window():
    sender, receiver = ArqSender(1, 10**9, CHAIN_WINDOW), ArqReceiver(CHAIN_WINDOW)
    sender.unsent += bytes(3 * SEQUENCES)
    for arrived in range(2 * SEQUENCES):
        while sender.next_frame(0):
            pass
        for sequence in (max(arrived - CHAIN_WINDOW + 1, 0), arrived)[::-1]:
            receiver.receive(sequence % SEQUENCES, b"x")
        while receiver.owed:
            block, bitmap = receiver.acknowledgement()
            sender.acknowledge(block % (SEQUENCES // BLOCK), bitmap)
        assert sender.acknowledged_bytes == arrived + 1
        assert len(sender._unacknowledged) >= CHAIN_WINDOW - 1


@pytest.mark.slow
def test_messages_tcp_and_udp_cross_also_after_a_middle_relays_restart():
    data = random.Random(1).randbytes(4000)
    with (
        tcp_server(lambda peer: peer.sendall(read_all(peer)[::-1])) as streams,
        udp_server(bytes.upper) as datagrams,
        twrc.Emulator(relays=3, protocol="hdmf-plus", seed=1, speed=2) as emulator,
        connect(emulator.tcp(streams)) as stream,
        udp_client(emulator.udp(datagrams)) as client,
    ):
        stream.sendall(data)
        emulator.a.send(data)
        emulator.kill("relay2")
        emulator.restart("relay2")
        stream.shutdown(1)
        client.send(b"over three relays")
        assert client.recv(99) == b"OVER THREE RELAYS"
        assert read_all(stream) == data[::-1]
        assert emulator.b.receive() == data

        slots = emulator.pause()
        assert emulator.step(5) == slots + 5
        assert emulator.result()["total"]["corrupt"] == 0
        with pytest.raises(twrc.InputError, match="anc cannot work with relays = 3"):
            emulator.set(protocol="anc")
        with pytest.raises(twrc.InputError, match="relay, relay2, relay3, a, b"):
            emulator.kill("relay4")


def test_steps_of_an_emulator_in_one_process_add_up_to_the_whole_run():
    scenario = twrc.Scenario(relays=3, protocol="pnc", seed=1, slots=200, speed="max")
    with twrc.Emulator(scenario, messages=False, in_process=True) as emulator:
        assert [emulator.step(slots) for slots in (1, 70, 128, 9)] == [1, 71, 199, 200]
        assert emulator.result()["digest"] == twrc.run(scenario, in_process=True)["digest"]


@pytest.mark.system
def test_ping_crosses_two_relays_between_two_namespaces(terminals):
    if os.geteuid() or not all(map(shutil.which, ("ip", "ping"))):
        pytest.skip("needs root, ip and ping")
    (recipe,) = examples("docs/data.md", "bash")
    chained = "twrc relay 2 --connect ipc://air &\ntwrc channel --relays 2"
    lines = recipe.replace("twrc channel", chained).replace("ping -c 3", "ping -c 1").splitlines()
    script = "\n".join(line for line in lines if "iperf3" not in line)
    shell = terminals.start("-ec", script, program=["bash"], env=reader_environment())
    assert shell.wait() == 0
    assert "relays 2" in shell.stderr and re.search(r"[1-9]\d* received", shell.stdout)
