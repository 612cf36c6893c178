"""What a node's hardware does to its samples. A new impairment is one file here, and one row.

A stage works at the node's own rate. Its output depends only on its input and on the sample's
number, so it is the same however the stream is cut, and a stretch can be skipped.
"""

from collections.abc import Callable, Sequence
from importlib import import_module
from typing import NamedTuple

from twrc.channel.air.description import AirDescription
from twrc.channel.kernels.arrays import Streams

Stage = Callable[[Streams, int], None]
"""A function that changes a block of samples in place.

Its arguments are the block, as (antenna, sample), and the number of the block's first sample in the
node's stream. It must not be a lambda, because an air that holds one could not be pickled.
"""


class StageRow(NamedTuple):
    """A stage is used by the nodes that set any of its keys, and only they import its kernels.

    factory: "module.function" in this folder, which takes the air and the node's name.
    """

    keys: tuple[str, ...]
    factory: str


# Each list is in the order in which a signal meets its stages.
SENDING = [
    StageRow(("saturation_db",), "amplifier.amplifier"),
    StageRow(("linewidth_hz",), "oscillator.sending"),
]
BEFORE_NOISE = [StageRow(("linewidth_hz",), "oscillator.hearing")]
AFTER_NOISE = [StageRow(("iq_gain_db", "iq_phase_deg", "dc_offset"), "mixer.mixer")]


def stages_of(rows: Sequence[StageRow], air: AirDescription, name: str) -> list[Stage]:
    """Return those stages of a list that a node's keys ask for."""
    given, stages = air.nodes[name].model_dump(exclude_defaults=True), []
    for row in rows:
        if any(key in given for key in row.keys):
            module, function = row.factory.split(".")
            stages.append(getattr(import_module(f"{__name__}.{module}"), function)(air, name))
    return stages
