"""`twrc set` and `twrc.Remote`, against four real processes."""

import pytest
from manual import examples
from rig import Rig
from shortcuts import simulate

import twrc


@pytest.fixture
def rig(warm_terminals):
    return Rig(warm_terminals, "--seed", 1, "--speed", 5).start()


def test_live_changes_are_listed_and_repeat_as_events(rig, warm_terminals):
    rig.flows()
    changing = warm_terminals.start("set", "ebn0_db=12", "protocol=pnc", "--connect", rig.address)
    assert changing.wait() == 0
    with twrc.Remote(rig.address) as remote:
        slot = remote.set(gain_b_db=-9, protocol="hdmf-plus")
        remote.step(300)
    result = rig.finish()
    first, second = result["changes"]
    assert changing.stdout == f"from slot {first['slot']}: ebn0_db = 12.0, protocol = pnc\n"
    assert second == {"slot": slot, "gain_b_db": -9, "protocol": "hdmf-plus"}
    again = simulate(slots=result["slots"], events=result["changes"])
    assert result["digest"] == again["digest"] != simulate(slots=result["slots"])["digest"]


def test_a_pause_holds_and_a_step_is_exact(rig):
    rig.flows()
    with twrc.Remote(rig.address) as remote:
        paused = remote.pause()
        assert (remote.step(), remote.step(7)) == (paused + 1, paused + 8)
        assert remote.result()["slots"] == remote.resume() == paused + 8
    rig.flows()


@pytest.mark.parametrize(
    ("argument", "cause"),
    [
        ("snr=3", 'did you mean "ebn0_db"'),
        ("modulation=bpsk", "cannot change during a run"),
        ("protocol=mine:Mine", "only to a built-in"),
        ("ebn0_db", "KEY=VALUE"),
    ],
)
def test_a_bad_change_gets_one_line_and_status_2(warm_terminals, argument, cause):
    changing = warm_terminals.start("set", argument, "--connect", "ipc://air")
    assert changing.wait() == 2
    assert cause in changing.stderr
    assert changing.stderr.count("\n") == 1


def test_a_silent_channel_is_an_error_and_no_hang(tmp_path):
    remote = twrc.Remote(f"ipc://{tmp_path}/air", timeout_s=0.2)
    with remote, pytest.raises(twrc.TwrcError, match="no channel answers"):
        remote.result()


def test_the_manuals_example_steers_a_run(rig):
    (example,) = examples("docs/control.md", "python")
    rig.flows()
    exec(example.replace("127.0.0.1:7420", rig.address), {})
    assert rig.finish()["changes"][-1]["gain_b_db"] == -20


def test_a_pause_is_shown_and_takes_no_time_and_the_summary_names_what_changed(warm_terminals):
    run = warm_terminals.start("run", "--paused", "--slots", 50, "--csi", "pilots")
    address = run.expect(r"paused; go on with: twrc set --resume --connect (\S+)")[1]
    with twrc.Remote(address) as remote:
        remote.step(10)
        remote.set(protocol="pnc")
        assert remote.result()["elapsed_s"] == remote.result()["elapsed_s"] > 0
        remote.resume()
    assert run.wait() == 0
    assert "csi pilots" in run.stdout
    assert "from slot 11: protocol = pnc" in run.stdout
