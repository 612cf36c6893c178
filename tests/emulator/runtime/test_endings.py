"""A run that scored nothing fails, and a run with a dashboard stays after its end."""

import json
import urllib.request

import pytest
from rig import Rig
from stepping import Stepped
from terminals import PATIENCE_S

import twrc
from twrc.emulator.session.verdict import why_nothing_was_scored


@pytest.mark.parametrize(
    ("relays", "role", "name"),
    [(1, "a", "node A"), (1, "relay", "the relay"), (2, "relay2", "relay 2"), (2, "b", "node B")],
)
def test_a_node_that_was_absent_throughout_is_named(relays, role, name):
    run = Stepped(relays=relays, slots=100)
    run.radios[role] = None
    assert f"without {name} in all its 100 slots" in why_nothing_was_scored(
        run.step(100).session.result()
    )


def test_a_node_that_was_absent_for_a_while_is_no_failure():
    run = Stepped(slots=100).step(10)
    run.radios["relay"] = None
    assert why_nothing_was_scored(run.step(90).session.result()) == ""


def test_a_channel_whose_relay_died_before_the_first_slot_fails(warm_terminals):
    rig = Rig(warm_terminals, "--slots", 50, "--paused").start()
    with twrc.Remote(rig.address, timeout_s=PATIENCE_S) as remote:
        rig["channel"].expect("paused; go on")
        rig.kill("relay")
        remote.resume()
    assert rig["channel"].wait() == 1
    assert "twrc: the run scored nothing: it went on without the relay" in rig["channel"].stderr
    assert json.loads(rig["channel"].stdout)["complete"] is False


def test_a_run_too_short_for_any_frame_fails(warm_terminals):
    run = warm_terminals.start("run", "--schedule", "dnc", "--slots", 3, "--json")
    assert run.wait() == 1
    assert "twrc: the run scored nothing: no frame" in run.stderr
    assert json.loads(run.stdout)["complete"] is False
    with pytest.raises(twrc.TwrcError, match="scored nothing"):
        twrc.run(schedule="dnc", slots=3, in_process=True)


@pytest.mark.slow
def test_a_channels_dashboard_stays_after_the_result_until_ctrl_c(warm_terminals):
    web = "--web", "--listen", "127.0.0.1:*"
    rig = Rig(warm_terminals, "--slots", 20, "--speed", "max", *web).start()
    channel = rig["channel"]
    channel.expect("stays until Ctrl-C")
    assert json.loads(channel.stdout)["complete"]
    url = channel.expect(r"the dashboard is at (\S+)")[1]
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(url, timeout=PATIENCE_S) as answer:
        assert answer.status == 200
    assert channel.stop() == 0
    with pytest.raises(OSError, match="refused"):
        direct.open(url, timeout=PATIENCE_S)
