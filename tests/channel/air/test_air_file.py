"""Air files and the arguments of `twrc.Air`, right and wrong."""

import json

import numpy as np
import pytest
from manual import CHECKOUT
from open_air import two_nodes, white

import twrc
from twrc.channel.air.description import describe_air

KEPT = CHECKOUT / "tests/reference/air-format-1/lab.toml"
HEAD = "sample_rate_hz = 1e6\ncarrier_hz = 1e9\n[nodes.a]\n[nodes.relay]\n"
LINK = '[[links]]\nbetween = ["a", "relay"]\n'


def test_a_kept_file_opens_from_any_folder_and_its_resolved_keys_give_the_same_air():
    keys = json.loads(json.dumps(describe_air(KEPT, {}).as_json(), allow_nan=False))
    sent = {"a": white(3000), "b": white(3000, seed=1)}
    heard = twrc.Air(KEPT).propagate(sent)
    assert {name: y.shape for name, y in heard.items()} == {
        "a": (3000,),
        "b": (3000,),
        "relay": (2, 3000),
    }
    np.testing.assert_array_equal(twrc.Air(**keys).propagate(sent)["relay"], heard["relay"])
    assert twrc.Air(KEPT, seed=9).seed == 9


def test_an_unset_seed_is_drawn():
    assert len({two_nodes(seed=None).seed for _ in range(3)}) > 1


def test_sixty_four_nodes_can_all_hear_each_other():
    names = [f"n{number}" for number in range(64)]
    links = [{"between": [a, b]} for number, a in enumerate(names) for b in names[:number]]
    air = twrc.Air(sample_rate_hz=1e6, nodes={name: {} for name in names}, links=links)
    heard = air.propagate({name: np.full(4, number) for number, name in enumerate(names)})
    assert [y[0] for y in heard.values()] == [2016 - number for number in range(64)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "nodes|sample_rate_hz is missing"),
        (
            "sample_rate = 1e6\n[nodes.a]",
            'unknown key "sample_rate"; did you mean "sample_rate_hz"',
        ),
        ("sample_rate_hz = 1e6", "nodes should hold a table for each radio"),
        ("sample_rate_hz = 1e6\ncarrier_hz = 2.4\n[nodes.a]", "carrier_hz = 2.4: should be in Hz"),
        ("sample_rate_hz = 1e6\n[nodes.a]\nposition_m = [0, 0, 0]", "node a: .*needs carrier_hz"),
        (HEAD + '[nodes."a b"]', "node 'a b': a name has"),
        (HEAD + "antennas = 9", "node relay: antennas = 9"),
        (HEAD + "noise = -90", 'node relay: unknown key "noise"; did you mean "noise_db"'),
        (HEAD + "noise_db = nan", "node relay: noise_db = nan: should be a number"),
        (HEAD + "cfo_hz = 6e5", "node relay: cfo_hz = 600000: should be within half"),
        (HEAD + "position_m = [1, 2]", r"node relay: position_m = .*\[x, y, z\]"),
        (HEAD + "position_m = [1, 2, inf]", "node relay: position_m"),
        (HEAD + "waypoints = [[2, 0, 0, 0], [1, 5, 0, 0]]", "node relay: .*waypoint 2 is at 1 s"),
        (HEAD + "waypoints = [[0, 0, 0]]", r"waypoint 1 should be \[seconds, x, y, z\]"),
        (
            HEAD + "waypoints = [[0, 0, 0, 0]]\nposition_m = [0, 0, 0]",
            "node relay: give .*not both",
        ),
        (HEAD + "waypoints = [[0, 0, 0, 0], [1e-6, 9, 0, 0]]\n" + LINK, "speed of its ends"),
        (
            HEAD + LINK.replace("relay", "realy"),
            "link 1: unknown node 'realy'; did you mean .relay",
        ),
        (HEAD + LINK.replace("links", "link"), r"write each link under \[\[links\]\]"),
        (HEAD + '[[links]]\nfrom = "a"', "link 1: needs either between"),
        (HEAD + LINK + 'to = "a"', "link 1: needs either between"),
        (HEAD + "waypoints = [[0, 0, 0, 0], [5e-324, 1, 0, 0]]\n" + LINK, "speed of its ends"),
        (HEAD + LINK + LINK, "between a and relay: it is given twice, as links 1 and 2"),
        (HEAD + LINK + '[[links]]\nfrom = "relay"\nto = "a"', "from relay to a: it is given twice"),
        (HEAD + LINK + "delay_ns = 2e-6", "a and relay: delay_ns = 2e-06: .*is it in seconds"),
        (HEAD + LINK + "delay_ns = 5e9", "a and relay: its first path is 5 s late.*limit is 1 s"),
        (HEAD + LINK + 'multipath = "tdl-a"\ndelay_spread_ns = 1e6', "9,658.6 samples.*4,070"),
        (HEAD.replace("1e6", "1e8") + LINK + "delay_ns = 1e9", "200,000,000 samples on their way"),
        (HEAD + "sample_rate_hz = 2e6", "node relay: .*its band is wider than the air's"),
        (HEAD + "sample_rate_hz = 48", "node relay: .*20,833.333 times as high.*limit is 10,000"),
        (HEAD + "carrier_hz = 1.0001e9", "node relay: its band.*give the node one of its own"),
        (
            HEAD + "carrier_hz = 999.54e6\nsample_rate_hz = 1e5",
            "its band, 999,490,000 to 999,590,000 Hz, is not within the air's, 999,500,000 to",
        ),
        ("sample_rate_hz = 1e6\n[nodes.a]\ncarrier_hz = 1e9", "node a: .*needs one at the top"),
        (HEAD + "clock_ppm = -1001", "node relay: clock_ppm = -1001"),
        (HEAD + "linewidth_hz = inf", "node relay: linewidth_hz = inf: should be at most"),
        (HEAD + "saturation_db = inf", "node relay: saturation_db = inf"),
        (HEAD + "dc_offset = 0.1", r"node relay: dc_offset = 0.1: .*\[i, q\]"),
        (HEAD + "dc_offset = [0, inf]", "node relay: dc_offset"),
        (HEAD + LINK + "distance_delay = true", "distance_delay needs a position at both ends"),
        (
            HEAD
            + "waypoints = [[0, 0, 0, 0], [1, 4e5, 0, 0]]\n"
            + LINK.replace('"a"', '"relay"')
            + "distance_delay = true",
            "with distance_delay the limit is 299,792 m/s",
        ),
        (HEAD + LINK + 'correlation = "high"', "correlation = 'high': needs fading"),
        (HEAD + LINK + "correlation = 0.5", "correlation = 0.5: .*'low', 'medium' or 'high'"),
        (
            HEAD + LINK.replace("relay", "a") + 'fading = "rayleigh"\ncorrelation = "high"',
            "correlation needs two ends",
        ),
        (HEAD + LINK + 'multipath = "tdl-a"\ndelay_spread_ns = 1e-7', "is it in seconds"),
        (HEAD + LINK + 'multipath = "eva"\ndelay_spread_ns = 50', "needs multipath = tdl-a"),
        (HEAD + LINK + 'multipath = "eav"', "a and relay: .*should be one of flat, epa"),
        (HEAD + LINK + "doppler_hz = 5", "doppler_hz = 5.0: needs fading"),
        (HEAD + LINK + "rician_k_db = 5", "needs fading = rician"),
        (HEAD + LINK + "path_loss_exponent = 3", "needs a position at both ends"),
        (HEAD + LINK + 'trace = "x.npz"\nfading = "rayleigh"', "cannot go with trace"),
        (HEAD + "".join(f"[nodes.n{n}]\n" for n in range(300)), "302 nodes; the limit is 256"),
        (HEAD + LINK * 5000, "5,000 links; the limit is 4,096"),
    ],
    ids=lambda value: value[-40:],
)
def test_a_wrong_file_gets_one_line_that_names_the_place(text, cause, tmp_path):
    (tmp_path / "lab.toml").write_text(text)
    with pytest.raises(twrc.InputError, match=f"lab.toml: .*({cause})") as refusal:
        twrc.Air(tmp_path / "lab.toml")
    assert len(str(refusal.value).splitlines()) == 1


