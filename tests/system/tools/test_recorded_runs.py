"""`--record` and `twrc replay`, with real processes."""

from recordings import assert_valid
from rig import Rig


def test_a_killed_run_leaves_files_that_validate_and_replay(warm_terminals, tmp_path):
    rig = Rig(warm_terminals, "--seed", 1, "--ebn0-db", 15, "--record", "take").start()
    slots = rig.flows(200)["slots"]
    rig.kill("channel")
    assert_valid(tmp_path / "take")
    same = warm_terminals.start("replay", "take", "--json").result()
    assert same["same"] == same["compared"] >= slots
    other = warm_terminals.start("replay", "take", "--protocol", "pnc")
    assert other.wait() == 0
    assert f"the same choice in {same['relay']['differential']:,} of" in other.stdout
