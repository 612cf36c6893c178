"""A user's whole scheme: `recover`, soft values, power, chains, and the examples."""

import math
import runpy
import shutil

import numpy as np
import pytest
from manual import CHECKOUT
from rig import Rig
from schemes import XOR, CopyOfPnc, Recovering
from shortcuts import simulate
from stepping import Stepped

import twrc
from twrc.emulator.experiments.sweeps import campaign
from twrc.emulator.ui.dashboard.story.telling import tell

EXAMPLES = CHECKOUT / "examples/schemes"


class Surer(twrc.RelayProtocol):
    def forward(self, uplink):
        views, labels = uplink.detect_surer()
        return views, uplink.modulate(labels)

    def recover(self, downlink):
        heard = downlink.detect()
        return [heard, heard ^ downlink.own_labels]


class Soft(twrc.RelayProtocol):
    def forward(self, uplink):
        return twrc.Choice.SOFT, 2 * uplink.modulate(uplink.detect(XOR))


def recovering(recover):
    return type("Mine", (CopyOfPnc,), {"recover": lambda self, downlink: recover(downlink)})


@pytest.mark.parametrize("keys", [{}, {"schedule": "two-phase"}, {"arrival_rate": 0.5}], ids=str)
def test_the_released_rule_as_recover_repeats_the_built_in_run(keys):
    mine, built_in = (simulate(protocol=p, ebn0_db=12, slots=600, **keys) for p in (Surer, "hdmf"))
    assert (mine["digest"], mine["total"]) == (built_in["digest"], built_in["total"])


@pytest.mark.parametrize(
    "keys", [{}, {"code": "conv"}, {"waveform": "ofdm", "csi": "pilots"}], ids=str
)
def test_llr_guesses_undo_a_mask_at_no_cost(keys):
    mine = simulate(protocol=Recovering, ebn0_db=12, slots=1000, **keys)["total"]
    plain = simulate(protocol="pnc", ebn0_db=12, slots=1000, **keys)["total"]
    assert mine["loss"] == pytest.approx(plain["loss"], abs=0.02)


@pytest.mark.parametrize("keys", [{}, {"waveform": "ofdm", "multipath": "etu"}], ids=str)
def test_a_downlink_holds_what_a_capture_shows(keys):
    got = {}
    protocol = recovering(lambda downlink: got.update({downlink.side: downlink}) or [])
    seen = twrc.capture(protocol=protocol, slots=20, seed=1, power_a_db=3, **keys)
    for side, downlink in got.items():
        assert downlink.slots.tolist() == list(range(1, 21))
        assert (downlink.samples == seen[f"y_{side}"]).all()
        assert (downlink.own_labels == seen[f"bits_{side}"] @ [2, 1]).all()
        assert ((downlink.ratios() >= 0) @ [2, 1] == downlink.detect()).all()
        pairs = {f"h_to_{side}": "symbol_h", "h_a": "symbol_h_a", "h_b": "symbol_h_b"}
        for captured, name in pairs.items():
            assert np.allclose(getattr(downlink, name), seen[captured].reshape(20, -1))
        assert keys or (downlink.h_a == seen.h_a).all()
    assert sorted(got) == ["a", "b"]
    assert seen.result["total"]["delivered"] == 0


def test_wrong_guesses_deliver_nothing():
    wrong = recovering(lambda d: [d.own_labels, d.detect(), 0 * d.detect(), d.ratios()])
    total = simulate(protocol=wrong, ebn0_db="inf", slots=300)["total"]
    assert (total["delivered"], total["corrupt"]) == (0, 0)


@pytest.mark.parametrize(
    ("recover", "cause"),
    [
        (lambda d: 1 / 0, "ZeroDivisionError"),
        (lambda d: d.detect(), "a list of guesses, not ndarray"),
        (lambda d: [d.detect()[:, 1:]], "integer labels of shape"),
        (lambda d: [d.samples], "not complex64"),
        (lambda d: [d.detect() + 4], "from 0 to 3"),
        (lambda d: [d.ratios() * np.nan], "must be numbers"),
    ],
)
def test_a_fault_in_recover_is_one_line_that_names_it(recover, cause):
    with pytest.raises(twrc.TwrcError, match=f"^protocol .*:Mine failed: .*{cause}.*, in recover$"):
        simulate(protocol=recovering(recover), slots=10)


