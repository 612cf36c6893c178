"""Goodput with four, three and two phases, beside full duplex with self-interference."""

import twrc

if __name__ == "__main__":
    shared = {"ebn0_db": "5:30:5", "seed": 1}
    rows = [
        *twrc.sweep(schedule=["four-phase", "three-phase"], **shared),  # Routing, network coding
        *twrc.sweep(schedule="two-phase", protocol=["pnc", "anc"], **shared),
        *twrc.sweep(protocol="pnc", self_interference_db=[None, -30, -20, -15], **shared),
    ]
    twrc.plot(rows, y="goodput_bytes_per_slot", x="ebn0_db").savefig("phases.pdf")
