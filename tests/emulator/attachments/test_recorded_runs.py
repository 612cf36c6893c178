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


def test_replay_keeps_a_classs_options_from_another_class(warm_terminals, tmp_path):
    (tmp_path / "relays.py").write_text(
        "import twrc\n"
        "class Xor(twrc.RelayProtocol):\n"
        "    view = 3\n"
        "    def forward(self, uplink):\n"
        "        return self.view, uplink.modulate(uplink.detect(self.view))\n"
        "class Chosen(Xor):\n"
        "    def __init__(self, view):\n"
        "        self.view = view\n"
    )
    options = "--protocol=relays:Chosen", "--protocol-option=view=1", "--slots=20", "--in-process"
    assert warm_terminals.start("run", *options, "--record", "take").wait() == 0
    for name, choice in ("Chosen", "direct_a"), ("Xor", "differential"):
        replay = warm_terminals.start("replay", "take", f"--protocol=relays:{name}", "--json")
        assert replay.result()["relay"][choice] == 20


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