def test_the_endpoints_follow_a_change_to_a_built_in_protocol():
    events = [{"slot": 33, "protocol": "anc"}]
    result = simulate(protocol=Recovering, ebn0_db="inf", slots=100, events=events)
    assert (result["relay"]["amplified"], result["total"]["loss"]) == (67, 0)


@pytest.mark.slow
def test_recover_carries_a_file_between_four_processes(tmp_path):
    (tmp_path / "sent").write_bytes(content := bytes(range(256)) * 8)
    files = {"send_a": tmp_path / "sent", "receive_b": tmp_path / "there"}
    files |= {"send_b": tmp_path / "sent", "receive_a": tmp_path / "back"}
    keys = {"protocol": Recovering, "protocol_options": {"mask": 2}, "seed": 1, "speed": "max"}
    apart = twrc.run(**keys, **files)
    assert (tmp_path / "there").read_bytes() == (tmp_path / "back").read_bytes() == content
    assert apart["digest"] == twrc.run(**keys, **files, overwrite=True, in_process=True)["digest"]


def test_in_four_terminals_only_a_node_that_names_the_module_recovers(warm_terminals):
    shutil.copy(CHECKOUT / "tests/support/schemes.py", warm_terminals.folder)
    start, address = warm_terminals.start, Rig(warm_terminals).address
    keys = "--ebn0-db", "inf", "--slots", 100, "--speed", "max", "--json"
    channel, mine = start("channel", "--bind", address, *keys), ("--protocol", "schemes:Recovering")
    a = start("node", "a", "--connect", address, *mine)
    b = start("node", "b", "--connect", address)
    start("relay", "--connect", address, *mine, "--protocol-option", "mask=3")
    result = channel.result()
    assert (result["b_to_a"]["loss"], result["a_to_b"]["loss"]) == (0, 1)
    assert a.wait() == b.wait() == 0
    warnings = [each.stderr.count("with --protocol schemes:Recovering") for each in (channel, a, b)]
    assert warnings == [1, 0, 1]
    assert "B loses every frame that needs the recover method" in channel.stderr


def test_soft_values_are_scored_as_an_xor_and_their_power_shows():
    soft = simulate(protocol=Soft, ebn0_db=12, slots=500, power_relay_db=-10 * math.log10(4))
    hard = simulate(protocol="pnc", ebn0_db=12, slots=500)
    assert soft["total"] == hard["total"]
    assert soft["relay"]["soft"] == 500
    assert (soft["relays"][0]["power"], hard["relays"][0]["power"]) == (4, 1)


@pytest.mark.parametrize(
    "keys", [{"schedule": "four-phase"}, {"waveform": "ofdm", "csi": "pilots"}, {"relays": 2}]
)
def test_power_leaves_out_silence_and_pilots(keys):
    assert {relay["power"] for relay in simulate(slots=100, **keys)["relays"]} == {1}


@pytest.mark.parametrize(("protocol", "words"), [(Soft, "soft values"), (Recovering, "arrived")])
def test_the_dashboard_tells_the_story_of_a_scheme(protocol, words):
    story = tell(Stepped(protocol=protocol, ebn0_db=60).step(3).watch())
    assert words in story.html
    assert "No bits" not in story.html


@pytest.mark.parametrize(
    "keys",
    [{}, {"code": "ldpc", "fill_a": 0.5, "ebn0_db": 9}, {"waveform": "ofdm", "csi": "pilots"}],
    ids=str,
)
def test_a_copy_of_pnc_has_its_counts_in_a_chain(keys):
    keys = {"relays": 3, "slots": 300, "ebn0_db": 18} | keys
    mine, built_in = (simulate(protocol=each, **keys) for each in (CopyOfPnc, "pnc"))
    assert (mine["digest"], mine["total"]) == (built_in["digest"], built_in["total"])


class Selective(twrc.RelayProtocol):
    """Returns the XOR only in the slots whose check gives the wanted answer."""

    def __init__(self, wanted):
        self.wanted = wanted

    def forward(self, uplink):
        labels = uplink.detect(XOR)
        kept = uplink.crc_holds(labels, XOR) == self.wanted
        return np.where(kept, XOR, twrc.Choice.SILENT), uplink.modulate(labels)


