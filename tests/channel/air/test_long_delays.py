"""Delay lines, and delays that follow the distance."""

import tomllib
import tracemalloc

import numpy as np
import pytest
from manual import CHECKOUT
from open_air import LIGHT_M_PER_S, error_db, two_nodes, white

import twrc

SATELLITE = CHECKOUT / "examples/air/satellite.toml"


def distance_m(nodes, t):
    places = []
    for node in nodes:
        rows = np.array(node.get("waypoints") or [[0, *node["position_m"]]], float)
        places.append([np.interp(t, rows[:, 0], axis) for axis in rows[:, 1:].T])
    return np.linalg.norm(np.subtract(*places), axis=0)


@pytest.mark.parametrize(
    "link", [{}, {"multipath": "eva"}, {"multipath": "eva", "fading": "rician"}]
)
def test_a_long_delay_only_makes_the_same_paths_later(link):
    x = np.pad(white(2, 1000), ((0, 0), (0, 301_000)))
    near, far = (
        two_nodes(a={"antennas": 2}, delay_ns=250 + ns, **link).propagate({"a": x})["b"]
        for ns in (0, 3e8)
    )
    assert not far[:300_000].any()
    assert error_db(far[300_000:], near[:2000]) < -100


def test_a_trace_may_hold_a_delay_that_its_paths_share():
    trace = {"a": [[1, 0.5j]], "tau": [0.25, 0.250003], "t": [0]}
    y = two_nodes(trace=trace).propagate({"a": np.eye(1, 250_010)})["b"]
    assert {n: y[n] for n in np.flatnonzero(y)} == {250_000: 1, 250_003: 0.5j}


@pytest.mark.parametrize("link", [{"delay_ns": 1e8}, {"distance_delay": True}])
def test_memory_grows_with_the_delay_and_not_with_the_run(link):
    a, b = {"position_m": [0, 0, 0], "clock_ppm": 5}, {"position_m": [LIGHT_M_PER_S / 10, 0, 0]}
    air, x = two_nodes(a=a, b=b, **link), white(10_000)
    tracemalloc.start()
    for _ in range(100):
        air.propagate({"a": x})
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert 8 * 100_000 < kept < 1.5 * 8 * 100_000


@pytest.mark.parametrize(
    ("a", "b", "hz"),
    [
        ({}, {}, 4e5),
        ({"sample_rate_hz": 1e5, "carrier_hz": 10.45e6, "clock_ppm": 40}, {}, -4e4),
        ({}, {"sample_rate_hz": 2e5, "carrier_hz": 9.7e6}, -3.7e5),
    ],
)
def test_every_frequency_is_late_by_the_distance_as_a_node_turns_back(a, b, hz):
    a = a | {"position_m": [0, 0, 0]}
    b = b | {"waypoints": [[0.01, 3e5, 0, 0], [0.03, 3.002e5, 0, 0], [0.06, 2.999e5, 0, 50]]}
    air = two_nodes(a=a, b=b, carrier_hz=1e7, distance_delay=True, delay_ns=5e6)
    rate_a = a.get("sample_rate_hz", 1e6) * (1 + a.get("clock_ppm", 0) / 1e6)
    y = air.propagate({"a": np.exp(2j * np.pi * hz * np.arange(0.08 * rate_a) / rate_a)})["b"]

    carrier_a, carrier_b = (node.get("carrier_hz", 1e7) for node in (a, b))
    hearing_s = two_nodes(b=b, carrier_hz=1e7).latency_s("a", "b")
    t = np.arange(len(y)) / b.get("sample_rate_hz", 1e6) - hearing_s
    flight_s = distance_m((a, b), t) / LIGHT_M_PER_S
    sent_s = t - flight_s - 5e-3 - (air.latency_s("a", "b") - hearing_s)
    turns = hz * sent_s - carrier_a * flight_s + (carrier_a - carrier_b) * t
    wavelength_m = LIGHT_M_PER_S / (carrier_b if "carrier_hz" in b else carrier_a)
    expected = np.exp(2j * np.pi * turns) * wavelength_m / (4 * np.pi * flight_s * LIGHT_M_PER_S)
    assert not y[sent_s < -2e-4].any()
    assert error_db(y[sent_s > 2e-4], expected[sent_s > 2e-4]) < -55


@pytest.mark.parametrize("time_s", [10, 150, 290, 330, 590])
def test_the_satellite_has_the_delay_the_doppler_shift_and_the_loss_of_its_orbit(time_s):
    earth_m, orbit_m, carrier_hz, rate_hz = 6371e3, 6921e3, 437e6, 96_000
    radians_per_s = np.sqrt(3.986004418e14 / orbit_m**3)

    def range_m(t):
        cosine = np.cos(radians_per_s * (t - 300))
        return np.sqrt(earth_m**2 + orbit_m**2 - 2 * earth_m * orbit_m * cosine)

    nodes = tomllib.loads(SATELLITE.read_text())["nodes"]
    air = twrc.Air(SATELLITE, nodes={n: keys | {"noise_db": None} for n, keys in nodes.items()})
    air.skip(time_s * rate_hz)
    n = np.arange(2000)
    y = air.propagate({"satellite": np.exp(-(((n - 500) / 50) ** 2))})["ground"].astype(complex)
    powers = abs(y) ** 2
    middle = n @ powers / powers.sum()
    t = time_s + middle / rate_hz

    # The file's straight legs cut the corners of the orbit by up to 400 m.
    delay_s = (middle - 500) / rate_hz - air.latency_s("satellite", "ground")
    assert delay_s * LIGHT_M_PER_S == pytest.approx(range_m(t), abs=450)
    shift_hz = np.angle(np.vdot(y[:-1], y[1:])) / (2 * np.pi) * rate_hz
    speed = range_m(t + 0.5) - range_m(t - 0.5)
    assert shift_hz == pytest.approx(-speed / LIGHT_M_PER_S * carrier_hz, abs=10)
    loss_db = 20 * np.log10(4 * np.pi * range_m(t) * carrier_hz / LIGHT_M_PER_S)
    gains_db = nodes["satellite"]["power_db"] + nodes["ground"]["rx_gain_db"]
    assert 10 * np.log10(powers.max()) == pytest.approx(gains_db - loss_db, abs=0.02)
