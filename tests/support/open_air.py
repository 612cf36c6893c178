"""Short ways to make an open air, and to sound it."""

import itertools

import numpy as np

import twrc

LIGHT_M_PER_S = 299_792_458


def two_nodes(rate=1e6, a=None, b=None, seed=1, carrier_hz=2.4e9, **link):
    """Return an air with one link between a and b, which has these keys."""
    return twrc.Air(
        sample_rate_hz=rate,
        carrier_hz=carrier_hz,
        seed=seed,
        nodes={"a": a or {}, "b": b or {}},
        links=[{"between": ["a", "b"], **link}],
    )


def white(*shape, seed=0):
    parts = np.random.default_rng(seed).normal(scale=0.5**0.5, size=(*shape, 2))
    return parts.astype(np.float32).view(np.complex64)[..., 0]


def carrier(air, count):
    """Return what b hears of a constant 1 from a, which on a flat link is the coefficient."""
    return air.propagate({"a": np.ones(count)})["b"].astype(complex)


def sampled_taps(air, count, every):
    """Return the taps from a to b at even steps, as (time, rx, tx, tap)."""
    taps = []
    for _ in range(count):
        taps.append(air.taps("a", "b"))
        air.skip(every)
    return np.array(taps, complex)


def error_db(actual, expected):
    return 10 * np.log10(np.sum(abs(actual - expected) ** 2) / np.sum(abs(expected) ** 2) + 1e-30)


def random_hardware(draw, names, antennas=(1,)):
    """Return the keys of an air at 1 MHz, with any mix of hardware, half duplex and events."""

    def some(choices):
        return {key: draw.choice(values) for key, values in choices.items() if draw.random() < 0.4}

    nodes, links, placed = {}, [], draw.random() < 0.5
    for name in names:
        node = nodes[name] = some(
            {
                "antennas": antennas,
                "noise_db": [-30],
                "cfo_hz": [-700, 90],
                "half_duplex": [True],
                "saturation_db": [-3, 6],
                "linewidth_hz": [500],
                "sample_rate_hz": [5e5, 44_100, 9e5],
                "clock_ppm": [1000, -1000, 333.3],
                "iq_gain_db": [1],
                "iq_phase_deg": [-5],
                "dc_offset": [[0.1, -0.2]],
            }
        )
        if "sample_rate_hz" in node:
            node |= some({"carrier_hz": [1e8 + 5e4, 1e8 - 12_345]})
        if "half_duplex" in node:
            node |= some({"switch_us": [3, 80]})
        if placed:
            x = draw.uniform(0, 1e5)
            node["waypoints"] = [[0, x, 0, 0], [7e-4, x + draw.choice([0, 5]), 0, 0]]
    for first, second in itertools.combinations_with_replacement(names, 2):
        if draw.random() < 0.7 or not links:
            link = some({"delay_ns": [1500, 2e5, 4.1e6]})
            link |= {"path_loss_exponent": 0} | some({"distance_delay": [True]}) if placed else {}
            if draw.random() < 0.4:
                link |= {"fading": "rician", "doppler_hz": 200} | some({"multipath": ["eva"]})
                link |= some({"correlation": ["medium", "high"]}) if first != second else {}
            links.append({"between": [first, second], **link})
    gain = ".".join((*draw.choice(links)["between"], "gain_db"))
    events = [
        {"sample": draw.randrange(1500), gain: -7} | some({"ramp_s": [3e-4]}),
        {"sample": draw.randrange(1500), f"{draw.choice(names)}.noise_db": -20},
    ]
    top = {"sample_rate_hz": 1e6, "carrier_hz": 1e8, "seed": draw.randrange(100)}
    return top | {"nodes": nodes, "links": links, "events": events}
