"""Seeded combinations of all scenario keys, and what must hold for each."""

import json

from schemes import Checking, Precoding, Recovering, Twice

import twrc
from twrc.nodes.relay.user_protocol import UserProtocol

VALUES = {
    "protocol": [
        "hdmf",
        "pnc",
        "dmf",
        "anc",
        "hdmf-plus",
        "hdmf-e2e",
        Recovering,
        Checking,
        Precoding,
    ],
    "modulation": ["bpsk", "qpsk", "8psk", "16qam", "64qam", None],
    "ebn0_db": [-3, 8, 15, 25, 40, "inf"],
    "code": ["none", "conv", "ldpc", Twice],
    "waveform": ["single", "ofdm"],
    "csi": ["perfect", "pilots"],
    "symbols": [53, 141, 324, 648, 1296],
    "llr": ["max-log"],
    "gain_a_db": [-9, 100],
    "gain_b_db": [-100, 6],
    "power_a_db": [-6, 10],
    "power_b_db": [-20, 3],
    "power_relay_db": [-10, 20],
    "fading": ["rician", "none"],
    "phase": ["aligned"],
    "coherence": [3, 50],
    "doppler_hz": [5, 100],
    "multipath": ["epa", "eva", "etu", "tdl-a", "tdl-b", "tdl-c"],
    "timing_offset": [0.4, 7, 40],
    "relay_antennas": [2, 4],
    "cfo_a_hz": [20, 600],
    "cfo_b_hz": [-300],
    "slot_ms": [0.1, 5],
    "sample_rate_hz": [1e6, 20e6],
    "turnaround": [1, 5, 32],
    "relays": [2, 2, 3, 5],
    "schedule": ["random", "dnc", "backlog", "two-phase", "two-phase", "three-phase", "four-phase"],
    "self_interference_db": ["-inf", -30, -12],
    "arrival_rate": [0.3, 4],
    "arrival_rate_a": [0, 1],
    "arrival_rate_b": [0.5],
    "burst": [1, 3],
    "buffer": [1, 7],
    "datagram_retries": [0, 2],
    "datagram_ttl_ms": [50],
    "delay_ms": [20],
    "events": [
        [{"slot": 31, "ebn0_db": 12}, {"slot": 32, "gain_b_db": -5}],
        [{"slot": 40, "protocol": "hdmf-plus"}, {"slot": 71, "protocol": "pnc"}],
        [{"slot": 20, "self_interference_db": -15}, {"slot": 61, "self_interference_db": None}],
    ],
}
USUAL = "protocol", "modulation", "ebn0_db", "code", "waveform", "csi"

# Keys that are refused without another: when they make sense, and their values.
DEPENDENT = {
    "code_rate": (lambda keys: keys["code"] in ("conv", "ldpc"), ["2/3", "3/4", "5/6"]),
    "forward": (lambda keys: keys["code"] != "none", ["demodulate"]),
    "fill_a": (lambda keys: keys["code"] != "none", [0.7]),
    "fill_b": (lambda keys: keys["code"] != "none", [0.5]),
    "pilot_symbols": (lambda keys: keys["csi"] == "pilots" != keys["waveform"], [4, 33]),
    "rician_k_db": (lambda keys: keys.get("fading") == "rician", [-5, 20]),
    "delay_spread_ns": (lambda keys: "tdl" in keys.get("multipath", ""), [30, 1000]),
    "oversample": (lambda keys: keys.get("timing_offset") == 0.4, [True]),
    "mode_weights": (lambda keys: keys.get("schedule") == "random", ["2,1,0,0"]),
    "link_gains_db": (lambda keys: keys.get("relays") == 2, ["3,-10,0"]),
}
# These take the place of a modulation of None.
POINTS = [0, 1], [2 + 1j, 0, -1 + 2j, 0.5 - 2j], [1, 2, 3, 4, 1j, 2j, 3j, -1 - 1j]
# The first three need files, and the rest are the trial's own.
LEFT_OUT = "air", "channel_trace", "protocol_options", "slots", "seed", "speed", "batch"


def draw(chance):
    keys = {
        key: chance.choice(values)
        for key, values in VALUES.items()
        if key in USUAL
        or chance.random() < (0.3 if key in ("relays", "multipath", "schedule") else 0.14)
    }
    for key, (applies, values) in DEPENDENT.items():
        if chance.random() < (0.25 if applies(keys) else 0.005):
            keys[key] = chance.choice(values)
    if keys["modulation"] is None:
        del keys["modulation"]
        keys["points"] = chance.choice(POINTS)
    return keys | {"seed": chance.randrange(2**32), "slots": 100, "speed": "max"}


def runs_or_is_refused(keys):
    """Check one combination, and return whether it ran."""
    try:
        scenarios = [twrc.Scenario(**keys, batch=batch) for batch in (7, 100)]
        scenarios = [scenario.resolved(None) for scenario in scenarios]
        if isinstance(keys["protocol"], type):  # Only the loaded class shows what methods it has.
            UserProtocol(scenarios[0].protocol).check(scenarios[0])
    except twrc.InputError as refusal:
        assert len(str(refusal).splitlines()) == 1, keys
        return False
    small, large = (twrc.run(scenario, in_process=True) for scenario in scenarios)
    assert small["total"]["corrupt"] == 0, keys
    assert (small["digest"], small["total"]) == (large["digest"], large["total"]), keys
    assert small["relays"] == large["relays"], keys
    assert twrc.Scenario(**json.loads(json.dumps(small["scenario"], allow_nan=False))), keys
    return True
