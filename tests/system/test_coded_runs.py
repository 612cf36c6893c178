"""Whole runs with a channel code, against the reference values and with the other features."""

import math
import random

import pytest
from coded_references import FLAT, RELAYS, assert_near, row_id, scenario_of
from shortcuts import simulate

import twrc

SLOTS = 4000
CODES = "conv", "ldpc"


@pytest.mark.parametrize("row", FLAT, ids=row_id)
@pytest.mark.slow
def test_every_relay_and_the_bound_lose_what_the_reference_does(row):
    for relay in RELAYS:
        total = twrc.run(scenario_of(row, relay, slots=SLOTS), in_process=True)["total"]
        assert_near(total["loss"], SLOTS, row, relay, 0.1)
        assert total["corrupt"] == 0
    assert_near(twrc.theory.loss_bound(scenario_of(row)), int(row["slots"]), row, "bound", 0.1)


@pytest.mark.parametrize("rate", ["1/2", "2/3", "3/4", "5/6"])
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "8psk", "16qam"])
@pytest.mark.parametrize("code", CODES)
def test_without_noise_every_code_delivers_every_frame(code, modulation, rate):
    keys = {"code": code, "modulation": modulation, "code_rate": rate, "ebn0_db": "inf"}
    total = simulate(**keys, protocol="hdmf-plus", slots=40)["total"]
    assert (total["delivered"], total["ber"]) == (80, 0)


@pytest.mark.parametrize(
    "keys",
    [
        {"protocol": "hdmf-plus"},
        {"protocol": "hdmf-plus", "fill_b": 0.6, "csi": "pilots", "symbols": 324},
        {"protocol": "hdmf", "forward": "demodulate", "modulation": "8psk"},
        {"protocol": "anc", "code_rate": "3/4", "llr": "max-log"},
        {"protocol": "pnc", "schedule": "backlog"},
    ],
    ids=lambda keys: "-".join(map(str, keys.values())),
)
@pytest.mark.parametrize("code", CODES)
def test_the_batch_changes_no_count_even_where_decoders_stop_early(code, keys):
    first, *others = (
        simulate(**keys, code=code, ebn0_db=10, slots=240, batch=batch) for batch in (1, 23, 240)
    )
    assert first["total"]["corrupt"] == 0
    assert min(first["total"]["delivered"], first["total"]["damaged"]) > 0
    for other in others:
        assert (other["digest"], other["total"]) == (first["digest"], first["total"])


@pytest.mark.parametrize("code", CODES)
def test_four_processes_carry_a_file_record_and_replay(code, warm_terminals, tmp_path):
    (tmp_path / "sent").write_bytes(data := random.Random(1).randbytes(3000))
    keys = {"code": code, "protocol": "hdmf-plus", "symbols": 324, "fill_a": 0.5, "ebn0_db": 12}
    scenario = twrc.Scenario(**keys, seed=1, speed="max")
    options = [f"--{key.replace('_', '-')}={value}" for key, value in keys.items()]
    options += "--seed=1", "--speed=max", "--send-a=sent", "--receive-b=got", "--record=take"
    result = warm_terminals.start("run", "--json", *options).result()
    assert (tmp_path / "got").read_bytes() == data
    alone = twrc.run(scenario, in_process=True, send_a=tmp_path / "sent", receive_b=tmp_path / "x")
    assert result["digest"] == alone["digest"]
    replayed = warm_terminals.start("replay", "take", "--json").result()
    assert replayed["same"] == replayed["compared"] == result["slots"]


def test_a_shorter_packet_is_lost_less_often():
    keys = {"code": "ldpc", "protocol": "hdmf-plus", "ebn0_db": 15, "slots": 20_000}
    short = simulate(**keys, fill_b=0.5)
    for direction, expected in ("b_to_a", 0.057), ("a_to_b", 0.076):
        limit = 4 * math.sqrt(expected / keys["slots"]) + 0.1 * expected
        assert short[direction]["loss"] == pytest.approx(expected, abs=limit)
    assert short["b_to_a"]["loss"] < 0.85 * short["a_to_b"]["loss"]


def test_ber_is_ser_for_bpsk_and_between_half_of_it_and_all_for_qpsk():
    bpsk, qpsk = (simulate(modulation=m, ebn0_db=10, slots=500)["total"] for m in ("bpsk", "qpsk"))
    assert bpsk["ber"] == bpsk["ser"] > 0
    assert qpsk["ser"] / 2 < qpsk["ber"] < qpsk["ser"]


def test_ber_over_two_unfaded_hops_follows_the_q_function():
    keys = {"modulation": "bpsk", "fading": "none", "protocol": "dmf", "gain_b_db": 0}
    result = simulate(**keys, power_b_db=-100, ebn0_db=4, slots=4000)
    hop = math.erfc(math.sqrt(10**0.4)) / 2
    expected = 2 * hop * (1 - hop)
    limit = 4 * math.sqrt(expected / (4000 * 128))
    assert result["a_to_b"]["ber"] == pytest.approx(expected, abs=limit)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"code_rate": "3/4"}, "needs code = conv or ldpc"),
        ({"fill_a": 0.5}, "needs code = conv or ldpc"),
        ({"forward": "demodulate"}, "needs code = conv or ldpc"),
        ({"code": "conv", "protocol": "hdmf-e2e"}, "hdmf-e2e cannot work with code"),
        ({"code": "conv", "protocol": "anc", "forward": "demodulate"}, "has no effect"),
        ({"code": "ldpc", "symbols": 500}, "are 324 and 648"),
        ({"code": "conv", "symbols": 100}, "too short.* 110 and 111"),
        ({"code": "ldpc", "fill_b": 0.1}, "a handshake needs 4"),
        ({"code": "ldpc", "fill_b": 0.5, "schedule": "dnc"}, "needs schedule = continuous"),
    ],
)
def test_a_combination_without_meaning_is_refused_in_one_line(keys, message):
    with pytest.raises(twrc.InputError, match=message) as refusal:
        twrc.Scenario(**keys)
    assert "\n" not in str(refusal.value)


def test_a_sweep_over_codes_gives_each_its_own_length():
    rows = twrc.sweep(code=["none", *CODES], ebn0_db=15, slots=300, seed=1, workers=1)
    assert [row["symbols"] for row in rows] == [128, 128, 324]
    assert rows[2]["digest"] == simulate(code="ldpc", ebn0_db=15, slots=300)["digest"]
