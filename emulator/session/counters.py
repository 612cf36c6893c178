"""The counters that a dashboard shows while it steps through a run whose relay has queues.

The score counts each uplink slot together with the downlink slot after it. With queues the
dashboard shows that downlink slot one step later. Until then the slot is subtracted from the
counters, so that they agree with the picture.
"""

from typing import NamedTuple

from twrc.emulator.scoring.result import Result
from twrc.emulator.scoring.scored import rate
from twrc.nodes.phy.demapping.views import Choice
from twrc.nodes.settings.frame import LINK_HEADER_BYTES
from twrc.nodes.settings.radio import RadioSettings


class DownlinkCounts(NamedTuple):
    """What one downlink slot adds to the score. Each list has A's frame, and then B's."""

    choice: Choice
    forwarded: list[bool]
    delivered: list[bool]
    test_delivered: list[bool]


def leave_out(result: Result, downlink: DownlinkCounts, settings: RadioSettings) -> None:
    """Take the newest downlink slot out of a result's choices, frame counts and rates."""
    for choices in (result["relay"], *result["relays"]):
        choices[downlink.choice.name.lower()] -= 1
        choices["silent"] += 1  # This adds the silent downlink of slot 0, which the score omits.
    for source, way in enumerate(("a_to_b", "b_to_a")):
        payload = settings.packet_bytes(source) - LINK_HEADER_BYTES
        for counts in (result[way], result["total"]):
            forwarded = counts["forwarded"] - downlink.forwarded[source]
            delivered = counts["delivered"] - downlink.delivered[source]
            offered = forwarded + counts["dropped"]
            good_bytes = round(counts["goodput_bytes_per_slot"] * result["slots"])
            good_bytes -= payload * downlink.test_delivered[source]
            counts.update(
                offered=offered,
                forwarded=forwarded,
                delivered=delivered,
                damaged=forwarded - delivered,
                per=rate(forwarded - delivered, forwarded),
                loss=rate(offered - delivered, offered),
                goodput_bytes_per_slot=rate(good_bytes, result["slots"]),
            )
