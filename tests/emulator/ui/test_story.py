"""The story of a slot, against what the nodes really sent and what the score counted."""

import re
from collections import Counter

import numpy as np
import pytest
from stepping import Stepped

from twrc.channel.settings.ofdm import DATA_SUBCARRIERS, SUBCARRIERS
from twrc.emulator.attachments.services import Services
from twrc.emulator.session import monitor
from twrc.emulator.session.last_slot import symbols_in
from twrc.emulator.ui.dashboard.story.facts import Fate, read_facts
from twrc.emulator.ui.dashboard.story.picture import picture
from twrc.emulator.ui.dashboard.story.reasons import reason
from twrc.emulator.ui.dashboard.story.replay import replay
from twrc.emulator.ui.dashboard.story.telling import Story, tell
from twrc.emulator.ui.dashboard.trends import Trends
from twrc.nodes.mac.traffic import Traffic
from twrc.nodes.phy.demapping.views import Choice
from twrc.nodes.phy.mapping import CONSTELLATIONS
from twrc.nodes.settings.frame import LINK_HEADER_BYTES
from twrc.nodes.settings.radio import PROTOCOLS

SCENARIOS = [
    *({"protocol": name} for name in PROTOCOLS),
    {"modulation": "bpsk", "llr": "max-log", "ebn0_db": 12},
    {"modulation": "8psk", "symbols": 130, "ebn0_db": 22},
    {"modulation": "16qam", "protocol": "hdmf-plus", "ebn0_db": 24},
    {"modulation": "64qam", "ebn0_db": 35},
    {"points": [2 + 1j, 0, -1 + 2j, 0.5 - 2j], "protocol": "hdmf-plus"},
    {"csi": "pilots", "protocol": "hdmf-plus", "gain_b_db": -10},
    {"csi": "pilots", "gain_b_db": -15, "cfo_a_hz": 5},
    {"arrival_rate": 0.6, "protocol": "anc"},
    {"schedule": "random", "burst": 2, "buffer": 3},
    {"schedule": "backlog", "burst": 3, "arrival_rate": 1, "protocol": "hdmf-e2e"},
    {"code": "conv", "schedule": "random", "burst": 2, "ebn0_db": 10},
    {"code": "conv", "forward": "demodulate", "ebn0_db": 10},
    {"code": "ldpc", "protocol": "anc", "ebn0_db": 12},
    {"code": "ldpc", "protocol": "hdmf-plus", "fill_b": 0.5, "ebn0_db": 6},
    {"schedule": "two-phase", "protocol": "hdmf-plus", "csi": "pilots"},
    {"schedule": "three-phase", "ebn0_db": 12},
    {"schedule": "three-phase", "code": "conv", "fill_b": 0.7, "ebn0_db": 6},
    {"schedule": "four-phase", "waveform": "ofdm", "csi": "pilots", "ebn0_db": 12},
    {"self_interference_db": -20, "arrival_rate": 0.6, "protocol": "hdmf-plus"},
    {"oversample": True, "timing_offset": 0.5, "protocol": "hdmf-plus", "ebn0_db": 10},
    {"relay_antennas": 2, "ebn0_db": 12},
    {"relay_antennas": 3, "waveform": "ofdm", "csi": "pilots", "schedule": "three-phase"},
    {"multipath": "epa", "sample_rate_hz": 1e6},
    {"waveform": "ofdm", "multipath": "epa", "schedule": "dnc", "burst": 2, "protocol": "hdmf-e2e"},
    {
        "waveform": "ofdm",
        "multipath": "etu",
        "csi": "pilots",
        "code": "conv",
        "protocol": "hdmf-plus",
    },
]


def words(story):
    return re.sub(r"<[^>]*>", "", story.html)


def labels_sent(run, role, slot):
    symbols = symbols_in(run.sent(role, slot), run.scenario)
    return np.abs(symbols[:, None] - run.scenario.constellation.points).argmin(axis=1)


def told(snapshot):
    """Return a slot's facts, bits and words."""
    facts = read_facts(snapshot)
    bits = replay(facts, snapshot["story"])
    return facts, bits, words(Story(picture(facts, bits, reason(facts, bits.uplink))))


def captions(slots, **keys):
    run = Stepped(**keys)
    return [told(run.step().watch()) for _ in range(slots)]


