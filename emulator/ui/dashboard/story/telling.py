"""From a snapshot to all that the page shows of its newest slot."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from twrc.channel.base.kernels.arrays import Complexes
from twrc.emulator.ui.dashboard.story.facts import read_facts
from twrc.emulator.ui.dashboard.story.picture import picture
from twrc.emulator.ui.dashboard.story.reasons import Mark, mark, reason
from twrc.emulator.ui.dashboard.story.replay import replay
from twrc.nodes.phy.llr.views import Choice


class Scatter(NamedTuple):
    """What the relay heard. h: the coefficients of its noiseless points. view: what it took
    from them. mark: with `marked`, the sample that it names."""

    samples: Complexes
    h: Complexes
    view: Choice | None
    mark: Mark | None = None
    marked: complex = 0j


@dataclass(frozen=True)
class Story:
    """html: the picture, or why there is none."""

    html: str = '<p class="why">No slot has passed since this dashboard began to watch.</p>'
    scatter: Scatter | None = None


def tell(snapshot: dict[str, Any]) -> Story:
    """The first story of a scenario loads its kernels, which takes a moment."""
    samples = np.frombuffer(snapshot["samples"], np.complex64)
    h = np.frombuffer(snapshot["coefficients"], np.complex64)[-2:]
    if not len(h):
        return Story()
    if "story" not in snapshot:
        queued = snapshot["result"]["scenario"]["schedule"] != "continuous"
        view = None if queued else Choice(min(snapshot["choices"][-1], Choice.AMPLIFIED))
        words = "The channel is too old to tell the story of a slot; upgrade twrc there."
        return Story(f'<p class="why">{words}</p>', Scatter(samples, h, view))
    facts = read_facts(snapshot)
    bits = replay(facts, snapshot["story"])
    uplink = bits.uplink if bits else None
    scatter = Scatter(samples, h, facts.view)
    if uplink is not None and (weakest := mark(facts, uplink)):
        marked = complex(uplink.samples[0, weakest.symbol])
        scatter = scatter._replace(mark=weakest, marked=marked)
    return Story(picture(facts, bits, reason(facts, uplink)), scatter)
