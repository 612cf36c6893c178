"""Estimate-and-forward. Run this file to compare it with PNC, which makes hard decisions.

The relay sends the posterior mean of the XOR symbol, so a doubtful symbol is sent weakly. The
endpoints read it as any XOR, and so need no `recover`.
"""

import numpy as np

import twrc


class EstimateAndForward(twrc.RelayProtocol):
    def forward(self, uplink):
        points = uplink.points
        a, b = np.divmod(np.arange(len(points) ** 2), len(points))
        h_a, h_b = uplink.symbol_h_a[:, :, None], uplink.symbol_h_b[:, :, None]
        errors = uplink.samples[:, :, None] - h_a * points[a] - h_b * points[b]
        squares = np.abs(errors) ** 2  # (slot, symbol, pair)
        n0 = np.maximum(uplink.n0, 1e-9)[:, None, None]
        likelihoods = np.exp((squares.min(axis=2, keepdims=True) - squares) / n0)
        mean = (likelihoods * points[a ^ b]).sum(axis=2) / likelihoods.sum(axis=2)
        power = np.mean(np.abs(mean) ** 2, axis=1, keepdims=True)
        return twrc.Choice.SOFT, mean / np.sqrt(power + 1e-20)


if __name__ == "__main__":
    protocols = ["pnc", EstimateAndForward]
    rows = twrc.sweep(protocol=protocols, code="conv", ebn0_db="5:25:5", slots=20_000, seed=1)
    twrc.plot(rows).savefig("estimate-and-forward.pdf")
