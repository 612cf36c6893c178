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
    sent_ring: SentReport,
    counts: Integers,
) -> None:
    """Count what became of one source's frames, and add that to `counts`.

    A frame is counted once its fate is known. A frame that met an absent process counts only as
    missed, because the radio link did not lose it.

    source: 0 for A, 1 for B.
    sent, relayed, heard: the reports of the source, the relay and the destination, each (slot,).
    Row r holds uplink slot first_slot + r and the downlink slot after it.
    bit_errors: (slot, 3), the destination's wrong bits if it decodes the slot as a direct frame, as
    an XOR or as an amplified signal. The relay's choice selects the column that counts.
    sent_ring: a ring buffer of the source's records, indexed by slot and updated here. A frame that
    waited in the relay's queue is looked up in it.
    counts: one total for each `Count`.
    """
    for row in range(len(sent)):
        slot, relay, sink = first_slot + row, relayed[row], heard[row]
        sent_ring[slot % len(sent_ring)] = sent[row]
        offered = sent[row]["offer"] >= Offer.TEST.value
        if offered and not relay["present"]:
            counts[Count.MISSED.value] += 1
        elif offered and not relay["taken"][source]:
            counts[Count.DROPPED.value] += 1

        age = relay["age"][source]
        origin = sent_ring[(slot + 1 - age) % len(sent_ring)]
        carried = age > 0 and origin["offer"] >= Offer.TEST.value
        if carried and sink["outcome"] == Outcome.ABSENT.value:
            counts[Count.MISSED.value] += 1
            continue
        counts[Count.FORWARDED.value] += carried

        if sink["outcome"] >= Outcome.DIRECT.value:
            claimed = sent_ring[(slot + 1 - sink["age"]) % len(sent_ring)]
            if claimed["offer"] < Offer.TEST.value or claimed["fingerprint"] != sink["fingerprint"]:
                counts[Count.CORRUPT.value] += 1
            elif carried:
                counts[Count.DELIVERED.value] += 1
                counts[Count.TEST_DELIVERED.value] += claimed["offer"] == Offer.TEST.value
        if carried and origin["offer"] == Offer.TEST.value and not relay["mode"]:
            decoding = min(max(relay["choice"] - Choice.DIRECT_B.value, 0), 2)
            decoding = 1 if relay["choice"] == Choice.SOFT.value else decoding
            counts[Count.COMPARED_FRAMES.value] += 1
            counts[Count.SYMBOL_ERRORS.value] += sink["symbol_errors"][decoding]
            counts[Count.BIT_ERRORS.value] += bit_errors[row, decoding]
            counts[Count.UNCOUNTED_FRAMES.value] += bit_errors[row, decoding] == UNCOUNTED
