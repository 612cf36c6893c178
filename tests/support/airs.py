"""The air of a scenario, driven by hand."""

import numpy as np

from twrc import Scenario
from twrc.channel.pipeline.block_medium import BlockMedium
from twrc.channel.timing.timeline import Timeline


def air_of(**keys):
    return BlockMedium(Timeline(Scenario(**{"seed": 1} | keys)))


def coefficients(air, first_slot, slots):
    """Return h as (slot, link)."""
    return np.hstack([air.taps(link, first_slot, slots) for link in range(2)])
