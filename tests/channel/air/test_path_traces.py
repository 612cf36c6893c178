"""Traces of paths over time."""

import tracemalloc

import numpy as np
import pytest
from open_air import carrier, error_db, two_nodes, white

import twrc
from twrc.channel.air import trace_store
from twrc.channel.air.traced import TracedPaths
from twrc.channel.files import path_trace

RAMP = {"a": [[1], [3j], [-1]], "tau": [0], "t": [0, 1.05e-4, 3e-4]}


def test_taps_are_linear_between_snapshots_and_the_trace_starts_again():
    within = np.arange(50_000) % 300
    expected = np.interp(within, [0, 105, 300], [1, 3j, -1])
    heard = carrier(two_nodes(trace=RAMP), 50_000)
    np.testing.assert_allclose(heard[within > 0], expected[within > 0], atol=1e-5)
    assert set(heard[within == 0].round(4)) <= {1, -1}


def test_a_file_and_its_arrays_give_the_same_and_are_described(tmp_path, caplog):
    np.savez(tmp_path / "walk.npz", **RAMP | {"t": np.array(RAMP["t"]) + 2})
    (tmp_path / "lab.toml").write_text(
        'sample_rate_hz = 1e6\n[nodes.a]\n[nodes.b]\n[[links]]\nfrom = "a"\nto = "b"\n'
        'trace = "walk.npz"\ngain_db = -20'
    )
    from_file = carrier(twrc.Air(tmp_path / "lab.toml"), 299)
    assert "walk.npz: 3 snapshot(s) over 0.0003 s, with 1 path(s)" in caplog.text
    assert "a mean power of 5.6 dB" in caplog.text
    np.testing.assert_allclose(10 * from_file, carrier(two_nodes(trace=RAMP), 299), atol=1e-5)


def test_delays_that_change_are_blended_as_taps():
    trace = {"a": [[1, 0.5j], [1, 0.5j]], "tau": [[0, 2.3e-6], [1e-6, 7.6e-6]], "t": [0, 1e-3]}
    air, f, n = two_nodes(trace=trace, delay_ns=250), 0.17, np.arange(1000)
    heard = air.propagate({"a": np.exp(2j * np.pi * f * n)})["b"]
    ends = np.exp(-2j * np.pi * f * (np.array(trace["tau"]) * 1e6 + 8.25)) @ [1, 0.5j]
    expected = np.interp(n, [0, 1000], ends) * np.exp(2j * np.pi * f * n)
    assert error_db(heard[40:], expected[40:]) < -35


@pytest.mark.parametrize("layout", ["antennas", "synthetic", "batch"])
def test_sionnas_layout_is_read_and_its_unused_paths_are_left_out(layout):
    a, tau = white(1, 3, 1, 2, 4, 5), np.array([0, 2e-6, -1, 5e-6]).reshape(1, 1, 4)
    given = {
        "synthetic": (a, tau),
        "antennas": (a, np.broadcast_to(tau, a.shape[:5])),
        "batch": (a[None], tau[None]),
    }[layout]
    trace = {"a": given[0], "tau": given[1], "t": np.arange(5) / 1000}
    air = two_nodes(a={"antennas": 2}, b={"antennas": 3}, trace=trace)
    air.skip(2000)
    expected = np.zeros((3, 2, 6), complex)
    expected[..., [0, 2, 5]] = a[0, :, 0, :, :, 2][..., [0, 1, 3]]
    np.testing.assert_allclose(air.taps("a", "b"), expected, atol=1e-6)


