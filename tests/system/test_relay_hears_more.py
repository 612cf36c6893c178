"""Runs in which the relay has several antennas, or samples twice a symbol."""

import csv

import numpy as np
import pytest
from recordings import read, record
from references import FOLDER, assert_share_agrees
from shortcuts import simulate
from stepping import Stepped

import twrc
from twrc.channel.base.errors import WireError
from twrc.channel.pipeline.observer import Observer
from twrc.channel.wire.inspection import TickCheck
from twrc.channel.wire.messages import Tick
from twrc.emulator.attachments.recording.reader import Recording
from twrc.emulator.attachments.recording.replay import replay
from twrc.nodes.settings.radio import PROTOCOLS

OVERSAMPLED = {"oversample": True, "timing_offset": 0.5}
CASES = {"offset 0.5": OVERSAMPLED, "two antennas": {"relay_antennas": 2}}
REFERENCE = csv.DictReader((FOLDER / "own-radios.csv").read_text().splitlines())
ROWS = [row for row in REFERENCE if row["case"] in CASES]
FRONT_ENDS = [
    {"oversample": True, "timing_offset": 0.3},
    {"relay_antennas": 2},
    {"relay_antennas": 3, "csi": "pilots"},
    {"relay_antennas": 4, "waveform": "ofdm", "multipath": "eva"},
    {"relay_antennas": 2, "waveform": "ofdm", "multipath": "epa", "csi": "pilots"},
]
each_front_end = pytest.mark.parametrize("keys", FRONT_ENDS, ids=str)


class Checked(twrc.RelayProtocol):
    """Sends the first of the XOR, A's frame and B's frame whose CRC holds."""

    def forward(self, uplink):
        choices, labels = np.zeros(len(uplink), int), np.zeros(uplink.samples.shape, int)
        for view in twrc.Choice.DIFFERENTIAL, twrc.Choice.DIRECT_A, twrc.Choice.DIRECT_B:
            if len(rows := np.flatnonzero(choices == 0)):
                found, holds = uplink[rows].decode(view)
                choices[rows[holds]], labels[rows[holds]] = view, found[holds]
        return choices, uplink.modulate(labels)


def uplinks(**keys):
    """Return the first batch that a protocol is given."""
    seen = []

    class Keeping(twrc.RelayProtocol):
        def forward(self, uplink):
            seen.append(uplink)
            return twrc.Choice.AMPLIFIED, uplink.amplify()

    simulate(protocol=Keeping, slots=40, **keys)
    return seen[0]


@pytest.mark.slow
@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['case']}, {row['ebn0_db']} dB")
def test_the_loss_is_that_of_an_independent_model(row):
    keys, slots = CASES[row["case"]] | {"ebn0_db": row["ebn0_db"]}, 20_000
    protocols = {"pnc": "pnc", "hdmf": "hdmf", "checked": Checked, "hdmf-plus": "hdmf-plus"}
    totals = {n: simulate(protocol=p, slots=slots, **keys)["total"] for n, p in protocols.items()}
    # A slot is one trial, because its two frames are often lost together.
    trials = 2 / (1 / slots + 1 / int(row["slots"]))
    for name in "pnc", "hdmf", "checked":
        assert_share_agrees(name, totals[name]["loss"], float(row[name]), trials)
    assert (
        0.97 * totals["checked"]["loss"] < totals["hdmf-plus"]["loss"] <= totals["checked"]["loss"]
    )


@pytest.mark.parametrize(
    ("degrees", "offset", "expected"),
    [(0, 0, 2.7e-4), (0, 0.5, 7.2e-4), (45, 0, 3.7e-2), (45, 0.5, 5.2e-4)],
)
def test_the_xors_bit_error_rate_is_that_of_an_independent_model(
    tmp_path, degrees, offset, expected
):
    np.save(trace := tmp_path / "phase.npy", [[1, np.exp(1j * np.radians(degrees))]])
    keys = {"oversample": bool(offset), "timing_offset": offset, "channel_trace": trace}
    captured = twrc.capture(ebn0_db=8, protocol="pnc", slots=8000, seed=1, **keys)
    wrong = (captured.llr_xor >= 0) != captured.bits_a ^ captured.bits_b
    assert_share_agrees("ber", wrong.mean(), expected, wrong.size)


