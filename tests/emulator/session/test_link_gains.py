"""`link_gains_db`, changed while a run goes on."""

import msgpack
import numpy as np
import pytest
from rig import Rig
from stepping import Stepped

import twrc
from twrc.channel.wire.encoding import MAX_HEADER_BYTES
from twrc.channel.wire.messages import Request
from twrc.emulator.session.session import Session


@pytest.mark.parametrize("relays", [1, 3])
def test_the_air_takes_the_new_gains_in_the_slot_of_the_event(relays):
    gains = [-3.0 * link - 1 for link in range(relays + 1)]
    run = Stepped(
        relays=relays,
        protocol="hdmf-plus",
        fading="none",
        events=[{"slot": 200, "link_gains_db": gains}],
    )
    run.step(210)
    for relay in range(relays):
        snapshot = run.watch(relay=relay)
        h = np.frombuffer(snapshot["coefficients"], np.complex64).reshape(-1, 2)
        before, after = 20 * np.log10(abs(h[199 - snapshot["first_slot"] :][:2]))
        assert before == pytest.approx([0, 0], abs=1e-3)
        assert after == pytest.approx(gains[relay : relay + 2], abs=1e-3)


def test_twrc_set_mends_a_dead_link_and_the_change_repeats_as_an_event(warm_terminals):
    keys = {"relays": 2, "link_gains_db": "0,-60,0", "fading": "none", "protocol": "pnc"}
    options = [f"--{key.replace('_', '-')}={value}" for key, value in keys.items()]
    rig = Rig(warm_terminals, *options, "--seed", 1, "--speed", "max", "--paused")
    rig.start().start("relay2")

    def change(text):
        changing = warm_terminals.start("set", f"link_gains_db={text}", "--connect", rig.address)
        return changing.wait(), changing.stdout + changing.stderr

    with twrc.Remote(rig.address, timeout_s=60) as remote:
        remote.step(100)
        assert remote.result()["total"]["delivered"] == 0
        for text, cause in (("0,0", "makes 3 links"), ("7", "each link"), ("0,x,0", "a number")):
            status, said = change(text)
            assert (status, said.count("\n")) == (2, 1)
            assert cause in said
        assert change("3,0,3")[1].endswith(": link_gains_db = [3.0, 0.0, 3.0]\n")
        remote.step(300)
        result = remote.result()
    assert [link["gain_db"] for link in result["links"]] == [3, 0, 3]
    assert result["total"]["delivered"] > 200
    stepped = Stepped(**keys, events=result["changes"]).step(400)
    assert stepped.session.result()["digest"] == result["digest"]


def test_an_event_with_the_wrong_number_of_gains_is_refused_before_the_run():
    with pytest.raises(twrc.InputError, match=r"event in slot 9: .* makes 4 links"):
        twrc.Scenario(relays=3, events=[{"slot": 9, "link_gains_db": [0, 0]}])


def test_all_the_changes_that_a_long_chain_accepts_fit_in_a_result():
    session = Session(twrc.Scenario(relays=32, seed=1))

    def change_until_refused():
        while True:
            session.answer(Request("set", {"link_gains_db": [0.1] * 33}))

    with pytest.raises(twrc.InputError, match="a run may have"):
        change_until_refused()
    assert len(session.result()["changes"]) > 1000
    assert len(msgpack.packb(session.result())) < MAX_HEADER_BYTES
