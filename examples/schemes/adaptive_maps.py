"""Adaptive network-coding maps for QPSK. Run this file to compare them with plain PNC.

In some fades, pairs of symbols with different XORs arrive at almost the same point. The relay then
does better to send a XOR (b turned by 90°). It does not say which map it took: the CRC tells.
"""

import numpy as np

import twrc


def turned(points):
    """Return, for each label, the label of its point turned by 90°."""
    return np.abs(1j * points[:, None] - points).argmin(axis=1)


class AdaptiveMaps(twrc.RelayProtocol):
    def forward(self, uplink):
        points = uplink.points
        assert len(points) == 4, "these maps are for QPSK"
        a, b = np.divmod(np.arange(len(points) ** 2), len(points))
        maps = np.array([a ^ b, a ^ turned(points)[b]])  # (map, pair)
        clean = uplink.h_a[:, None] * points[a] + uplink.h_b[:, None] * points[b]  # (slot, pair)
        apart = np.abs(clean[:, :, None] - clean[:, None, :])
        best = np.argmax([apart[:, xor[:, None] != xor].min(axis=1) for xor in maps], axis=0)

        h_a, h_b = uplink.symbol_h_a[:, :, None], uplink.symbol_h_b[:, :, None]
        errors = uplink.samples[:, :, None] - h_a * points[a] - h_b * points[b]
        nearest = np.abs(errors).argmin(axis=2)
        return twrc.Choice.DIFFERENTIAL, points[maps[best[:, None], nearest]]

    def recover(self, downlink):
        heard, own, turn = downlink.detect(), downlink.own_labels, turned(downlink.points)
        other_map = np.argsort(turn)[heard ^ own] if downlink.side == "a" else heard ^ turn[own]
        return [heard, heard ^ own, other_map]  # The first serves if only one source sent.


if __name__ == "__main__":
    rows = twrc.sweep(protocol=["pnc", AdaptiveMaps], ebn0_db=[15, 20, 25, 30], seed=1)
    twrc.plot(rows).savefig("adaptive-maps.pdf")
