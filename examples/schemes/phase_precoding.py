"""Sources that turn their signals so that both reach the relay with the same phase.

The XOR is hardest to detect when the two constellations are turned against each other. Each source
therefore undoes the phase of its own uplink, which costs no power but needs ideal feedback. Run
this file for a table of the frame loss, or name the class as `phase_precoding:Aligned`.
"""

import numpy as np

import twrc


class Aligned(twrc.RelayProtocol):
    def __init__(self, relay="hdmf"):
        self.relay = relay

    def precode(self, source):
        # Under OFDM each subcarrier has a phase of its own, so there is a gain for each symbol.
        return np.exp(-1j * np.angle(source.symbol_h))


if __name__ == "__main__":
    keys = {"ebn0_db": 20, "slots": 20_000, "seed": 1, "speed": "max", "in_process": True}
    print("relay      plain  aligned")
    for relay in "hdmf", "pnc", "hdmf-plus":
        plain = twrc.run(protocol=relay, **keys)
        aligned = twrc.run(protocol=Aligned, protocol_options={"relay": relay}, **keys)
        print(f"{relay:9} {plain['total']['loss']:6.3f} {aligned['total']['loss']:8.3f}")