def test_one_snapshot_is_a_fixed_channel():
    air = two_nodes(trace={"a": [[0.5, -2j]], "tau": [0, 1e-6], "t": [0]})
    np.testing.assert_array_equal(carrier(air, 3), [0.5, 0.5 - 2j, 0.5 - 2j])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"tau": [300]}, "300 s late.*tau should be in seconds"),
        ({"tau": [1e308]}, r"1e\+308 s late; tau should be in seconds"),
        ({"a": [[1e308], [1], [1]]}, "should be linear"),
        ({"a": np.full((3, 1), -32768, np.int16)}, "should be linear"),
        ({"t": [-1e308, 0, 1e308]}, "t spans more time"),
        ({"a": np.ones((0, 1)), "t": []}, "no snapshot"),
        ({"tau": [-1e-6]}, "tau is negative"),
        ({"tau": [0, 0]}, r"a has the shape \(3, 1\) and tau \(2,\)"),
        ({"t": [0, 2, 1]}, r"t\[2\] does not"),
        ({"t": [0, 1]}, "a holds 3 snapshots"),
        ({"t": [0, 1e-9, 2e-9]}, "less than a sample apart"),
        ({"a": [[1], [np.nan], [1]]}, "a holds a value that is not finite"),
        ({"a": [["x"]]}, "a should hold complex numbers"),
        ({"a": np.ones((3, 2000)), "tau": np.zeros(2000)}, "the limit is 1,024"),
        ({"a": np.broadcast_to(1j, (2**20, 100))}, "larger than the limit"),
        ({"a": np.ones((1, 2, 1, 1, 1, 3))}, "for 2 receiving and 1 sending antennas"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_wrong_trace_is_refused_with_its_link(changes, cause):
    with pytest.raises(twrc.InputError, match=f"^the link between a and b: .*{cause}"):
        two_nodes(trace=RAMP | changes)


def test_a_file_that_is_missing_cut_short_or_pickled_is_refused(tmp_path):
    np.savez(tmp_path / "whole.npz", **RAMP)
    (tmp_path / "cut.npz").write_bytes((tmp_path / "whole.npz").read_bytes()[:-30])
    np.savez(tmp_path / "pickled.npz", **RAMP | {"a": np.array([{}], object)})
    np.savez(tmp_path / "partial.npz", a=RAMP["a"], tau=[0])
    causes = {"none": "No such file", "cut": "not a whole", "pickled": "not a whole"}
    for name, cause in (causes | {"partial": "has no t"}).items():
        with pytest.raises(twrc.InputError, match=f"{name}.npz: .*{cause}"):
            two_nodes(trace=tmp_path / f"{name}.npz")


def test_a_long_trace_whose_delays_wander_has_the_taps_of_each_snapshot():
    a, tau = white(9000, 2), np.random.default_rng(1).uniform([0, 40e-6], [3e-6, 41e-6], (9000, 2))
    air = two_nodes(trace={"a": a, "tau": tau, "t": np.arange(9000) / 1000})
    for index in 0, 1, 2, 3:
        alone = two_nodes(trace={"a": a[[index]], "tau": tau[index], "t": [0]}).taps("a", "b")
        np.testing.assert_allclose(air.taps("a", "b")[..., : alone.shape[2]], alone, atol=1e-5)
        air.skip(1000)


@pytest.mark.parametrize("kind", [np.int8, np.int16, np.int64])
def test_whole_times_do_not_wrap_around(kind):
    end = np.iinfo(kind).max if kind != np.int64 else 100
    air = two_nodes(100, trace={"a": [[0], [1]], "tau": [0], "t": np.array([-end, end], kind)})
    air.skip(100 * end)
    assert air.taps("a", "b").item() == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("a", "tau"),
    [
        (np.ones((1, 1, 1, 1, 0, 2), complex), np.ones((1, 1, 0))),
        (np.ones((1, 1, 1, 1, 0, 2), complex), np.ones((1, 1, 1, 1, 0))),
        (np.ones((1, 1, 1, 1, 3, 2), complex), -np.ones((1, 1, 3))),
        ([[], []], []),
    ],
)
def test_a_trace_without_a_path_is_silent_and_says_so(a, tau, caplog):
    assert not carrier(two_nodes(trace={"a": a, "tau": tau, "t": [0, 1]}), 100).any()
    assert "no path, so the link is silent" in caplog.text


def test_delays_that_are_rounding_errors_make_a_flat_link():
    air = two_nodes(4e9, trace={"a": [[1, 0.5j]], "tau": [0, 9e-14], "t": [0]})
    assert (air.taps("a", "b").tolist(), air.latency) == ([[[1 + 0.5j]]], 0)


@pytest.mark.parametrize(
    ("snapshots_per_s", "samples_per_snapshot", "cause"),
    [(10, 0, "turns by more than 45°"), (5000, 0.2, "moves by more"), (5000, 0.05, "")],
)
def test_snapshots_that_are_too_far_apart_are_named(
    snapshots_per_s, samples_per_snapshot, cause, caplog
):
    t, late = np.arange(50) / snapshots_per_s, np.arange(50) * samples_per_snapshot / 1e6
    a = np.column_stack([np.ones(50), 0.2 * np.exp(-2j * np.pi * 117 * t)])
    two_nodes(trace={"a": a, "tau": np.column_stack([0 * t, late]), "t": t})
    assert ("too far apart, since a path " + cause in caplog.text) == bool(cause)


