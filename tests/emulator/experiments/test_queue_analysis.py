"""The Markov chain and the packet-level simulation."""

import csv
import json
import math

import numpy as np
import pytest
from click.testing import CliRunner
from references import FOLDER

import twrc
from twrc.emulator.experiments.queues.analysis import route_of
from twrc.emulator.experiments.queues.chain import solve, stationary, transition_matrix
from twrc.emulator.experiments.queues.route import Route
from twrc.emulator.experiments.queues.settings import QueueSettings
from twrc.emulator.experiments.queues.simulation import queue_lengths
from twrc.emulator.scoring.histogram import Histogram
from twrc.emulator.ui.cli.main import twrc as command

REFERENCE = list(csv.DictReader((FOLDER / "queues.csv").read_text().splitlines()))


@pytest.mark.parametrize("expected", REFERENCE, ids=lambda row: row["scheme"] + row["epsilon"])
@pytest.mark.slow
def test_chain_and_simulation_agree_with_the_reference(expected):
    epsilon = expected["epsilon"] or None
    (row,) = twrc.queues(scheme=expected["scheme"], epsilon=epsilon, seed=1)["rows"]
    assert row["rate_scale"] == pytest.approx(float(expected["rate_scale"]), rel=0.005)
    for queue in ("queue_a", "queue_rb"):
        chain, simulated = row["chain"][queue], row["simulation"][queue]
        assert chain == pytest.approx(float(expected[queue]), rel=0.03)
        assert simulated == pytest.approx(float(expected[queue]), rel=0.03)
        assert abs(simulated - chain) < 5 * row["simulation"][f"{queue}_error"] < 0.05 * chain


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: row["scheme"] + row["epsilon"])
def test_every_row_of_the_matrix_is_a_distribution(row):
    route = route_of(QueueSettings(), row["scheme"], float(row["epsilon"] or 0) or None)
    matrix = transition_matrix(route, (60, 30))
    assert matrix.min() >= 0
    np.testing.assert_allclose(matrix.sum(axis=1), 1, rtol=0, atol=1e-12)


def naive_matrix(rate, uplink, downlink, snr, size):
    def at_least(n):
        return math.exp(-(2**n - 1) / snr)

    matrix = np.zeros((size, size, size, size))
    for m, k, n, i in np.ndindex(size, size, 12, 20):
        both = (at_least(n) - at_least(n + 1)) * rate**i * math.exp(-rate) / math.factorial(i)
        up, down = min(m, n), min(k, n)
        for p, a, rb in (
            (uplink, m - up, k + up),
            (downlink, m, k - down),
            (1 - uplink - downlink, m, k),
        ):
            matrix[m, k, min(a + i, size - 1), min(rb, size - 1)] += p * both
    return matrix.reshape(size**2, size**2)


def test_the_sparse_solve_equals_the_papers_matrix_formula():
    route, matrix = Route(0.5, 1 / 6, 1 / 2, 100), naive_matrix(0.5, 1 / 6, 1 / 2, 100, 9)
    np.testing.assert_allclose(transition_matrix(route, (9, 9)).toarray(), matrix, atol=1e-12)
    papers = np.ones(81) @ np.linalg.inv(np.eye(81) - matrix + np.ones((81, 81)))
    np.testing.assert_allclose(stationary(route, (9, 9)).ravel(), papers, atol=1e-11)


def test_the_stated_truncation_error_covers_the_true_one():
    # A link that always empties a queue gives Q_a = λ/uplink and Q_rb = λ/downlink.
    solution = solve(Route(0.25, 0.25, 0.4, 1, burst=64))
    assert 0 < solution.truncation_error <= 1e-3
    assert solution.queue_a == pytest.approx(0.25 / 0.25, rel=solution.truncation_error)
    assert solution.queue_rb == pytest.approx(0.25 / 0.4, rel=solution.truncation_error)


def test_the_simulated_queue_equals_a_plain_loop():
    served, joined = np.random.default_rng(1).poisson((1.1, 1.0), (2000, 2)).T
    expected = [3]
    for out, into in zip(served, joined, strict=True):
        expected.append(max(expected[-1] - out, 0) + into)
    assert queue_lengths(3, served, joined).tolist() == expected[1:]


@pytest.mark.parametrize(("top", "tolerance"), [(4000, 0), (10**9, 0.01)])
def test_a_histogram_finds_the_mean_and_the_99th_percentile(top, tolerance):
    values, histogram = np.random.default_rng(1).integers(0, top, 1234), Histogram()
    histogram.add(values)
    p99 = np.percentile(values, 99, method="inverted_cdf")
    assert histogram.summary() == {
        "mean": pytest.approx(values.mean()),
        "p99": pytest.approx(p99, rel=tolerance),
    }


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"arrival_rate": 1}, r"hdmf: unstable: 1 frames arrive .* A's queue .* 0\.897"),
        ({"mode_weights": "20,1,0,0"}, "unstable.*the relay's queue"),
        ({"scheme": "dnc", "burst": 5, "arrival_rate": 1}, "dnc: unstable"),
        ({"epsilon": 0}, "epsilon = 0: unstable"),
        ({"epsilon": 1e-5}, "too long to solve"),
        ({"epsilon": "inf"}, "more than 1,024 frames"),
        ({"epsilon": 1, "burst": 8}, "give only one"),
        ({"scheme": "anc"}, "scheme = 'anc'"),
        ({"epsilom": 1}, 'did you mean "epsilon"'),
    ],
)
def test_a_setting_with_no_answer_is_refused_with_the_reason(keys, reason):
    with pytest.raises(twrc.InputError, match=reason):
        twrc.queues(**keys)


def test_the_command_prints_what_python_returns():
    options = ["queues", "--scheme", "DNC", "--epsilon", "none,2", "--periods", "1e4"]
    printed = json.loads(CliRunner().invoke(command, [*options, "--json"]).stdout)
    assert [row["epsilon"] for row in printed["rows"]] == [None, 2]
    assert printed == twrc.queues(**printed["settings"])
    assert (
        f"{printed['rows'][1]['chain']['queue_a']:.3f}"
        in CliRunner().invoke(command, options).stdout
    )
