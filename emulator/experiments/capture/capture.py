"""`twrc.capture`, which checks that a scenario can be captured and then runs it."""

import math
from typing import Any

import numpy as np

from twrc.channel.base.errors import InputError
from twrc.emulator.experiments.capture.arrays import Capture, layout_of
from twrc.emulator.scenario.scenario import DEFAULT_SLOTS, Scenario

MAX_BYTES = 2**30


def capture(scenario: Scenario | None = None, /, **keys: Any) -> Capture:
    """Run a scenario in this process at full speed, and return every stage of it as arrays.

    Keywords are scenario keys, and override those of `scenario`. It must have one relay without
    queues, and the arrays must fit in 1 GiB.

    Row n of every array belongs to the frames that A and B sent in slot n, even where the relay
    forwards them a slot later. Samples, such as `y_relay`, are complex64 (slot, symbol). Bits and
    LLRs are (slot, symbol, bit), and a positive LLR means 1. docs/capture.md lists all the arrays.

    >>> import twrc
    >>> captured = twrc.capture(ebn0_db="inf", protocol="pnc", slots=3)
    >>> captured.llr_xor.shape
    (3, 128, 2)
    >>> bool(((captured.llr_xor >= 0) == captured.bits_a ^ captured.bits_b).all())
    True
    """
    if scenario is not None and not isinstance(scenario, Scenario):
        raise TypeError("capture takes a twrc.Scenario; twrc.load_scenario reads one from a file")
    resolved = (scenario or Scenario()).replace(**keys | {"speed": "max"}).resolved(DEFAULT_SLOTS)
    if resolved.relays > 1:
        raise InputError("capture needs relays = 1: its arrays are the stages of one relay")
    if resolved.has_queues:
        raise InputError(
            f"capture needs schedule = continuous or a fixed cycle: with {resolved.schedule}, "
            "frames wait in the "
            "relay's queues, so no row could follow them; twrc.run(record=...) keeps each slot"
        )
    layout, slots = layout_of(resolved), resolved.slots or 0
    slot_bytes = sum(np.dtype(kind).itemsize * math.prod(shape) for kind, shape in layout.values())
    if slots * slot_bytes > MAX_BYTES:
        raise InputError(
            f"slots = {slots:,}: a capture may hold {MAX_BYTES / 2**30:g} GiB, "
            f"which is {MAX_BYTES // slot_bytes:,} slots of this scenario"
        )
    from twrc.emulator.experiments.capture.probes import run_probed

    captured = Capture(
        {name: np.zeros((slots, *row), kind) for name, (kind, row) in layout.items()}
    )
    run_probed(resolved, captured)
    return captured