def test_deep_fades_and_reordered_paths_are_not_taken_for_sparse_snapshots(caplog):
    fade = carrier(two_nodes(1000, fading="rayleigh", doppler_hz=20), 20_000)
    assert abs(np.angle(fade[1:] / fade[:-1])).max() > 2
    two_nodes(trace={"a": fade[:, None], "tau": [0], "t": np.arange(20_000) / 1000})
    two_nodes(trace={"a": [[1, -1], [-1, 1]], "tau": [[0, 5e-6], [5e-6, 0]], "t": [0, 1]})
    assert "too far apart" not in caplog.text


@pytest.mark.parametrize("other", [{}, {"position_m": [0, 0, 0]}])
def test_a_trace_between_moving_ends_says_that_it_drops_their_doppler_shift(other, caplog):
    two_nodes(a={"position_m": [5, 0, 0]}, b=other, trace=RAMP)
    assert "adds no Doppler shift" not in caplog.text
    two_nodes(a={"waypoints": [[0, 5, 0, 0], [1, 9, 0, 0]]}, b=other, trace=RAMP)
    assert "adds no Doppler shift" in caplog.text


def test_a_reciprocal_trace_from_a_node_to_itself_must_be_its_own_transpose():
    def taps(matrix, **ends):
        trace = {"a": np.reshape(matrix, (1, 2, 1, 2, 1, 1)), "tau": [0], "t": [0]}
        air = two_nodes(a={"antennas": 2}, trace=trace, **ends)
        return air.taps("a", "a")[..., 0].tolist()

    assert taps([1, 2, 2, 4], between=["a", "a"]) == [[1, 2], [2, 4]]
    assert taps([1, 2, 3, 4], between=None, **{"from": "a", "to": "a"}) == [[1, 2], [3, 4]]
    with pytest.raises(twrc.InputError, match="not its own transpose"):
        taps([1, 2, 3, 4], between=["a", "a"])


def star(traces):
    links = [{"between": ["hub", f"n{n}"], "trace": trace} for n, trace in enumerate(traces)]
    nodes = {end: {} for link in links for end in link["between"]}
    return twrc.Air(sample_rate_hz=1e6, nodes=nodes, links=links)


@pytest.mark.parametrize("in_file", [True, False])
def test_many_links_share_one_copy_of_a_trace(in_file, tmp_path):
    arrays = {"a": white(4000, 20), "tau": np.zeros((4000, 20)), "t": np.arange(4000.0)}
    np.savez(tmp_path / "walk.npz", **arrays)
    star([arrays])
    tracemalloc.start()
    air = star([tmp_path / "walk.npz" if in_file else dict(arrays) for _ in range(28)])
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 2 * sum(array.nbytes for array in arrays.values())
    assert air.taps("hub", "n27").item() == pytest.approx(arrays["a"][0].sum(), rel=1e-5)


def test_too_many_traces_are_refused_before_any_file_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(trace_store, "MAX_TOTAL_BYTES", 100_000)
    monkeypatch.setattr(path_trace, "_load", None)
    arrays = [{"a": np.ones((4000, 1)), "tau": [0], "t": np.arange(4000)} for _ in range(2)]
    for number, each in enumerate(arrays):
        np.savez(tmp_path / f"{number}.npz", **each)
    for traces in arrays, sorted(tmp_path.iterdir()):
        with pytest.raises(twrc.InputError, match="together are larger than the limit of 100,000"):
            star(traces)


def test_crowded_snapshots_are_computed_only_when_they_are_due(monkeypatch):
    a, t = white(200_001, 1), np.append(np.arange(200_000) / 1e6, 1000)
    computed, snapshot = [], TracedPaths._snapshot
    monkeypatch.setattr(TracedPaths, "_snapshot", lambda *it: computed.append(1) or snapshot(*it))
    heard = carrier(two_nodes(trace={"a": a, "tau": [0], "t": t}), 1000)
    np.testing.assert_allclose(heard, a[:1000, 0], atol=1e-5)
    assert len(computed) < 1500
