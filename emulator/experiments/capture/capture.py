"""`twrc.capture`."""

import math
from typing import Any

import numpy as np

from twrc.channel.base.errors import InputError
from twrc.emulator.experiments.capture.arrays import Capture, layout_of
from twrc.emulator.scenario.scenario import DEFAULT_SLOTS, Scenario

MAX_BYTES = 2**30


def capture(scenario: Scenario | None = None, /, **keys: Any) -> Capture:
    """Run a scenario in this process, unpaced, and return every stage of its slots as arrays.

    Row n follows the frames that went up in slot n. keys: scenario keys, which win.

    >>> seen = capture(ebn0_db="inf", protocol="pnc", slots=3)
    >>> seen.llr_xor.shape, bool(((seen.llr_xor >= 0) == seen.bits_a ^ seen.bits_b).all())
    ((3, 128, 2), True)
    """
    if scenario is not None and not isinstance(scenario, Scenario):
        raise TypeError("capture takes a twrc.Scenario; twrc.load_scenario reads one from a file")
    resolved = (scenario or Scenario()).replace(**keys | {"speed": "max"}).resolved(DEFAULT_SLOTS)
    if resolved.relays > 1:
        raise InputError("capture needs relays = 1: its arrays are the stages of one relay")
    if resolved.half_duplex:
        raise InputError(
            f"capture needs schedule = continuous: with {resolved.schedule}, frames wait in the "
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

    seen = Capture({name: np.zeros((slots, *row), kind) for name, (kind, row) in layout.items()})
    run_probed(resolved, seen)
    return seen
