import sys

import numpy as np
import pytest
from coded_references import END_TO_END, assert_near, row_id, scenario_of
from scipy import special
from shortcuts import simulate

import twrc

SLOTS = 10_000


@pytest.mark.parametrize("row", END_TO_END, ids=row_id)
def test_the_rule_matches_the_reference(row):
    result = twrc.run(scenario_of(row, "hdmf-e2e", slots=SLOTS), in_process=True)
    for measure in "per", "loss":
        assert_near(result["total"][measure], SLOTS, row, measure, 0.02)
    assert_near(result["relay"]["differential"] / SLOTS, SLOTS, row, "differential", 0.02)


class Naive(twrc.RelayProtocol):
    """The rule for BPSK in float64, for fades of 5 slots and B's link at -4 dB."""

    def forward(self, uplink):
        a, b = np.divmod(np.arange(4), 2)
        clean = np.outer(uplink.h_a, uplink.points[a]) + np.outer(uplink.h_b, uplink.points[b])
        n0 = float(uplink.n0[0])
        distances = np.abs(uplink.samples[:, :, None] - clean[:, None].astype(complex)) ** 2
        posterior = special.softmax(-distances / n0, axis=2)
        ones = np.array([posterior @ view for view in (a, b, a ^ b)])
        right = np.maximum(ones, 1 - ones).prod(axis=2)

        def survival(power):
            return (1 - special.erfc(np.sqrt(power / n0)) / 2) ** 128

        fades = -np.log((np.arange(10_000) + 0.5) / 10_000)
        to_a, to_b = (
            np.where(
                uplink.slots % 5 < 4,
                survival(abs(h.astype(complex)) ** 2),
                survival(mean * fades).mean(),
            )
            for h, mean in ((uplink.h_a, 1), (uplink.h_b, 10**-0.4))
        )
        best = 2 - (right * [to_b, to_a, to_a + to_b])[::-1].argmax(axis=0)
        return 1 + best, uplink.modulate(ones[best, np.arange(len(best))] > 0.5)


def test_a_lasting_fade_predicts_the_downlink_as_a_naive_rule_does(monkeypatch):
    monkeypatch.setattr(sys.modules["__main__"], "Naive", Naive, raising=False)
    keys = {"modulation": "bpsk", "ebn0_db": 12, "coherence": 5, "gain_b_db": -4, "slots": 4000}
    naive = simulate(**keys, protocol="__main__:Naive")["relay"]
    assert min(naive["direct_a"], naive["direct_b"]) > 50
    assert simulate(**keys, protocol="hdmf-e2e")["relay"] == pytest.approx(naive, rel=0.02)


def test_the_batch_changes_no_count():
    keys = {"protocol": "hdmf-e2e", "ebn0_db": 12, "coherence": 3, "slots": 300}
    assert simulate(**keys, batch=1)["digest"] == simulate(**keys, batch=77)["digest"]