def test_early_and_late_have_the_stated_signal_and_independent_noise():
    offset, keys = 0.3, {"slots": 400, "seed": 1, "ebn0_db": 7, "power_b_db": 3}
    got = twrc.capture(oversample=True, timing_offset=offset, **keys)
    a, b = (
        h[:, None] * got.points[2 * bits[..., 0] + bits[..., 1]]
        for h, bits in ((got.h_a, got.bits_a), (got.h_b, got.bits_b))
    )
    early = got.early - np.pad(a, ((0, 0), (0, 1))) - np.pad(b, ((0, 0), (1, 0)))
    early, late = early * (offset / got.n0[0]) ** 0.5, got.late - a - b
    late *= ((1 - offset) / got.n0[0]) ** 0.5
    noises = np.array([early[:, :-1], late, early[:, 1:]]).reshape(3, -1)
    np.testing.assert_allclose(np.cov(noises), np.eye(3), atol=0.02)
    np.testing.assert_allclose(early[:, [0, -1]].var(axis=0), 1, atol=0.2)
    whole = offset * got.early[:, :-1] + (1 - offset) * got.late
    np.testing.assert_allclose(got.y_relay, whole, atol=1e-5)
    np.testing.assert_array_equal(got.y_relay, twrc.capture(timing_offset=offset, **keys).y_relay)


@pytest.mark.parametrize(
    "keys", [{}, {"doppler_hz": 40}, {"waveform": "ofdm", "multipath": "etu"}], ids=str
)
def test_the_first_antenna_is_that_of_a_run_with_one_and_the_others_are_independent(keys):
    keys = keys | {"slots": 1500, "seed": 1, "ebn0_db": 10, "protocol": "anc"}
    one, three = twrc.capture(**keys), twrc.capture(relay_antennas=3, **keys)
    for name in "y_relay", "h_a", "h_b", "x_relay", "y_a", "delivered_a_to_b":
        np.testing.assert_array_equal(three[name], one[name])
    np.testing.assert_array_equal(three.antenna_samples[:, 0], one.y_relay)
    h = np.hstack((three.antenna_h_a, three.antenna_h_b))[:, :, 0]
    np.testing.assert_allclose(np.cov(h.T), np.eye(6), atol=0.2)
    a, b = (three.points[2 * n[:, None, :, 0] + n[:, None, :, 1]] for n in (one.bits_a, one.bits_b))
    noise = three.antenna_samples - three.antenna_h_a * a - three.antenna_h_b * b
    np.testing.assert_allclose(np.cov(np.hstack(noise)) / one.n0[0], np.eye(3), atol=0.03)


def test_a_protocol_sees_every_antenna_and_the_stronger_source_over_all_of_them():
    uplink = uplinks(relay_antennas=3)
    assert uplink.antenna_samples.shape == uplink.antenna_h_b.shape == (40, 3, 128)
    np.testing.assert_array_equal(uplink.antenna_h_a[:, 0], uplink.symbol_h_a)
    a, b = ((abs(h) ** 2).sum(axis=(1, 2)) for h in (uplink.antenna_h_a, uplink.antenna_h_b))
    assert ((a < b) != (abs(uplink.h_a) < abs(uplink.h_b))).any()
    np.testing.assert_array_equal(uplink.stronger(), twrc.Choice.DIRECT_A + (a < b))
    np.testing.assert_array_equal(uplink[5:9].antenna_samples, uplink.antenna_samples[5:9])
    assert uplinks().antenna_h_a.shape == (40, 1, 128)
    with pytest.raises(AttributeError, match="only with oversample"):
        uplink.early  # noqa: B018


@pytest.mark.parametrize("keys", [FRONT_ENDS[0], FRONT_ENDS[3]], ids=str)
def test_cancelling_both_sources_leaves_no_samples(keys):
    rest = uplinks(ebn0_db="inf", **keys)
    for view in twrc.Choice.DIRECT_B, twrc.Choice.DIRECT_A:
        assert abs(rest.samples).max() > 0.5
        rest = rest.cancel(rest.detect(view), view)
    assert max(abs(rest.samples).max(), abs(rest.antenna_samples).max()) < 1e-3
    assert not np.any([rest.symbol_h_a, rest.symbol_h_b])


