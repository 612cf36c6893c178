"""A relay with two antennas separates A and B, who send at the same time, by zero forcing."""

import numpy as np

import twrc

air = twrc.Air(
    sample_rate_hz=1e6,
    seed=1,
    nodes={"a": {}, "b": {}, "relay": {"antennas": 2, "noise_db": -25}},
    links=[{"between": [end, "relay"], "fading": "rayleigh", "doppler_hz": 50} for end in "ab"],
)
random = np.random.default_rng(1)
errors = {"one antenna": [], "two antennas": []}

for _ in range(2000):
    bits = random.integers(2, size=(2, 100))  # A's and B's, sent as BPSK.
    h = np.hstack([air.taps(end, "relay")[:, :, 0] for end in "ab"])  # (antenna, sender)
    y = air.propagate({"a": 2 * bits[0] - 1, "b": 2 * bits[1] - 1})["relay"]

    errors["one antenna"].append(((y[0] / h[0, :, None]).real > 0) != bits)
    errors["two antennas"].append((np.linalg.solve(h, y).real > 0) != bits)

ber = {name: np.mean(wrong) for name, wrong in errors.items()}
for name, rate in ber.items():
    print(f"With {name}, the bit error rate is {rate:.4f}.")
