"""The kernel that joins the nodes' reports, slot by slot, into counts."""

from enum import IntEnum

from twrc.channel.kernels.arrays import Integers
from twrc.channel.kernels.compiled import kernel
from twrc.nodes.mac.reports.heard import UNCOUNTED, BitErrors, HeardReport, Outcome
from twrc.nodes.mac.reports.relayed import RelayedReport
from twrc.nodes.mac.reports.sent import Offer, SentReport
from twrc.nodes.phy.demapping.views import Choice


class Count(IntEnum):
    """What is counted for each direction."""

    DROPPED = 0
    FORWARDED = 1
    DELIVERED = 2
    CORRUPT = 3
    MISSED = 4
    COMPARED_FRAMES = 5
    SYMBOL_ERRORS = 6
    TEST_DELIVERED = 7
    BIT_ERRORS = 8
    UNCOUNTED_FRAMES = 9


@kernel
def score_direction(
    source: int,
    first_slot: int,
    sent: SentReport,
    relayed: RelayedReport,
    heard: HeardReport,
    bit_errors: BitErrors,
    earlier: SentReport,
    counts: Integers,
) -> None:
    """Count what became of one source's frames.

    Row r holds uplink slot first_slot + r, and the downlink slot after it. earlier: a ring of
    the source's records, by slot. A frame counts once its fate is known, and a frame that met an
    absent process is no loss of the radio's.
    """
    for row in range(len(sent)):
        slot, relay, sink = first_slot + row, relayed[row], heard[row]
        earlier[slot % len(earlier)] = sent[row]
        offered = sent[row]["offer"] >= Offer.TEST.value
        if offered and not relay["present"]:
            counts[Count.MISSED.value] += 1
        elif offered and not relay["taken"][source]:
            counts[Count.DROPPED.value] += 1

        age = relay["age"][source]
        origin = earlier[(slot + 1 - age) % len(earlier)]
        carried = age > 0 and origin["offer"] >= Offer.TEST.value
        if carried and sink["outcome"] == Outcome.ABSENT.value:
            counts[Count.MISSED.value] += 1
            continue
        counts[Count.FORWARDED.value] += carried

        if sink["outcome"] >= Outcome.DIRECT.value:
            claimed = earlier[(slot + 1 - sink["age"]) % len(earlier)]
            if claimed["offer"] < Offer.TEST.value or claimed["fingerprint"] != sink["fingerprint"]:
                counts[Count.CORRUPT.value] += 1
            elif carried:
                counts[Count.DELIVERED.value] += 1
                counts[Count.TEST_DELIVERED.value] += claimed["offer"] == Offer.TEST.value
        if carried and origin["offer"] == Offer.TEST.value and not relay["mode"]:
            reading = min(max(relay["choice"] - Choice.DIRECT_B.value, 0), 2)
            counts[Count.COMPARED_FRAMES.value] += 1
            counts[Count.SYMBOL_ERRORS.value] += sink["symbol_errors"][reading]
            counts[Count.BIT_ERRORS.value] += bit_errors[row, reading]
            counts[Count.UNCOUNTED_FRAMES.value] += bit_errors[row, reading] == UNCOUNTED
