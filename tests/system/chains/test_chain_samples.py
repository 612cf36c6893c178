"""Recordings, replay and taps in a chain."""

import numpy as np
import pytest
import zmq
from references import FOLDER
from rig import Rig
from terminals import wait_until

import twrc
from twrc.emulator.attachments.recording.reader import Recording
from twrc.emulator.attachments.recording.replay import replay
from twrc.emulator.runtime.in_process import run_in_process

RELAYS = "relay", "relay2", "relay3"


@pytest.mark.parametrize(
    "keys", [{}, {"csi": "pilots", "batch": 5}, {"waveform": "ofdm", "multipath": "eva"}], ids=str
)
def test_every_node_is_recorded_and_every_relay_replays_its_choices(tmp_path, keys):
    events = [{"slot": 100, "protocol": "hdmf-plus", "ebn0_db": 20}]
    scenario = twrc.Scenario(relays=3, seed=1, speed="max", events=events, **keys).resolved(200)
    run_in_process(scenario, attachments={"record": str(tmp_path)})
    for role in ("a", "b", *RELAYS):
        heard = np.fromfile(tmp_path / f"{role}.sigmf-data", np.complex64)
        assert len(heard) == (200 + 48) * scenario.frame_samples
    replayed = [replay(Recording(tmp_path, role), None, None) for role in RELAYS]
    assert [(each["same"], each["compared"]) for each in replayed] == [(248, 248)] * 3
    assert replayed[0]["relay"] != replayed[1]["relay"]
    assert replay(Recording(tmp_path, "relay2"), "dmf", None)["same"] < 248
    with pytest.raises(twrc.InputError, match="no relay 4 in a run with relays = 3"):
        Recording(tmp_path, "relay4")


def test_a_stored_recording_of_a_chain_replays(warm_terminals):
    stored = FOLDER / "recording-of-a-chain"
    result = warm_terminals.start("replay", stored, "--relay=2", "--json").result()
    assert result["same"] == result["compared"] == 12
    assert result["relay"]["differential"] > 0


def test_a_tap_gives_what_a_later_relay_hears(warm_terminals, tmp_path):
    address = f"ipc://{tmp_path}/tap"
    options = "--relays=2", "--slots=50", "--speed=max", f"--tap=relay2={address}", "--record=take"
    rig = Rig(warm_terminals, *options).start("channel")
    with zmq.Context() as context, context.socket(zmq.SUB) as reader:
        reader.subscribe(b"")
        reader.connect(address)
        rig.until(lambda result: result["taps"]["relay2"]["connected"], "the reader")
        rig.start("a", "b", "relay", "relay2")["channel"].result()
        recorded, tapped = (tmp_path / "take/relay2.sigmf-data").read_bytes(), bytearray()

        def complete():
            while reader.poll(0):
                tapped.extend(reader.recv())
            return len(tapped) >= len(recorded)

        wait_until(complete, "the samples")
    assert tapped == recorded != b""
