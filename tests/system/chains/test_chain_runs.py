"""Chains in one process."""

import itertools

import pytest
from chain_references import PROTOCOLS, ROWS, checked_loss, row_id
from shortcuts import simulate

import twrc
from twrc.nodes.settings.radio import CHAIN_PROTOCOLS

WAYS = "a_to_b", "b_to_a"


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("row", ROWS, ids=row_id)
@pytest.mark.slow
def test_loss_agrees_with_the_reference(row, protocol):
    checked_loss(row, protocol, slots=6000, turnaround=32)  # tests/endurance has the full length.


@pytest.mark.parametrize(
    "keys",
    [
        *({"protocol": name} for name in CHAIN_PROTOCOLS if name != "dmf"),
        *({"protocol": "hdmf-plus", "code": code, "csi": "pilots"} for code in ("conv", "ldpc")),
        {"protocol": "pnc", "modulation": "bpsk", "csi": "pilots", "turnaround": 1},
        {"protocol": "pnc", "code": "conv", "symbols": 300, "fill_a": 0.5, "turnaround": 7},
        {"protocol": "hdmf-plus", "modulation": "16qam", "symbols": 43, "cfo_a_hz": 0.1},
        {"protocol": "pnc", "relays": 32},
        {"protocol": "pnc", "waveform": "ofdm", "csi": "pilots"},
        {"protocol": "hdmf-plus", "waveform": "ofdm", "multipath": "epa", "code": "conv"},
    ],
    ids=str,
)
def test_without_noise_eight_relays_lose_nothing_up_to_the_last_frame(keys):
    # The paper's rule prefers a lone frame to the XOR, unless the two neighbours are equals.
    even = {"fading": "none", "phase": "aligned"} if keys["protocol"] == "hdmf" else {}
    result = simulate(**{"relays": 8, "ebn0_db": "inf", "slots": 300} | keys | even)
    scenario = result["scenario"]
    assert result["complete"]
    for way in WAYS:
        assert (result[way]["offered"], result[way]["delivered"]) == (300, 300)
        assert result[way]["latency_slots"] == scenario["relays"] * scenario["turnaround"]


@pytest.mark.parametrize("csi", ["perfect", "pilots"])
@pytest.mark.parametrize("code", ["none", "conv", "ldpc"])
def test_every_protocol_carries_frames_and_all_three_views_carry_most(code, csi):
    names = [name for name in CHAIN_PROTOCOLS if name != "hdmf-e2e" or code == "none"]
    shared = {"relays": 2, "ebn0_db": 18, "slots": 600, "turnaround": 32, "code": code, "csi": csi}
    totals = {name: simulate(**shared, protocol=name)["total"] for name in names}
    assert all(total["delivered"] > 100 and not total["corrupt"] for total in totals.values())
    assert max(totals, key=lambda name: totals[name]["delivered"]) == "hdmf-plus"


def test_at_low_ebn0_nothing_corrupt_is_accepted():
    keys = {"relays": 3, "protocol": "hdmf-plus", "ebn0_db": 12, "turnaround": 256}
    total = simulate(**keys, slots=20_000)["total"]
    assert total["corrupt"] == 0 < min(total["delivered"], total["damaged"], total["dropped"])


def test_the_batch_changes_nothing_even_with_changes_under_way():
    events = [{"slot": 37, "ebn0_db": 18}, {"slot": 90, "protocol": "hdmf", "gain_b_db": 3}]
    keys = {"relays": 3, "protocol": "pnc", "slots": 203, "turnaround": 7, "events": events}
    first, *others = (simulate(**keys, csi="pilots", batch=batch) for batch in (None, 1, 3, 5))
    for field, other in itertools.product(("digest", "total", "relays", "links"), others):
        assert other[field] == first[field]
    assert first["digest"] != simulate(**keys | {"events": events[:1]}, csi="pilots")["digest"]


def test_the_links_account_for_every_frame_and_show_the_weak_hop():
    gains = [0, 0, -12, 0]
    result = simulate(relays=3, protocol="hdmf-plus", link_gains_db=gains, gain_b_db=1, slots=2000)
    links = result["links"]
    assert [link["gain_db"] for link in links] == [0, 0, -12, 1]
    assert max(links, key=lambda link: link["loss"])["ends"] == ["relay2", "relay3"]
    for way, in_order in zip(WAYS, (links, links[::-1]), strict=True):
        sent, passed = ([link[way][key] for link in in_order] for key in ("sent", "passed"))
        assert sent == [2000, *passed[:-1]]
        assert (sent[-1], passed[-1]) == (result[way]["forwarded"], result[way]["delivered"])
    assert [sum(each[name] for name in result["relay"]) for each in result["relays"]] == [2000] * 3
    for choice, count in result["relay"].items():
        assert count == sum(choices[choice] for choices in result["relays"])