@pytest.mark.parametrize(
    ("sent", "cause"),
    [
        ({}, "at least one node"),
        ({"A": [1]}, "unknown node 'A'; did you mean \"a\""),
        ({"a": [1, np.nan]}, "node a: its samples should be finite"),
        ({"a": [1e300]}, "node a: its samples should be finite"),
        ({"a": ["x"]}, "node a: its samples should be an array of numbers"),
        ({"a": 1}, r"node a: .*shape \(samples,\), not \(\)"),
        ({"b": [1, 2]}, r"node b: .*shape \(2, samples\), not \(2,\)"),
        ({"a": [1, 2], "b": [[1], [2]]}, "a has 2, b has 1"),
    ],
)
def test_wrong_samples_are_refused_and_change_nothing(sent, cause):
    air = two_nodes(b={"antennas": 2}, delay_ns=1000)
    air.propagate({"a": [7]})
    with pytest.raises(twrc.InputError, match=cause):
        air.propagate(sent)
    assert air.sample == 1
    assert air.propagate({"a": [0]})["b"][0, 0] == 7


def test_samples_may_be_real_strided_or_read_only():
    x = np.arange(10.0)
    x.flags.writeable = False
    for given in x[::2], x.astype(">f4")[::2], np.frombuffer(x[::2].astype("c8").tobytes(), "c8"):
        np.testing.assert_array_equal(two_nodes().propagate({"a": given})["b"], [0, 2, 4, 6, 8])
