"""Whole runs with OFDM. tests/endurance/coded_runs.py has the reference rows at full length."""

import coded_references
import numpy as np
import pytest
import references
from coded_references import RELAYS, SELECTIVE, assert_near, row_id
from shortcuts import simulate

import twrc
from twrc import InputError, Scenario
from twrc.nodes.settings.radio import PROTOCOLS

ETU = {"waveform": "ofdm", "multipath": "etu"}
CFOS = {"cfo_a_hz": 600, "cfo_b_hz": -600}
SLOTS = 1000


def loss(**keys):
    total = simulate(**keys)["total"]
    assert total["corrupt"] == 0
    return total["loss"]


@pytest.mark.parametrize("relay", RELAYS)
@pytest.mark.parametrize("row", SELECTIVE, ids=row_id)
@pytest.mark.slow
def test_loss_with_a_delay_profile_agrees_with_the_reference(row, relay):
    result = twrc.run(coded_references.scenario_of(row, relay, slots=SLOTS), in_process=True)
    assert_near(result["total"]["loss"], SLOTS, row, relay, 0.15)


@pytest.mark.parametrize("protocol", ["hdmf", "pnc", "dmf", "anc", "hdmf-plus"])
def test_without_multipath_ofdm_agrees_with_the_single_carriers_reference(protocol):
    row = next(row for row in references.ERROR_RATES if row["protocol"] == protocol)
    row = row | {"slots": 8000}
    scenario = references.scenario_of(row).replace(waveform="ofdm", slots=row["slots"])
    references.assert_agrees(twrc.run(scenario, in_process=True), row)


@pytest.mark.parametrize(
    "relay", [{"protocol": "anc"}, {"protocol": "pnc", "code": "conv"}], ids=str
)
def test_a_delay_within_the_prefix_costs_under_a_fifth_of_a_decibel(relay):
    """Not so for an uncoded XOR: some subcarrier then has the sources' worst relative phase."""
    keys = relay | {"waveform": "ofdm", "slots": 6000}
    allowed = loss(ebn0_db=19.8, **keys)
    for delay in 0.5, 7, 16:
        assert loss(ebn0_db=20, timing_offset=delay, **keys) < allowed
    assert loss(ebn0_db=20, timing_offset=32, **keys) > 2 * allowed


def test_pilots_and_cfos_cost_less_than_two_decibels():
    keys = ETU | {"code": "ldpc", "protocol": "hdmf-plus", "slots": 3000}
    assert loss(csi="pilots", ebn0_db=12, **CFOS, **keys) < loss(ebn0_db=10, **keys)


@pytest.mark.parametrize("csi", ["perfect", "pilots"])
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_noiseless_link_delivers_all_that_is_forwarded(protocol, csi):
    keys = {"ebn0_db": "inf", "modulation": "16qam", "cfo_a_hz": 500, "cfo_b_hz": 500}
    total = simulate(**ETU, protocol=protocol, csi=csi, slots=50, **keys)["total"]
    assert total["delivered"] == total["forwarded"] >= 50


@pytest.mark.parametrize(
    "keys",
    [
        {"code": "ldpc", "protocol": "hdmf-plus", "csi": "pilots", "ebn0_db": 9},
        {"code": "conv", "protocol": "hdmf-plus", "fill_b": 0.7, "ebn0_db": 8},
        {"events": [{"slot": 40, "protocol": "anc"}, {"slot": 80, "protocol": "hdmf-e2e"}]},
        {"schedule": "dnc", "csi": "pilots", "code": "conv", "doppler_hz": 100},
        {"schedule": "random", "arrival_rate": 2, "code": "conv"},
    ],
    ids=str,
)
def test_one_seed_gives_one_digest_for_any_batch(keys):
    results = [simulate(**ETU, **CFOS, **keys, slots=130, batch=n) for n in (1, 7, None)]
    assert len({result["digest"] for result in results}) == 1
    assert results[0]["total"]["delivered"] > 10


def test_four_processes_give_the_digest_of_one(warm_terminals):
    keys = ETU | CFOS | {"csi": "pilots", "protocol": "hdmf-plus", "slots": 200, "seed": 1}
    options = [f"--{key.replace('_', '-')}={value}" for key, value in keys.items()]
    result = warm_terminals.start("run", *options, "--speed=max", "--json").result()
    assert result["digest"] == simulate(**keys)["digest"]


def test_a_file_crosses_over_ofdm(warm_terminals, tmp_path):
    (tmp_path / "sent").write_bytes(data := np.random.default_rng(0).bytes(4000))
    options = "--waveform=ofdm", "--multipath=eva", "--csi=pilots", "--code=conv", "--speed=max"
    assert warm_terminals.start("run", *options, "--send-a=sent", "--receive-b=got").wait() == 0
    assert (tmp_path / "got").read_bytes() == data


def test_a_users_protocol_gets_each_symbols_coefficient_and_on_a_flat_link_the_slots():
    seen = []

    class Watching(twrc.RelayProtocol):
        def forward(self, uplink):
            seen.append(abs(uplink.symbol_h_a - uplink.h_a[:, None]).max())
            return twrc.Choice.AMPLIFIED, uplink.amplify()

    assert simulate(**ETU, protocol=Watching, ebn0_db="inf", slots=20)["total"]["loss"] == 0
    simulate(waveform="ofdm", protocol=Watching, slots=20)
    assert seen[0] > 0.5 > 1e-5 > seen[-1]


def test_the_slot_follows_from_the_rate_and_the_rate_from_a_given_slot():
    scenario = Scenario(waveform="ofdm")
    assert (scenario.slot_ms, scenario.replace(csi="pilots").slot_ms) == (0.125, 0.625)
    assert scenario.replace(slot_ms=1).sample_rate_hz == 240_000
    assert scenario.replace(waveform="single") == Scenario()
    assert Scenario(waveform="ofdm", slot_ms=0.125, sample_rate_hz=1.92e6) == scenario


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"slot_ms": 1, "sample_rate_hz": 1.92e6}, "give only one of the two"),
        ({"timing_offset": 64.5}, "less than or equal to 64"),
        ({"csi": "pilots", "pilot_symbols": 8}, "has its own training"),
    ],
)
def test_what_has_no_meaning_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        Scenario(waveform="ofdm", **keys)