def test_in_a_chain_crc_holds_says_whether_a_frame_would_be_identified():
    keys = {"relays": 2, "slots": 300, "ebn0_db": 20, "arrival_rate": 0.7}
    good, bad = (
        simulate(protocol=Selective, protocol_options={"wanted": wanted}, **keys)
        for wanted in (True, False)
    )
    never = simulate(protocol=Selective, protocol_options={"wanted": 2}, **keys)
    assert good["digest"] == simulate(protocol="pnc", **keys)["digest"] != never["digest"]
    assert bad["digest"] == never["digest"]


class Amplifying(twrc.RelayProtocol):
    def forward(self, uplink):
        return twrc.Choice.AMPLIFIED, uplink.amplify()


@pytest.mark.parametrize(
    ("protocol", "keys", "message"),
    [
        (Amplifying, {"relays": 2}, "AMPLIFIED, which cannot work with relays = 2"),
        (Recovering, {"relays": 2}, "recover method, which cannot work with relays = 2"),
        (Recovering, {"schedule": "dnc"}, "recover method, which cannot work with schedule = dnc"),
        (Soft, {"schedule": "backlog"}, "soft values, which cannot work with schedule = backlog"),
    ],
)
def test_a_scheme_is_refused_where_it_has_no_meaning(protocol, keys, message):
    with pytest.raises(twrc.InputError, match=message):
        simulate(protocol=protocol, slots=100, **keys)


SLOTS = 8000


def example(name, tmp_path, monkeypatch):
    """Run an example with fewer slots, and return its rows."""
    sweep = twrc.sweep
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(campaign, "usable_cores", lambda: 1)
    monkeypatch.setattr(
        twrc,
        "sweep",
        lambda **keys: sweep(**keys | {"slots": SLOTS // (4 if "code" in keys else 1)}),
    )
    assert len((EXAMPLES / name).read_text().splitlines()) <= 40
    rows = runpy.run_path(str(EXAMPLES / name), run_name="__main__")["rows"]
    assert next(tmp_path.glob("*.pdf")).read_bytes().startswith(b"%PDF")
    return rows


def assert_losses(rows, references, **keys):
    """Allow four standard errors and 3%. A slot's two frames count as one trial."""
    curve = {row["ebn0_db"]: row for row in rows if keys.items() <= row.items()}
    for ebn0_db, loss in zip((15, 20, 25, 30), references, strict=False):
        error = math.sqrt(loss * (1 - loss) / (curve[ebn0_db]["offered"] / 2))
        assert curve[ebn0_db]["loss"] == pytest.approx(loss, abs=4 * error + 0.03 * loss), keys


PNC, TWO_HOPS = (0.508, 0.205, 0.0704), (0.226, 0.0781, 0.0254, 0.0081)


@pytest.mark.slow
def test_adaptive_maps_have_their_reference_losses(tmp_path, monkeypatch):
    rows = example("adaptive_maps.py", tmp_path, monkeypatch)
    assert_losses(rows[:4], PNC)
    assert_losses(rows[4:], (0.452, 0.178, 0.0605, 0.0195))
    assert all(mine["loss"] < pnc["loss"] for pnc, mine in zip(rows[:4], rows[4:], strict=True))


@pytest.mark.slow
def test_estimate_and_forward_has_unit_power_and_comes_close_to_decoding(tmp_path, monkeypatch):
    rows = example("estimate_and_forward.py", tmp_path, monkeypatch)
    for pnc, mine in zip(rows[:5], rows[5:], strict=True):
        assert (mine["soft"], mine["relay_power"]) == (1, pytest.approx(1))
        assert pnc["loss"] <= mine["loss"] < 2 * pnc["loss"]


@pytest.mark.slow
def test_the_phases_have_their_reference_losses(tmp_path, monkeypatch):
    rows = example("phases.py", tmp_path, monkeypatch)
    assert_losses(rows, TWO_HOPS, schedule="four-phase")
    assert_losses(rows, TWO_HOPS, schedule="three-phase")
    assert_losses(rows, PNC, schedule="two-phase", protocol="pnc")
    assert_losses(rows, PNC, schedule="continuous", self_interference_db=None)