def test_errors_are_those_of_the_last_hop():
    """On it QPSK has Eb/N0 = 7 dB, and so a bit error rate of Q(√(2·10^0.7)) = 7.7e-4."""
    unfaded = {"fading": "none", "phase": "aligned", "protocol": "pnc", "ebn0_db": 7}
    result = simulate(relays=2, power_a_db=20, power_b_db=20, slots=8000, **unfaded)
    assert result["total"]["ber"] == pytest.approx(7.7e-4, rel=0.1)
    assert result["total"]["ser"] == pytest.approx(2 * 7.7e-4, rel=0.1)


def test_one_relay_gets_the_same_fields():
    keys = {"protocol": "hdmf-e2e", "slots": 500}
    result = simulate(**keys, link_gains_db=[9, -8])
    assert result["digest"] == simulate(**keys, gain_a_db=9, gain_b_db=-8)["digest"]
    assert result["relays"] == [result["relay"] | {"power": 1}]
    assert result["a_to_b"]["latency_slots"] == 1
    assert result["links"][1]["a_to_b"]["passed"] == result["a_to_b"]["delivered"]


def test_the_bound_counts_every_link():
    one, three = (twrc.theory.loss_bound(twrc.Scenario(relays=relays)) for relays in (1, 3))
    assert 1 - three == pytest.approx((1 - one) ** 2)


@pytest.mark.parametrize("csi", ["perfect", "pilots"])
@pytest.mark.parametrize("protocol", CHAIN_PROTOCOLS)
def test_ofdm_carries_frames_through_echoes(protocol, csi):
    keys = {"relays": 2, "waveform": "ofdm", "multipath": "eva", "ebn0_db": 30, "slots": 150}
    keys |= {"code": "conv"} if protocol == "hdmf-plus" else {}
    first, second = (simulate(**keys, protocol=protocol, csi=csi, batch=n) for n in (None, 7))
    assert first["digest"] == second["digest"]
    assert first["total"]["corrupt"] == 0 < first["total"]["delivered"]


def test_a_queued_frames_delay_includes_the_chain():
    result = simulate(relays=3, protocol="pnc", ebn0_db="inf", arrival_rate=0.3, slots=2000)
    assert result["total"]["loss"] == 0
    assert result["total"]["offered"] == pytest.approx(1200, rel=0.1)
    assert 48 < result["queues"]["total"]["delay_slots"]["mean"] < 49


@pytest.mark.parametrize("errors", [None, 5])
def test_a_sweeps_point_is_the_run_of_as_many_slots(errors):
    keys = {"protocol": "pnc", "seed": 1, "turnaround": 32}
    rows = twrc.sweep(relays=[1, 3], slots=1500, errors=errors, workers=1, **keys)
    assert [row["relays"] for row in rows] == [1, 3]
    for row in rows:
        result = simulate(relays=row["relays"], slots=row["slots"], **keys)
        assert (row["digest"], row["loss"]) == (result["digest"], result["total"]["loss"])
        assert sum(row[choice] for choice in result["relay"]) == pytest.approx(1)
        assert (row["slots"] < 1500) == bool(errors)


@pytest.mark.parametrize(
    "keys, cause",
    [
        ({"protocol": "anc"}, "protocol = anc cannot work with relays = 3"),
        ({"events": [{"slot": 9, "protocol": "anc"}]}, "slot 9: protocol = anc cannot work"),
        ({"code": "conv", "forward": "demodulate"}, "forward = demodulate cannot work"),
        ({"schedule": "dnc"}, "schedule = dnc cannot work"),
        ({"channel_trace": "h.csv"}, "channel_trace cannot work"),
        ({"link_gains_db": "1,2,3"}, "3 values, but relays = 3 makes 4 links"),
        ({"link_gains_db": "0,0,0,inf"}, "from -100 to 100"),
        ({"symbols": 64}, "qpsk needs at least 68 symbols"),
        ({"relays": 33}, "relays = 33"),
        ({"relays": 0}, "relays = 0"),
    ],
    ids=str,
)
def test_what_a_chain_cannot_run_is_refused_by_name(keys, cause):
    with pytest.raises(twrc.InputError, match=cause):
        twrc.Scenario(**{"relays": 3} | keys)