@pytest.mark.parametrize("keys", SCENARIOS, ids=str)
@pytest.mark.slow
def test_the_stories_add_up_to_the_score_and_show_the_bits_that_were_sent(keys):
    run, fates, wrong_bits = Stepped(**{"ebn0_db": 18} | keys), [Counter(), Counter()], [0, 0]
    settings, choices = run.scenario, Counter()
    for _ in range(61 if settings.has_queues else 60):
        snapshot = run.step().watch()
        facts, bits, text = told(snapshot)
        assert facts.slot == snapshot["slots"] - 1
        assert snapshot["first_slot"] + len(snapshot["choices"]) - 1 == facts.slot
        assert snapshot["choices"][-1 - facts.broadcast] == facts.choice
        assert snapshot["relay_queues"] == [
            queued + taken * settings.has_queues
            for queued, taken in zip(facts.queue, facts.taken, strict=True)
        ]
        choices["silent" if facts.broadcast else facts.choice.name.lower()] += 1
        assert Counter(snapshot["result"]["relay"]) == choices
        if facts.choice not in (Choice.SILENT, Choice.AMPLIFIED):
            assert (bits.relayed == labels_sent(run, "relay", facts.down_slot)).all()
        for source, role in enumerate("ab"):
            fate, frame, recovery = (
                facts.fate(source),
                bits.frames[source],
                bits.recoveries[1 - source],
            )
            ends, counts = fates[source], snapshot["result"][("a_to_b", "b_to_a")[source]]
            ends[fate] += not facts.broadcast  # The story of the slot before has counted it.
            counted = [counts[name] for name in ("delivered", "damaged", "dropped")]
            assert [ends[Fate.ARRIVED], ends[Fate.DAMAGED], ends[Fate.DROPPED]] == counted
            payload = ends[Fate.ARRIVED] * (settings.packet_bytes(source) - LINK_HEADER_BYTES)
            assert counts["goodput_bytes_per_slot"] == pytest.approx(payload / snapshot["slots"])
            assert (f"✓ {role.upper()}'s frame arrived" in text) == (fate == Fate.ARRIVED)
            if facts.sent(source):
                assert (frame == labels_sent(run, role, facts.origins[source])).all()
            if fate in (Fate.ARRIVED, Fate.DAMAGED):
                own = bits.frames[1 - source] if recovery.how.name == "DIFFERENTIAL" else 0
                errors = (recovery.decoded ^ (0 if own is None else own) ^ frame)[:, None]
                wrong = np.unpackbits(errors, axis=1)[:, -settings.bits_per_symbol :].ravel()
                wrong_bits[source] += int(wrong.sum()) * (not facts.broadcast)
                covered = wrong if settings.coded else wrong[: 8 * settings.frame_bytes]
                assert covered.any() == (fate == Fate.DAMAGED)

    result = snapshot["result"]
    for source, way in enumerate(("a_to_b", "b_to_a")):
        if not (settings.coded or settings.has_queues or settings.frame_bits % 8):
            all_bits = result[way]["forwarded"] * settings.frame_bits
            assert wrong_bits[source] == round(result[way]["ber"] * all_bits)
    assert result["total"]["delivered"]


@pytest.mark.parametrize(
    "keys",
    [
        {"schedule": "backlog", "arrival_rate": 1.5, "protocol": "pnc"},
        {"schedule": "dnc", "burst": 3, "arrival_rate": 0.3, "multipath": "epa"},
        {"arrival_rate": 0.05},
    ],
    ids=str,
)
def test_a_running_story_is_that_of_the_last_slot_that_carried_a_frame(keys):
    """The yardstick is the same run, stepped slot by slot."""
    stepped, running, busy, passed_over = Stepped(**keys), Stepped(**keys), None, 0
    for _ in range(8):
        for _ in range(24):
            snapshot = stepped.step().watch()
            facts = read_facts(snapshot)
            busy = snapshot if facts.h.any() or facts.choice != Choice.SILENT else busy
        running.step(24).session.steering.resume()
        seen = running.watch()
        running.session.steering.pause()
        for part in ("story", "samples", "first_slot", "choices", "coefficients", "relay_queues"):
            assert seen[part] == (busy or snapshot)[part]
        assert running.watch()["story"] == snapshot["story"]
        passed_over += seen["story"]["slot"] < facts.slot
    assert passed_over >= 4


