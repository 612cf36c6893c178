"""A parameter study, from a protocol class to a PDF.

The relay forwards one source alone only if its confidence is over `bias` times that of the XOR.
"""

import twrc


class Biased(twrc.RelayProtocol):
    def __init__(self, bias):
        self.bias = bias

    def forward(self, uplink):
        both = uplink.compare(uplink.stronger(), twrc.Choice.DIFFERENTIAL)
        direct, xor = both.confidences
        kept = both.keep(first=direct > self.bias * xor)
        return kept.views, uplink.modulate(kept.labels())


grid = {"protocol": ["hdmf", Biased], "protocol_options": {"bias": [3, 30]}, "ebn0_db": "10:35:5"}
rows = twrc.sweep(**grid, slots=5000, seed=1)
twrc.plot(rows, y="loss").savefig("study.pdf")
