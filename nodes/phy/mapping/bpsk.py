"""BPSK: the bit b has the point 2b - 1."""

from twrc.nodes.phy.mapping.constellation import Constellation

BPSK = Constellation([-1, 1])
