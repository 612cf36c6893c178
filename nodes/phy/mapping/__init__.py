"""Constellations: Gray-mapped points of mean energy 1, indexed by label.

A label is the K bits of one symbol as an integer, the first bit most significant.
"""

from twrc.channel.base.family import Family
from twrc.nodes.phy.mapping.constellation import Constellation

CONSTELLATIONS = Family[Constellation](
    __name__,
    {"bpsk": "bpsk:BPSK", "qpsk": "qpsk:QPSK", "8psk": "psk8:PSK8", "16qam": "qam16:QAM16"},
)