@pytest.mark.parametrize("protocol", ["hdmf", "hdmf-e2e"])
@pytest.mark.parametrize("ebn0_db", ["inf", 70, -5])
def test_a_story_has_no_number_with_an_exponent(protocol, ebn0_db):
    for facts, bits, _ in captions(10, protocol=protocol, ebn0_db=ebn0_db):
        text = reason(facts, bits.uplink)
        assert not re.search(r"\de[+-]\d|\d{7}|,\d{3},", text), text


@pytest.mark.parametrize(
    ("schedule", "cycle", "shares"),
    [
        ("two-phase", [None, "XOR"], {"differential": 1}),
        ("three-phase", [None, None, "XOR"], {"differential": 1}),
        ("four-phase", [None, "A alone", None, "B alone"], {"direct_a": 0.5, "direct_b": 0.5}),
    ],
)
def test_the_relays_turn_shows_what_it_sends_and_listening_is_no_choice(schedule, cycle, shares):
    run = Stepped(schedule=schedule, protocol="pnc", fading="none", ebn0_db="inf")
    for sent in cycle * 2:
        snapshot = run.step().watch()
        if sent:
            text = words(tell(snapshot))
            assert f"Forwarded {sent}" in text
            assert text.count("✓") == (2 if sent == "XOR" else 1)
            assert "next slot" not in text
    trends = Trends().add(snapshot)
    assert {name: trends[name][-1] for name in (*shares, "silent")} == shares | {"silent": 0}


def test_the_shares_of_a_relay_with_queues_count_the_frames_that_it_sent():
    snapshot = Stepped(schedule="dnc", fading="none", ebn0_db="inf").step(400).watch()
    sent = Counter(snapshot["result"]["relay"])
    assert sent.pop("silent") > 100
    trends = Trends().add(snapshot)
    assert trends["silent"][-1] == 0
    for name in ("differential", "direct_a", "direct_b"):
        assert trends[name][-1] == sent[name] / sent.total() > 0


def test_a_relay_that_drops_every_frame_chooses_nothing_in_each_of_its_turns():
    run = Stepped(schedule="three-phase", ebn0_db=-5, fading="none").step(29)
    assert Trends().add(run.watch())["silent"][-1] == 1
    assert words(tell(run.step().watch())).count("was not forwarded") == 2


def test_the_picture_spells_the_first_bits_of_both_frames_and_of_their_xor():
    run = Stepped(protocol="pnc", fading="none", ebn0_db="inf").step(50)
    a, b = (labels_sent(run, role, 49)[:8] for role in "ab")
    a, b, xor = ("".join(f"{label:02b}" for label in labels) for labels in (a, b, a ^ b))
    rows = re.findall(r"<code.*?>(.*?)</code>", tell(run.watch()).html)
    spelt = [re.sub(r"<[^>]*>", "", row) for row in rows]
    assert spelt == [*(a, xor, a, b), *(xor, xor), *(b, xor, b, a)]


def test_the_deciding_symbol_has_the_lower_of_the_two_confidences():
    run, points = Stepped(), CONSTELLATIONS["qpsk"].points.astype(complex)
    a, b = np.divmod(np.arange(16), 4)
    for _ in range(20):
        snapshot = run.step(3).watch()
        scatter, facts = tell(snapshot).scatter, read_facts(snapshot)
        distances = np.abs(scatter.marked - scatter.h @ points[[a, b]]) ** 2
        logs = -distances / run.scenario.n0
        labels = (None, a, b, a ^ b)[scatter.mark.view]
        ones = [labels >> bit & 1 == 1 for bit in range(2)]
        llrs = [np.logaddexp.reduce(logs[one]) - np.logaddexp.reduce(logs[~one]) for one in ones]
        assert scatter.mark.decided
        assert scatter.marked in scatter.samples
        assert np.abs(llrs).sum() == pytest.approx(facts.confidences.min(), rel=0.01, abs=0.01)


