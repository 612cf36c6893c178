import numpy as np
import pytest
from airs import air_of, coefficients
from shortcuts import simulate

import twrc

PROTOCOLS = ["hdmf", "pnc", "dmf", "anc", "hdmf-plus"]
EVERYTHING = {
    "csi": "pilots",
    "timing_offset": 0.1,
    "cfo_a_hz": 20,
    "cfo_b_hz": -35,
    "doppler_hz": 30,
    "fading": "rician",
}


def digest(**keys):
    return simulate(**{"slots": 1000, "ebn0_db": 15} | keys)["digest"]


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_sixteen_pilots_cost_less_than_one_decibel(protocol):
    told = simulate(protocol=protocol, slots=30_000, ebn0_db=20)["total"]
    estimated = simulate(protocol=protocol, slots=30_000, ebn0_db=21, csi="pilots")["total"]
    assert estimated["loss"] <= told["loss"]
    assert estimated["corrupt"] == 0


@pytest.mark.parametrize("modulation", ["bpsk", "16qam"])
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_without_noise_pilots_lose_no_forwarded_frame(protocol, modulation):
    keys = {"protocol": protocol, "modulation": modulation, "ebn0_db": "inf", "slots": 300}
    total = simulate(**keys, csi="pilots")["total"]
    assert total["delivered"] == total["forwarded"] >= 300


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_from_pilots_alone_the_relay_carries_a_lone_source_and_keeps_silence(protocol):
    keys = {"protocol": protocol, "fading": "none", "arrival_rate": 0.3, "arrival_rate_b": 0}
    told, estimated = (simulate(**keys, slots=1000, csi=csi) for csi in ("perfect", "pilots"))
    assert estimated["relay"] == told["relay"]
    assert estimated["relay"]["silent"] > 500
    assert estimated["a_to_b"]["delivered"] == estimated["a_to_b"]["offered"] > 200


def test_pilots_work_under_a_half_duplex_schedule():
    keys = {"schedule": "random", "arrival_rate": 0.5, "slots": 8000}
    told, estimated = (simulate(**keys, csi=csi)["total"] for csi in ("perfect", "pilots"))
    assert estimated["delivered"] == pytest.approx(told["delivered"], rel=0.05)
    assert estimated["corrupt"] == 0


@pytest.mark.parametrize("protocol", ["hdmf", "anc"])
@pytest.mark.parametrize(
    ("key", "size"), [("timing_offset", 0.2), ("cfo_a_hz", 100), ("cfo_b_hz", -100)]
)
def test_an_offset_that_vanishes_leaves_the_digest_alone(protocol, key, size):
    # Zero bypasses the kernels. A size below float32's resolution goes through them.
    plain = digest(protocol=protocol)
    assert digest(protocol=protocol, **{key: 0}) == plain
    assert digest(protocol=protocol, **{key: size * 1e-15}) == plain
    assert digest(protocol=protocol, **{key: size}) != plain


def test_fading_models_meet_at_their_limits():
    assert digest(doppler_hz=0) == digest() != digest(doppler_hz=5)
    assert digest(fading="rician", rician_k_db="-inf") == digest() != digest(fading="rician")
    assert digest(fading="rician", rician_k_db="inf") == digest(fading="none")


def test_a_trace_of_a_runs_own_fades_gives_its_digest(tmp_path):
    fades = coefficients(air_of(), 0, 1001)
    np.save(tmp_path / "fades.npy", fades)
    np.savetxt(tmp_path / "fades.csv", fades.view(np.float32), delimiter=",")
    for name in "fades.npy", "fades.csv":
        assert digest(channel_trace=tmp_path / name) == digest()


@pytest.mark.parametrize("protocol", ["hdmf", "anc", "hdmf-plus"])
@pytest.mark.parametrize("csi", ["perfect", "pilots"])
def test_the_batch_changes_no_impaired_result(protocol, csi):
    keys = EVERYTHING | {"protocol": protocol, "csi": csi, "slots": 400}
    assert digest(**keys, batch=1) == digest(**keys, batch=37) == digest(**keys)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"rician_k_db": 3}, "rician_k_db = 3.0: needs fading = rician"),
        ({"pilot_symbols": 8}, "pilot_symbols = 8: needs csi = pilots"),
        ({"csi": "pilots", "pilot_symbols": 3}, "pilot_symbols = 3: should be"),
        ({"doppler_hz": 5, "fading": "none"}, "doppler_hz = 5.0: needs fading"),
        ({"doppler_hz": 5, "coherence": 2}, "coherence = 2: cannot go with doppler_hz"),
        ({"doppler_hz": 5, "channel_trace": "t.csv"}, "doppler_hz = 5.0: cannot go with"),
        ({"fading": "none", "channel_trace": "t.csv"}, "fading = 'none': cannot go with"),
        ({"channel_trace": ""}, "should be the name of a file"),
        ({"timing_offset": 1}, "timing_offset = 1: should be"),
        ({"cfo_b_hz": "-inf"}, "cfo_b_hz = -inf: should be within half the symbol rate, ±64000 Hz"),
    ],
)
def test_keys_that_make_no_sense_are_refused_by_name(keys, cause):
    with pytest.raises(twrc.InputError) as error:
        twrc.Scenario(**keys)
    assert cause in str(error.value)


def test_a_scenario_file_finds_its_trace_beside_itself(tmp_path):
    (tmp_path / "lab.toml").write_text('channel_trace = "office.csv"')
    assert twrc.load_scenario(tmp_path / "lab.toml").channel_trace == str(tmp_path / "office.csv")
    assert twrc.load_scenario(tmp_path / "lab.toml", channel_trace="x").channel_trace == "x"
