"""A protocol's `precode`: what the sources are told, and what the receivers make of the gains."""

import csv
import math
import runpy
import shutil

import numpy as np
import pytest
from manual import CHECKOUT
from recordings import record
from schemes import Precoding, Recovering
from shortcuts import simulate
from stepping import Stepped

import twrc
from twrc.channel.base.errors import WireError
from twrc.channel.wire.inspection import TickCheck, check_reply
from twrc.channel.wire.messages import Reply, Tick
from twrc.emulator.attachments.recording.reader import Recording
from twrc.emulator.attachments.recording.replay import replay
from twrc.emulator.ui.dashboard.story.telling import tell

EXAMPLE = CHECKOUT / "examples/schemes/phase_precoding.py"
Aligned = runpy.run_path(str(EXAMPLE))["Aligned"]
REFERENCE = csv.DictReader((CHECKOUT / "tests/reference/own-radios.csv").read_text().splitlines())
OFDM = {"waveform": "ofdm", "multipath": "eva"}
PILOTS = {"csi": "pilots"}
FRONT_ENDS = [
    ("slot", {}),
    ("slot", PILOTS),
    ("slot", OFDM | PILOTS),
    ("subcarrier", OFDM | PILOTS),
    ("subcarrier", OFDM | PILOTS | {"relay_antennas": 2}),
    ("symbol", {}),
    ("symbol", {"modulation": "16qam", "code": "conv"}),
    ("symbol", {"relay_antennas": 2}),
    ("symbol", {"oversample": True, "timing_offset": 0.4}),
    ("symbol", OFDM),
]


def precoding(precode, relay="pnc"):
    members = {"relay": relay, "precode": lambda self, source: precode(source)}
    return type("Mine", (twrc.RelayProtocol,), members)


@pytest.mark.parametrize("row", [row for row in REFERENCE if row["case"] == "phase precoding"])
@pytest.mark.slow
def test_aligned_phases_have_the_losses_of_an_independent_model(row):
    slots = 20_000
    for relay, column in ("pnc", "pnc"), ("hdmf", "hdmf"), ("hdmf-plus", "checked"):
        keys = {"ebn0_db": row["ebn0_db"], "protocol_options": {"relay": relay}}
        loss, right = (
            simulate(protocol=Aligned, slots=slots, **keys)["total"]["loss"],
            float(row[column]),
        )
        slack = 4 * math.sqrt(right * (1 - right) * (1 / slots + 1 / int(row["slots"])))
        least = float(row["bound"]) if column == "checked" else right  # Amplifying may help.
        assert 0.98 * least - slack < loss < 1.02 * right + slack, relay


@pytest.mark.slow
def test_the_example_shows_a_gain_for_every_relay(capsys):
    runpy.run_path(str(EXAMPLE), run_name="__main__")
    rows = [line.split() for line in capsys.readouterr().out.splitlines()[1:]]
    assert [float(aligned) < float(plain) for _, plain, aligned in rows] == [True] * 3


@pytest.mark.parametrize("relay", ["hdmf", "anc", "hdmf-plus"])
@pytest.mark.parametrize("keys", [{"arrival_rate": 0.6}, {"schedule": "two-phase"} | OFDM], ids=str)
def test_a_gain_is_a_transmit_power(relay, keys):
    keys = keys | {"ebn0_db": 12, "slots": 300}
    doubled = precoding(lambda source: np.full(len(source), 2 if source.side == "a" else 1), relay)
    mine = simulate(protocol=doubled, **keys)
    built_in = simulate(protocol=relay, power_a_db=20 * math.log10(2), **keys)
    assert mine["digest"] == built_in["digest"]
    assert [mine[way]["power"] for way in ("a_to_b", "b_to_a", "total")] == [4, 1, 2.5]
    assert built_in["a_to_b"]["power"] == 1