@each_front_end
@pytest.mark.slow
def test_every_protocol_code_and_schedule_gains_and_needs_no_batch_size(keys):
    """The yardstick is the same run with one sample a symbol and one antenna."""
    plain = {key: keys[key] for key in keys.keys() - {"oversample", "relay_antennas"}}
    for others in (
        *({"protocol": name} for name in PROTOCOLS),
        {"protocol": "hdmf-plus", "code": "ldpc", "ebn0_db": 7, "fill_b": 0.6},
        {"protocol": "pnc", "code": "conv", "modulation": "8psk", "llr": "max-log"},
        {"protocol": "pnc", "schedule": "two-phase", "modulation": "bpsk", "ebn0_db": 12},
        {"schedule": "three-phase", "code": "conv", "ebn0_db": 7},
        {"schedule": "four-phase", "slots": 600},
        {"protocol": "pnc", "schedule": "backlog", "slots": 400},
        {"protocol": "pnc", "arrival_rate": 0.5, "self_interference_db": -25},
    ):
        run = {"ebn0_db": 16, "slots": 200} | others
        more, again = (simulate(**keys, **run, batch=batch) for batch in (None, 37))
        assert (more["digest"], more["total"]["corrupt"]) == (again["digest"], 0), others
        delivered, usual = (r["total"]["delivered"] for r in (more, simulate(**plain, **run)))
        if others.get("protocol") == "anc" and "relay_antennas" in keys:
            assert delivered == pytest.approx(usual, rel=0.03)
        elif others != {"protocol": "hdmf"}:  # The paper's rule then keeps choosing one source.
            assert delivered > usual, others


@pytest.mark.parametrize("protocol", ["pnc", "anc", "hdmf-plus", "hdmf-e2e"])
@pytest.mark.parametrize("offset", [1e-6, 0.5, 0.99])
def test_without_noise_an_oversampling_relay_loses_nothing(protocol, offset):
    keys = {"oversample": True, "timing_offset": offset, "protocol": protocol}
    assert simulate(ebn0_db="inf", slots=100, **keys)["total"]["loss"] == 0


def test_an_oversampling_relay_amplifies_to_unit_power():
    result = simulate(protocol="anc", ebn0_db=-3, slots=2000, oversample=True, timing_offset=0.8)
    assert result["relays"][0]["power"] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("fading", [{}, {"fading": "rician", "rician_k_db": 3}], ids=str)
def test_the_bound_with_two_antennas_is_the_loss_of_a_relay_that_hears_each_source_alone(fading):
    keys = fading | {"relay_antennas": 2, "ebn0_db": 9, "power_relay_db": 20}
    total = simulate(schedule="four-phase", slots=40_000, **keys)["total"]
    bound = twrc.theory.loss_bound(twrc.Scenario(**keys))
    assert_share_agrees("loss", total["loss"], bound, 2 * total["offered"])


@pytest.mark.slow
@pytest.mark.parametrize("keys", [FRONT_ENDS[0], FRONT_ENDS[3]], ids=str)
def test_four_processes_carry_a_file_and_agree_with_one(tmp_path, keys):
    keys = keys | {"protocol": "hdmf-plus", "ebn0_db": 16, "seed": 1, "speed": "max"}
    (sent := tmp_path / "sent").write_bytes(np.random.default_rng(0).bytes(3000))
    results = [
        twrc.run(send_b=sent, receive_a=tmp_path / name, in_process=name == "one", **keys)
        for name in ("one", "four")
    ]
    assert results[0]["digest"] == results[1]["digest"]
    assert (tmp_path / "four").read_bytes() == sent.read_bytes()


def test_a_signal_that_an_observer_adds_reaches_both_samples_but_only_the_first_antenna():
    """GNU Radio's inputs add their samples in this way."""

    class Adding(Observer):
        def heard(self, role, reception):
            reception.samples += role == "relay"

    def observed(observers, keys):
        run = Stepped(watched=False, **keys)
        run.session.pipeline.observers += observers
        ((tick, _),) = run.step().replies["relay"]
        return run.radios["relay"]._phy.waveform.receive(tick)[1].observations.y[0]

    halves, antennas = (observed([Adding()], keys) - observed([], keys) for keys in CASES.values())
    np.testing.assert_allclose(halves[0, :-1], 1, atol=1e-5)
    np.testing.assert_allclose(antennas, np.repeat([[1], [0]], 128, axis=1), atol=1e-5)


def test_a_sweep_takes_both_keys():
    keys = {"protocol": "pnc", "ebn0_db": 15, "slots": 500, "seed": 1}
    for axis in {"relay_antennas": "1,2"}, {"oversample": "false,true", "timing_offset": 0.5}:
        for row in twrc.sweep(**axis, **keys, workers=1):
            point = {key: row[key] for key in axis}
            assert row["loss"] == simulate(**point, **keys)["total"]["loss"]


