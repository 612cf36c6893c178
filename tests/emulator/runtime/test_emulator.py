"""`twrc.Emulator`."""

import random

import psutil
import pytest
from recordings import assert_valid
from shortcuts import simulate

import twrc


@pytest.mark.twrc(seed=1, ebn0_db=18, speed=4)
@pytest.mark.slow
def test_messages_cross_whole_and_in_order_after_each_process_is_restarted(twrc_emulator):
    link, chance = twrc_emulator, random.Random(1)
    for role in (None, "relay", "b", "channel"):
        if role:
            before = link.result()["processes"][role]
            link.restart(role)
            assert link.result()["processes"][role] != before
        for sender, receiver in ((link.b, link.a), (link.a, link.b)):
            messages = [chance.randbytes(size) for size in (0, 1, 23, 3000)]
            for message in messages:
                sender.send(message)
            assert [receiver.receive() for _ in messages] == messages
        link.step(500)  # Until the last acknowledgements are through.
        link.resume()
    assert link.result()["total"]["corrupt"] == 0


@pytest.mark.twrc(seed=1, fading="none", gain_b_db=-80)
def test_a_message_waits_for_a_better_channel(twrc_emulator):
    twrc_emulator.a.send(b"patience")
    with pytest.raises(TimeoutError, match="no message reached node B"):
        twrc_emulator.b.receive(timeout_s=0.3)
    twrc_emulator.set(gain_b_db=0)
    assert twrc_emulator.b.receive() == b"patience"


def test_a_block_leaves_its_result_and_recording_and_no_process(tmp_path):
    keys = {"seed": 1, "speed": "max"}
    with twrc.Emulator(messages=False, paused=True, record=tmp_path, **keys) as link:
        assert link.step(500) == 500
    result = link.result()
    assert result["digest"] == simulate(slots=500)["digest"]
    assert not any(map(psutil.pid_exists, result["processes"].values()))
    assert_valid(tmp_path)


@pytest.mark.slow
def test_a_process_that_dies_unasked_fails_whatever_waits():
    with pytest.raises(twrc.TwrcError, match="the relay was killed"), twrc.Emulator() as link:
        psutil.Process(link.result()["processes"]["relay"]).kill()
        link.b.receive()