@pytest.mark.parametrize(
    "keys",
    [
        {"power_b_db": 3, "events": [{"slot": 9, "gain_a_db": -7, "ebn0_db": 3}]},
        {"cfo_a_hz": 40, "timing_offset": 0.2},
        {"oversample": True, "timing_offset": 0.4},
        {"relay_antennas": 2} | OFDM,
        {"air": "[nodes.a]\n[nodes.b]\n[nodes.relay]\nnoise_db = -20\n"},
    ],
    ids=str,
)
def test_a_source_is_told_what_the_relay_would_be(keys, tmp_path):
    if "air" in keys:
        link = "[[links]]\nbetween = ['{}', 'relay']\nfading = 'rayleigh'\ndoppler_hz = 30\n"
        text = f"sample_rate_hz = 128e3\n{keys['air']}{link.format('a')}{link.format('b')}"
        (tmp_path / "air.toml").write_text(text)
        keys = {"air": str(tmp_path / "air.toml")}
    told = {"a": [], "b": []}
    keys = keys | {"slots": 20, "seed": 1, "batch": 6}
    twrc.capture(protocol=precoding(lambda source: told[source.side].append(source) or 1), **keys)
    plain = twrc.capture(protocol="pnc", **keys)
    for side, sources in told.items():
        names = "slots", "n0", "symbol_h", "symbol_h_a", "symbol_h_b"
        slots, n0, *h = (np.concatenate([getattr(s, name) for s in sources]) for name in names)
        assert slots.tolist() == list(range(20))
        np.testing.assert_allclose(n0, plain.n0, rtol=1e-6)
        for mine, name in zip(h, (f"h_{side}", "h_a", "h_b"), strict=True):
            assert abs(mine - plain[name].reshape(20, -1)).max() < 1e-5


@pytest.mark.parametrize(("each", "keys"), FRONT_ENDS, ids=str)
def test_receivers_take_the_product_of_gain_and_channel(each, keys):
    def captured(protocol, **more):
        return twrc.capture(protocol=protocol, ebn0_db=70, slots=24, seed=1, **keys, **more)

    mine = captured(Precoding, protocol_options={"relay": "anc", "each": each})
    plain, shape = captured("anc"), mine.y_relay.shape
    for side in "ab":
        source = twrc.Source(side, np.arange(24), *[np.zeros(shape)] * 5)
        product = plain[f"h_{side}"].reshape(24, -1) * Precoding(each=each).precode(source)
        assert abs(mine[f"h_{side}"].reshape(24, -1) - product).max() < 0.02
    assert (mine.bits_a == plain.bits_a).all()
    assert mine.result["total"]["loss"] == 0


@pytest.mark.parametrize(("each", "keys"), FRONT_ENDS, ids=str)
def test_a_recording_replays_and_the_dashboard_follows(each, keys, tmp_path):
    keys = keys | {"protocol": Precoding, "protocol_options": {"each": each}, "ebn0_db": 18}
    events = [{"slot": 30, "protocol": "hdmf-plus"}]
    result = record(tmp_path, slots=40, batch=7, events=events, **keys)
    assert result["digest"] == simulate(slots=40, events=events, **keys)["digest"]
    replayed = replay(Recording(tmp_path), "hdmf-plus", None)
    assert replayed["same"] == replayed["compared"] == 40
    run = Stepped(**keys)
    run.step(3)
    assert "A and B precode" in (html := tell(run.watch()).html)
    assert "Test traffic" in html


@pytest.mark.parametrize("schedule", ["two-phase", "three-phase", "four-phase"])
def test_a_sweep_precodes_under_every_cycle_and_a_gain_of_zero_loses_the_frame(schedule):
    muted = precoding(lambda source: np.full(len(source), source.side == "b"), "hdmf-plus")
    keys = {"schedule": [schedule, "continuous"], "ebn0_db": "inf", "slots": 48, "workers": 1}
    for row in twrc.sweep(protocol=muted, **keys):
        measures = "a_to_b_loss", "b_to_a_loss", "a_to_b_power", "b_to_a_power"
        assert [row[name] for name in measures] == [1, 0, 0, 1]


def test_the_example_works_with_training_and_a_carrier_offset():
    keys = OFDM | PILOTS | {"cfo_a_hz": 100, "ebn0_db": 60, "slots": 50}
    result = simulate(protocol=Aligned, protocol_options={"relay": "pnc"}, **keys)
    assert result["total"]["loss"] < 0.1


def test_recover_sees_the_gains_of_single_symbols():
    class Both(Precoding):
        def recover(self, downlink):
            h_a, h_b = downlink.symbol_h_a, downlink.symbol_h_b
            mine, theirs = (h_a, h_b) if downlink.side == "a" else (h_b, h_a)
            scale = downlink.h / np.hypot(abs(downlink.h_a), abs(downlink.h_b))
            rest = downlink.samples / scale[:, None] - mine * downlink.points[downlink.own_labels]
            return [abs((rest / theirs)[:, :, None] - downlink.points).argmin(axis=2)]

    options = {"relay": "anc", "each": "symbol"}
    result = simulate(protocol=Both, protocol_options=options, ebn0_db="inf", slots=30)
    assert result["total"]["loss"] == 0


