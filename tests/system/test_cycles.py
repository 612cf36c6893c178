"""The fixed half-duplex cycles, and the self-interference of full duplex."""

import math

import numpy as np
import pytest
from shortcuts import simulate
from stepping import Stepped

import twrc
from twrc.channel.wire.messages import Request
from twrc.emulator.attachments.recording.reader import Recording
from twrc.emulator.attachments.recording.recorder import Recorder
from twrc.emulator.attachments.recording.replay import replay

GOODPUT = "goodput_bytes_per_slot"
CYCLES = {"two-phase": 2, "three-phase": 3, "four-phase": 4}
CLEAN = {"ebn0_db": "inf", "protocol": "pnc"}


@pytest.mark.parametrize(("schedule", "length"), CYCLES.items())
@pytest.mark.parametrize("keys", [{}, {"code": "ldpc", "waveform": "ofdm", "csi": "pilots"}])
def test_a_clean_link_carries_one_frame_a_cycle_each_way(schedule, length, keys):
    full = simulate(slots=120, **CLEAN, **keys)["total"]
    result = simulate(slots=120, schedule=schedule, **CLEAN, **keys)
    assert result["total"][GOODPUT] == pytest.approx(full[GOODPUT] / length)
    assert result["a_to_b"]["offered"] == result["b_to_a"]["offered"] == 120 // length
    assert result["queues"] is None


@pytest.mark.parametrize(
    ("schedule", "turns"),
    [("two-phase", "ab r"), ("three-phase", "a b r"), ("four-phase", "a r b r")],
)
def test_the_nodes_send_only_in_their_turns(schedule, turns):
    run = Stepped(schedule=schedule, **CLEAN).step(13)
    for slot in range(1, 13):
        on_air = "".join(role[0] for role in ("a", "b", "relay") if run.sent(role, slot).any())
        assert on_air == turns.split()[slot % CYCLES[schedule]]


@pytest.mark.parametrize("schedule", CYCLES)
def test_files_cross_a_lossy_cycle_whatever_the_batch(schedule, tmp_path):
    (tmp_path / "sent").write_bytes(content := np.random.default_rng(0).bytes(3000))
    files = {"send_a": tmp_path / "sent", "send_b": tmp_path / "sent", "overwrite": True}
    files |= {"receive_a": tmp_path / "at-a", "receive_b": tmp_path / "at-b"}
    keys = {"schedule": schedule, "ebn0_db": 15, "seed": 1, "speed": "max", "in_process": True}
    first, second = (twrc.run(**keys, **files, batch=batch) for batch in (3, 100))
    assert first["digest"] == second["digest"]
    assert (tmp_path / "at-a").read_bytes() == (tmp_path / "at-b").read_bytes() == content


@pytest.mark.parametrize("schedule", CYCLES)
def test_a_capture_marks_a_delivery_in_the_slot_in_which_the_frame_was_sent(schedule):
    seen = twrc.capture(schedule=schedule, ebn0_db=12, slots=600, seed=1, batch=7)
    for offered, way in ((seen.offered_a, "a_to_b"), (seen.offered_b, "b_to_a")):
        delivered = seen[f"delivered_{way}"]
        assert 0 < delivered.sum() == seen.result[way]["delivered"] < offered.sum()
        assert not (delivered & ~offered).any()


@pytest.mark.parametrize("schedule", CYCLES)
@pytest.mark.parametrize("slots", [129, 130, 131])
@pytest.mark.parametrize("ebn0_db", [-10, "inf"])
def test_a_capture_that_ends_within_a_cycle_has_its_results_frames(schedule, slots, ebn0_db):
    seen = twrc.capture(schedule=schedule, ebn0_db=ebn0_db, slots=slots, seed=1)
    assert seen.offered_a.sum() == seen.result["a_to_b"]["offered"]
    assert seen.offered_b.sum() == seen.result["b_to_a"]["offered"]


@pytest.mark.parametrize(
    "keys",
    [{}, {"self_interference_db": -30}, {"self_interference_db": -30, "schedule": "two-phase"}],
)
@pytest.mark.parametrize("transfer", [False, True])
def test_a_replay_has_the_slots_and_choices_of_its_run(keys, transfer, tmp_path):
    (tmp_path / "sent").write_bytes(bytes(500))
    files = {"send_a": tmp_path / "sent", "receive_b": tmp_path / "there"}
    keys = keys | (files | {"slots": 5000} if transfer else {"slots": 100})
    result = twrc.run(**keys, seed=1, speed="max", in_process=True, record=tmp_path / "recording")
    replayed = replay(Recording(tmp_path / "recording"), None, None)
    assert replayed["slots"] == replayed["same"] == result["slots"]
    assert replayed["relay"].items() <= result["relays"][0].items()


@pytest.mark.parametrize("leaves_at", [9, 10, 11])
def test_every_frame_that_an_absent_relay_held_or_never_heard_is_missed(leaves_at):
    run = Stepped(schedule="three-phase", **CLEAN).step(leaves_at)
    relay, run.radios["relay"] = run.radios["relay"], None
    run.step(18 - leaves_at).radios["relay"] = relay
    result = run.step(12).session.result()
    # The cycles from slots 9, 12 and 15 are lost, unless the relay stays to answer slot 10.
    missed = 2 if leaves_at == 11 else 3
    for way in result["a_to_b"], result["b_to_a"]:
        assert (way["offered"], way["missed"], way["loss"]) == (10 - missed, missed, 0)


