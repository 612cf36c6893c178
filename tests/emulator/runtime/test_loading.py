"""Which kernels a scenario loads, and when."""

import json
import sys

import pytest

SCRIPT = """
import json, sys
import twrc
from twrc.channel.kernels import machine_code
from twrc.channel.timing.plan import Plan

loaded, load, note_time = [], machine_code.load, Plan.note_time
machine_code.load = lambda kernel: loaded.append(kernel.__name__) or load(kernel)
Plan.note_time = lambda *given, **named: loaded.append("clock") or note_time(*given, **named)
twrc.run(twrc.Scenario(**json.loads(sys.argv[1]), slots=300, speed="max"), in_process=True)
print(json.dumps(loaded))
"""
DEFAULT = {
    *("_draw_blocks", "superpose", "propagate", "add_noise", "_peak_bits", "score_direction"),
    *("_test_bodies", "_build_frames", "_unpack", "modulate", "_slice", "_pack", "_identify"),
    *("_cancel", "symbol_energies", "_accept_later", "count_symbol_errors"),
    *("stronger_source", "frame_confidences", "pick_view", "hard_decisions", "all_llrs"),
    *("_sender_llrs", "_whiten_all", "check_frames", "_fill_report"),
}
SCENARIOS = [
    {},
    {"events": [{"slot": 100, "protocol": "hdmf-plus"}], "csi": "pilots", "cfo_a_hz": 5},
    {"modulation": "16qam"},
    {"schedule": "random", "arrival_rate": 1, "doppler_hz": 10},
]


@pytest.mark.parametrize("keys", SCENARIOS, ids=str)
@pytest.mark.slow
def test_only_the_scenarios_kernels_are_loaded_and_all_before_the_clock_runs(terminals, keys):
    loaded = terminals.start("-c", SCRIPT, json.dumps(keys), program=[sys.executable]).result()
    start = loaded.index("clock")
    assert set(loaded[start:]) == {"clock"}
    assert (set(loaded[:start]) == DEFAULT) == (not keys)