def test_under_ofdm_the_constellation_and_the_response_are_those_that_the_symbols_met():
    run = Stepped(waveform="ofdm", multipath="etu", ebn0_db="inf")
    snapshot = run.step(7).watch()
    responses = np.frombuffer(snapshot["responses"], np.complex64).reshape(2, -1)
    sent = [symbols_in(run.sent(role, 6), run.scenario) for role in "ab"]
    places = [SUBCARRIERS.index(DATA_SUBCARRIERS[symbol % 48]) for symbol in range(128)]
    heard = np.frombuffer(snapshot["samples"], np.complex64)
    assert heard == pytest.approx((responses[:, places] * sent).sum(axis=0), abs=0.02)

    replayed = tell(snapshot).scatter
    del snapshot["story"]["heard"]
    points = CONSTELLATIONS["qpsk"].points
    for scatter in (replayed, tell(snapshot).scatter):
        sums = np.add.outer(scatter.h[0] * points, scatter.h[1] * points).ravel()
        assert scatter.h == pytest.approx(responses[:, SUBCARRIERS.index(scatter.subcarrier)], 1e-3)
        assert np.abs(scatter.samples[:, None] - sums).min(axis=1).max() < 0.02


def test_a_silent_link_keeps_its_last_response_and_a_flat_run_has_none():
    assert "responses" not in Stepped().step(3).watch()
    run = Stepped(multipath="eva", schedule="dnc", burst=1)
    snapshots = [run.step().watch() for _ in range(20)][10:]
    assert not all(read_facts(each).h.all() for each in snapshots)
    assert all(np.frombuffer(each["responses"], np.complex64).all() for each in snapshots)


def test_hdmf_plus_names_the_crcs_that_held():
    seen = set()
    for facts, bits, text in captions(60, protocol="hdmf-plus"):
        a, b = bits.frames
        xor_right, a_right, b_right = (
            (bits.uplink.detect(view)[0] == meant).all()
            for view, meant in ((3, a ^ b), (1, a), (2, b))
        )
        assert ("The XOR's CRC held" in text) == xor_right
        assert ("but A's held" in text) == (a_right and not xor_right)
        assert ("but B's held" in text) == (b_right and not a_right and not xor_right)
        assert ("all failed" in text) == (not (xor_right or a_right or b_right))
        seen.add(facts.choice)
    assert len(seen) == 4


def test_with_a_code_hdmf_plus_says_when_it_subtracted_a_source():
    slots = captions(40, protocol="hdmf-plus", code="conv", ebn0_db=8, gain_b_db=-4, fading="none")
    rescued = [(facts, bits) for facts, bits, text in slots if "held too" in text]
    assert rescued
    for facts, bits in rescued:
        assert facts.choice == Choice.DIFFERENTIAL
        assert (bits.uplink.decode(3)[0] != bits.relayed).any()


def test_hdmf_e2e_gives_the_figures_that_it_compared():
    for facts, _, text in captions(30, protocol="hdmf-e2e", gain_b_db=-5):
        promised = [float(each) for each in re.findall(r"(\S+) for (?:. alone|the XOR)", text)]
        assert promised[facts.choice - 1] == max(promised)


def test_a_users_protocol_is_named_and_never_loaded(tmp_path, monkeypatch):
    (tmp_path / "halved.py").write_text(
        "import twrc\n"
        "class Soft(twrc.RelayProtocol):\n"
        "    def forward(self, uplink):\n"
        "        return twrc.Choice.DIRECT_B, uplink.modulate(uplink.detect(2)) / 2\n"
    )
    monkeypatch.chdir(tmp_path)
    snapshot = Stepped(protocol="halved:Soft").step(5).watch()
    (tmp_path / "halved.py").write_text("raise SystemExit")
    text = words(tell(snapshot))
    assert "Your protocol, halved:Soft, chose B's frame." in text
    assert "nearest to its soft values" in text


@pytest.mark.parametrize("role", ["a", "relay"])
@pytest.mark.parametrize("schedule", ["continuous", "dnc"])
def test_an_absent_node_is_no_loss_of_the_radios(role, schedule):
    run = Stepped(protocol="pnc", schedule=schedule, burst=1, ebn0_db="inf").step(6)
    run.radios[role] = None
    texts = [words(tell(run.step().watch())) for _ in range(8)][2:]
    assert all("away" in text and "fails its CRC" not in text for text in texts)


def test_a_frame_that_is_not_the_test_traffic_it_claims_to_be_shows_no_bits():
    run = Stepped()
    run.radios["a"]._traffic = Traffic(run.scenario.replace(seed=2), 0)
    assert "<code" not in tell(run.step(5).watch()).html