@pytest.mark.parametrize(
    "keys",
    [
        {"protocol": "anc"},
        {"protocol": "schemes:Checking"},
        {"code": "conv", "forward": "demodulate"},
    ],
)
def test_a_relay_that_hears_each_source_alone_refuses_another_rule(keys):
    with pytest.raises(twrc.InputError, match="cannot work with schedule = three-phase"):
        simulate(schedule="three-phase", **keys)


@pytest.mark.parametrize(
    ("keys", "bits"),
    [
        ({}, 2),
        ({"protocol": "hdmf-plus", "csi": "pilots", "modulation": "8psk"}, 3),
        ({"protocol": "anc", "code": "conv", "waveform": "ofdm"}, 1),
    ],
)
def test_self_interference_equals_more_noise_when_every_node_always_sends(keys, bits):
    lower_db = -10 * math.log10(10**-2 + bits * 10**-2.2)
    leaky = simulate(ebn0_db=20, self_interference_db=-22, slots=500, **keys)
    assert leaky["digest"] == simulate(ebn0_db=lower_db, slots=500, **keys)["digest"]


@pytest.mark.parametrize("relays", [1, 2])
def test_a_node_hears_itself_in_the_slots_in_which_it_sends_and_at_its_own_power(relays):
    powers = {"power_a_db": 10, "power_relay_db": -10}
    keys = {"ebn0_db": 20, "self_interference_db": -20, "arrival_rate": 0.3, "relays": relays}
    run = Stepped(**keys, **powers, batch=7).step(100)
    for role, leak in {"a": 0.1, "b": 0.01, "relay": 0.001}.items():
        told = {
            tick.heard_slot + row: n0
            for tick, _ in run.replies[role]
            for row, n0 in enumerate(np.frombuffer(tick.noise, np.float32)[::2])
        }
        sends = np.array([run.sent(role, slot).any() for slot in range(16, 100)])
        assert 0 < sends.sum() < len(sends)
        assert [told[slot] for slot in range(16, 100)] == pytest.approx(0.005 + leak * sends)


@pytest.mark.parametrize("schedule", [*CYCLES, "backlog"])
def test_half_duplex_has_no_self_interference(schedule):
    plain = simulate(schedule=schedule, slots=200)
    assert simulate(schedule=schedule, slots=200, self_interference_db=0)["total"] == plain["total"]


@pytest.mark.parametrize("relays", [1, 2])
def test_a_live_change_of_self_interference_equals_a_scripted_one_and_replays(relays, tmp_path):
    keys = {"ebn0_db": 20, "slots": 200, "relays": relays, "protocol": "hdmf-plus"}
    run = Stepped(**keys)
    recorder = Recorder(tmp_path / "recording", run.session)
    run.session.pipeline.observers.append(recorder)
    change = run.step(50).session.answer(Request("set", {"self_interference_db": -12}))
    assert run.step(1).watch()["slots"] == 51
    live = run.step(149).session.result()
    recorder.close()
    assert live["digest"] == simulate(**keys, events=[change])["digest"]
    assert live["total"]["loss"] > 2 * simulate(**keys)["total"]["loss"]
    recording = Recording(tmp_path / "recording")
    replayed = replay(recording, None, None)
    assert replayed["same"] == replayed["compared"] >= 200
    assert recording.noise.read(0, 50) == pytest.approx(0.005)


AIR = """
sample_rate_hz = 128000
[nodes.a]
[nodes.b]
[nodes.relay]
[[links]]
between = ["a", "relay"]
[[links]]
between = ["b", "relay"]
"""
DIRECT_LINK = '[[links]]\nbetween = ["a", "b"]\n'


def test_on_the_open_air_only_full_duplex_suffers_from_a_direct_link_or_from_itself(tmp_path):
    (tmp_path / "relayed.toml").write_text(AIR)
    (tmp_path / "direct.toml").write_text(AIR + DIRECT_LINK)

    def loss(air, **keys):
        return simulate(air=tmp_path / air, protocol="pnc", slots=60, **keys)["total"]["loss"]

    assert {loss("direct.toml", schedule=name, self_interference_db=0) for name in CYCLES} == {0}
    assert loss("relayed.toml") == 0
    assert loss("relayed.toml", self_interference_db=0) == 1
    assert loss("direct.toml", self_interference_db=-40) == 1


def test_goodput_intervals_cover_the_true_value():
    """Four-phase loses 0.226 of its frames at 15 dB, and a frame has 23 bytes of payload."""
    rows = twrc.sweep(schedule="four-phase", ebn0_db=15, slots=2048, seed=range(20), workers=1)
    true = 2 * 23 * (1 - 0.226) / 4
    assert sum(row[f"{GOODPUT}_low"] < true < row[f"{GOODPUT}_high"] for row in rows) >= 17
    half_width = 1.96 * 2 * 23 / 4 * math.sqrt(0.226 * 0.774 / 1024)
    widths = [row[f"{GOODPUT}_high"] - row[f"{GOODPUT}_low"] for row in rows]
    assert np.mean(widths) == pytest.approx(2 * half_width, rel=0.2)
    (axes,) = twrc.plot(rows, y=GOODPUT).axes
    bars = [tuple(line.get_ydata()) for line in axes.lines[1:]]
    assert bars == [(row[f"{GOODPUT}_low"], row[f"{GOODPUT}_high"]) for row in rows]