@pytest.mark.parametrize(
    ("precode", "keys", "message"),
    [
        (lambda source: 1 / 0, {}, "ZeroDivisionError"),
        (lambda source: None, {}, "must return numbers, not None"),
        (lambda source: source.symbol_h.T, {}, r"shape \(128, 10\)"),
        (lambda source: source.h / 0, {}, "must be finite"),
        (lambda source: 999, OFDM, "samples larger than 1000"),
        (lambda source: source.symbol_h.cumsum(1), PILOTS, "a slot must share their gain"),
        (lambda source: source.symbol_h.cumsum(1), OFDM | PILOTS, "a subcarrier must share"),
    ],
)
def test_a_fault_names_precode(precode, keys, message):
    with pytest.raises(twrc.TwrcError, match=f"Mine failed: .*{message}.*, in precode$"):
        simulate(protocol=precoding(precode), slots=10, **keys)


@pytest.mark.parametrize(
    ("protocol", "keys", "message"),
    [
        (Aligned, {"relays": 2}, "precode method, which cannot work with relays = 2"),
        (Aligned, {"schedule": "dnc"}, "precode method, which cannot work with schedule = dnc"),
        (Recovering, {"schedule": "three-phase"}, "recover method, which cannot work with"),
        (precoding(abs, None), {}, "needs a forward method, or the attribute relay"),
        (precoding(abs, "hdfm"), {}, "needs a forward method, or the attribute relay"),
        (precoding(abs, "hdmf-e2e"), {"code": "conv"}, "hdmf-e2e cannot work with code = conv"),
    ],
)
@pytest.mark.parametrize("start", [simulate, twrc.sweep])
def test_what_has_no_meaning_is_refused(start, protocol, keys, message):
    with pytest.raises(twrc.InputError, match=message):
        start(protocol=protocol, slots=10, **keys)


def test_gains_and_feedback_that_do_not_fit_are_refused_on_the_wire():
    samples, gain = np.ones((2, 128), np.complex64), np.complex64(1).tobytes()
    asked = Tick(0, send_count=2, precode={"protocol": "a:B"}, uplinks=4 * gain, uplink_n0=bytes(8))
    check_reply(Reply(0, gains=2 * gain, samples=samples), asked, 128, (1, 1), 128)
    nan = np.complex64(np.nan).tobytes()
    for faulty in {}, {"gains": gain + nan}, {"gains": 2 * gain, "symbol_gains": gain}:
        with pytest.raises(WireError, match="gains"):
            check_reply(Reply(0, samples=samples, **faulty), asked, 128, (1, 1), 128)
    (check := TickCheck("a", twrc.Scenario()))(asked)
    for asked.uplinks in 3 * gain, 8 * gain, 3 * gain + nan:
        with pytest.raises(WireError, match="uplinks"):
            check(asked)


@pytest.mark.slow
def test_four_processes_send_the_gains_of_a_long_batch():
    keys = {"protocol": Precoding, "protocol_options": {"each": "symbol"}, "slots": 1200, "seed": 1}
    result = twrc.run(**keys, speed="max")
    assert (result["digest"], result["total"]) == tuple(
        map(simulate(**keys).get, ("digest", "total"))
    )


@pytest.mark.parametrize("relay_first", [True, False])
def test_a_source_without_the_class_refuses_to_run(warm_terminals, relay_first):
    shutil.copy(EXAMPLE, warm_terminals.folder)
    own = "--protocol", "phase_precoding:Aligned"
    channel, address = warm_terminals.channel("--slots", 200, "--seed", 1, "--speed", "max")
    warm_terminals.node("b", address, *own)
    order = [("relay", address, *own), ("a", address)][:: 1 if relay_first else -1]
    nodes = {order[0][0]: warm_terminals.node(*order[0])}
    channel.expect("relay joined" if relay_first else "A joined")
    nodes[order[1][0]] = warm_terminals.node(*order[1])
    assert nodes["a"].wait() != 0
    assert "start this node with --protocol phase_precoding:Aligned" in nodes["a"].stderr
    warm_terminals.node("a", address, *own)
    assert channel.result()["digest"] == simulate(protocol=Aligned, slots=200)["digest"]