@pytest.mark.parametrize(
    "keys", [{}, {"waveform": "ofdm"}, {"schedule": "random", "mode_weights": "4,1,0,0"}], ids=str
)
def test_nothing_that_spells_a_users_data_leaves_the_channel(tmp_path, keys):
    (tmp_path / "secret").write_bytes(np.random.default_rng(1).bytes(50_000))
    run, carried = Stepped(ebn0_db="inf", **keys), 0
    test_traffic = dict(run.radios)
    with (
        Services(send=str(tmp_path / "secret")) as sender,
        Services(receive=str(tmp_path / "copy")) as receiver,
    ):
        run.radios["a"] = sender.endpoint(run.scenario, "a")
        run.radios["b"] = receiver.endpoint(run.scenario, "b")
        run.step(470)
        for slot in range(470, 700 if "schedule" in keys else 500):
            if slot == 500:  # The relay's queues still hold the data.
                run.radios |= {role: test_traffic[role] for role in "ab"}
            snapshot = run.step().watch()
            story, facts = snapshot["story"], read_facts(snapshot)
            if slot < 500 or (facts.choice and min(facts.origins) < 500):
                carried += facts.fate(0) == Fate.ARRIVED and (slot >= 500 or "schedule" not in keys)
                samples = np.frombuffer(snapshot["samples"], np.complex64)
                assert (np.diff(samples.real) >= 0).all()
                assert len(samples) == (3 if "waveform" in keys else 128)
                assert not {"heard", "forwarded", "fingerprints"} & story.keys()
                assert "<code" not in tell(snapshot).html
    assert carried


def test_frames_that_were_queued_before_anyone_watched_show_no_bits():
    run = Stepped(watched=False, schedule="random", mode_weights="4,1,0,0").step(300)
    run.watch()
    stories = [tell(run.step(4).watch()).html for _ in range(40)]
    early = [html for html in stories if "before the dashboard began" in html]
    assert early
    assert not any("<code" in html for html in early)


def test_a_run_that_nobody_watches_is_not_observed(monkeypatch):
    run = Stepped(watched=False).step(5)
    unwatched = list(run.session.pipeline.observers)
    assert not any(isinstance(each, monitor.Monitor) for each in unwatched)
    run.watch()
    assert run.step(5).watch()["story"]["slot"] == 9
    monkeypatch.setattr(monitor, "_STOP_AFTER_S", -1)
    assert run.step(5).session.pipeline.observers == unwatched
    assert run.watch()["story"] is None


def test_settings_that_the_dashboard_does_not_know_are_no_crash():
    snapshot = Stepped().step(5).watch()
    snapshot["result"]["scenario"]["code"] = "polar"
    assert "dashboard is too old" in tell(snapshot).html


def test_an_older_channel_still_gets_its_constellation():
    snapshot = Stepped().step(5).watch()
    del snapshot["story"]
    story = tell(snapshot)
    assert "too old" in story.html
    assert len(story.scatter.samples) == 128


def test_with_several_antennas_the_stronger_source_is_the_one_that_the_relay_took():
    """DMF forwards the stronger source, which the first antenna alone would often get wrong."""
    run, misleading = Stepped(relay_antennas=3, protocol="dmf"), 0
    for _ in range(20):
        snapshot = run.step().watch()
        facts, bits, text = told(snapshot)
        name = "A" if facts.choice == Choice.DIRECT_A else "B"
        for sentence in text, reason(facts, None):  # A slot of the user's data has no samples.
            assert re.search(rf"{name} was [\d.]+ dB stronger than . over all antennas", sentence)
        misleading += (abs(bits.uplink.h_a) > abs(bits.uplink.h_b))[0] != (name == "A")
    assert misleading


def test_the_plotted_samples_of_a_relay_that_oversamples_lie_on_the_plotted_points():
    run = Stepped(oversample=True, timing_offset=0.4, ebn0_db="inf")
    snapshot, points = run.step(3).watch(), CONSTELLATIONS["qpsk"].points
    private = snapshot | {"story": {k: v for k, v in snapshot["story"].items() if k != "heard"}}
    for scatter in tell(snapshot).scatter, tell(private).scatter:
        sums = np.add.outer(scatter.h[0] * points, scatter.h[1] * points).ravel()
        assert len(scatter.samples) == 128
        assert abs(scatter.samples[:, None] - sums).min(axis=1).max() < 1e-5
