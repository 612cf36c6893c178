"""`--record`, `--tap` and `twrc replay`, with real processes."""

import zmq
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


def test_a_run_ends_well_with_stalled_readers_on_every_tap(warm_terminals, tmp_path):
    taps = {role: f"ipc://{tmp_path}/{role}" for role in ("a", "b", "relay")}
    options = [f"--tap={role}={address}" for role, address in taps.items()]
    with zmq.Context() as context, context.socket(zmq.SUB) as reader:
        reader.rcvhwm, reader.linger = 1, 0
        reader.subscribe(b"")
        for address in taps.values():
            reader.connect(address)
        run = warm_terminals.start("run", "--slots", 2000, "--json", "--record", "take", *options)
        counts = run.result()["taps"].values()
    assert len(counts) == len(taps)
    assert all(tap["dropped"] == 2000 * 128 - tap["samples"] > 0 for tap in counts)
