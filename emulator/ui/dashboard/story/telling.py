"""From a snapshot to all that the page shows of one slot."""

from dataclasses import dataclass
from typing import Any

from twrc.channel.base.errors import InputError
from twrc.emulator.ui.dashboard.story.facts import read_facts
from twrc.emulator.ui.dashboard.story.picture import picture
from twrc.emulator.ui.dashboard.story.reasons import mark, reason
from twrc.emulator.ui.dashboard.story.replay import replay
from twrc.emulator.ui.dashboard.story.scatter import Scatter, replayed_scatter, reported_scatter
from twrc.nodes.phy.demapping.views import Choice


@dataclass(frozen=True)
class Story:
    """The HTML of a slot's picture, or of the reason why there is none, and its plot data."""

    html: str = '<p class="why">No slot has passed since this dashboard began to watch.</p>'
    scatter: Scatter | None = None


def tell(snapshot: dict[str, Any]) -> Story:
    """Return the story of a snapshot's slot. The first call for a scenario loads its kernels."""
    if not snapshot["samples"]:
        return Story()
    if "story" not in snapshot:
        queued = snapshot["result"]["scenario"]["schedule"] != "continuous"
        view = None if queued else Choice(min(snapshot["choices"][-1], Choice.AMPLIFIED))
        words = "The channel is too old to tell the story of a slot; upgrade twrc there."
        return Story(f'<p class="why">{words}</p>', reported_scatter(snapshot, view))
    try:
        facts = read_facts(snapshot)
    except InputError:
        words = "This dashboard is too old for the run's settings; upgrade twrc here."
        return Story(f'<p class="why">{words}</p>')
    bits = replay(facts, snapshot["story"])
    uplink = bits.uplink if bits else None
    if uplink is None:
        scatter = reported_scatter(snapshot, facts.view)
    else:
        scatter = replayed_scatter(facts, uplink, mark(facts, uplink))
    return Story(picture(facts, bits, reason(facts, uplink)), scatter)
