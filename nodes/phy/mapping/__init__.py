"""Constellations: points of mean energy 1, indexed by label.

A label is the K bits of one symbol as an integer, the first bit most significant. The named
constellations are Gray-mapped and symmetric. A user's own (`own_points`) may be neither, and may
have a point at 0.
"""

from twrc.channel.base.family import Family
from twrc.nodes.phy.mapping.constellation import Constellation

CONSTELLATIONS = Family[Constellation](
    __name__,
    {
        "bpsk": "bpsk:BPSK",
        "qpsk": "qam:QPSK",
        "8psk": "psk8:PSK8",
        "16qam": "qam:QAM16",
        "64qam": "qam:QAM64",
    },
)
