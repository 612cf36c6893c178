"""`twrc.theory` holds the paper's closed forms for BPSK, a bound on loss, and outage limits.

docs/theory.md explains the approximations that the closed forms make.

>>> import twrc
>>> round(float(twrc.theory.downlink_ser(10)), 4)
0.0233
"""

from twrc.emulator.experiments.theory.bound import loss_bound
from twrc.emulator.experiments.theory.closed_forms import (
    differential_ser,
    direct_ser,
    downlink_ser,
    end_to_end_ser,
    relay_ser,
    selection_shares,
    xor_error_bounds,
)
from twrc.emulator.experiments.theory.outage import outage

__all__ = [
    "differential_ser",
    "direct_ser",
    "downlink_ser",
    "end_to_end_ser",
    "loss_bound",
    "outage",
    "relay_ser",
    "selection_shares",
    "xor_error_bounds",
]