@each_front_end
def test_a_recording_replays_to_the_same_choices(tmp_path, keys):
    keys = keys | {"slots": 150, "ebn0_db": 12, "protocol": "hdmf-plus"}
    record(tmp_path, events=[{"slot": 70, "protocol": "hdmf", "self_interference_db": -20}], **keys)
    replayed = replay(Recording(tmp_path), None, None)
    assert (replayed["same"], replayed["first_difference"]) == (150, None)
    assert np.count_nonzero(list(replayed["relay"].values())) >= 3


def test_a_recording_holds_what_a_capture_does(tmp_path):
    for keys in CASES.values():
        record(folder := tmp_path / str(len(keys)), slots=20, **keys)
        captured = twrc.capture(slots=20, seed=1, **keys)
        np.testing.assert_array_equal(read(folder, "relay"), captured.y_relay)
        if "oversample" in keys:
            differences = captured.early - np.pad(captured.late, ((0, 0), (0, 1)))
            np.testing.assert_allclose(read(folder, "relay-differences"), differences, atol=1e-5)
        else:
            second = captured.antenna_samples[:, 1]
            np.testing.assert_array_equal(read(folder, "relay-antenna2"), second)


@pytest.mark.parametrize(
    ("case", "track"), [("offset 0.5", "relay-differences"), ("two antennas", "relay-antenna2")]
)
def test_replay_stops_where_a_further_track_ends_in_zeros_and_refuses_to_do_without_it(
    tmp_path, caplog, case, track
):
    record(tmp_path / "take", slots=50, **CASES[case])
    data = tmp_path / "take" / f"{track}.sigmf-data"
    whole = data.read_bytes()
    data.write_bytes(whole[: len(whole) * 3 // 5].ljust(len(whole), b"\0"))
    replayed = replay(Recording(tmp_path / "take"), None, None)
    assert (replayed["slots"], replayed["same"]) == (30, 30)
    assert f"{data.name} is whole for only 30 slots" in caplog.text
    data.unlink()
    with pytest.raises(twrc.InputError, match=track):
        Recording(tmp_path / "take")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"oversample": True}, "oversample needs a timing_offset"),
        ({"oversample": "twice"}, "oversample = 'twice'"),
        (OVERSAMPLED | {"waveform": "ofdm"}, "oversample cannot go with waveform = ofdm"),
        (OVERSAMPLED | {"multipath": "epa"}, "oversample cannot go with multipath = epa"),
        (OVERSAMPLED | {"csi": "pilots"}, "oversample cannot go with csi = pilots"),
        (OVERSAMPLED | {"cfo_b_hz": 3}, "oversample cannot go with cfo_b_hz"),
        (OVERSAMPLED | {"relay_antennas": 2}, "oversample cannot go with relay_antennas = 2"),
        ({"oversample": True, "air": "lab.toml"}, "oversample cannot go with air"),
        (OVERSAMPLED | {"relays": 2}, "oversample cannot work with relays = 2"),
        ({"relay_antennas": 2, "relays": 2}, "relay_antennas = 2 cannot work with relays = 2"),
        ({"relay_antennas": 2, "channel_trace": "h.npy"}, "holds one antenna"),
        ({"relay_antennas": 5}, "less than or equal to 4"),
        ({"relay_antennas": 0}, "greater than or equal to 1"),
    ],
)
def test_what_cannot_work_is_refused_in_one_line(keys, cause):
    with pytest.raises(twrc.InputError, match=cause) as refusal:
        twrc.Scenario(**keys)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize(
    ("case", "width", "hops"), [("offset 0.5", 257, 2), ("two antennas", 256, 4)]
)
def test_a_relay_refuses_a_tick_that_lacks_the_further_samples_or_coefficients(case, width, hops):
    check = TickCheck("relay", twrc.Scenario(**CASES[case]))

    def tick(width, hops):
        return Tick(0, 0, 1, 3, bytes(3 * 8 * hops), samples=np.ones((3, width), np.complex64))

    check(tick(width, hops))
    for wrong in tick(128, hops), tick(width, 6 - hops):
        with pytest.raises(WireError, match="do not fit"):
            check(wrong)


def test_the_command_takes_oversample_as_a_flag(terminals):
    options = "--timing-offset", 0.5, "--slots", 50, "--speed", "max", "--in-process", "--json"
    assert terminals.start("run", "--oversample", *options).result()["scenario"]["oversample"]
