"""Accounting for every sample of a radio: those that it sent, heard and missed."""

from twrc.emulator.air.lockstep import Lockstep
from twrc.emulator.air.radio import NEVER, AirRadio


def node_counts(lockstep: Lockstep, name: str) -> dict[str, int]:
    """Return a node's counts, up to the air's front.

    Once all streams have reached the front, `heard` and `absent` add up to it. So do `sent`,
    `unsent` and the lead, unless a file has ended. A node that only sends is `absent` whenever
    its transmitter is.
    """
    counts, front = dict.fromkeys(("sent", "heard", "absent", "unsent"), 0), lockstep.front
    if sender := lockstep.senders.get(name):
        reached = front if sender.sends and not sender.sending else min(sender.sent_to, front)
        counts["sent"] = sender.sent - sender.queue.count_from(sender.own_sample(front))
        unsent = max(sender.own_sample(reached) - sender.lead - counts["sent"], 0)
        counts["absent"] = counts["unsent"] = 0 if sender.bursty else unsent
    if radio := lockstep.receivers.get(name):
        counts["heard"], reached = radio.heard - radio.backlog, radio.clock.own(front)
        if radio.present and radio.hears:
            reached = min(radio.receiver.served - radio.backlog, reached)
        counts["absent"] = max(reached - counts["heard"], 0)
    return counts


def unheard_samples(lockstep: Lockstep, sender: AirRadio) -> int:
    """Return how many of the samples that a sender has played were missed by all who hear it."""
    if not (listeners := lockstep.listeners(sender)):
        return 0
    unheard = [range(sender.clock.air(sender.lead), min(sender.sent_to, lockstep.sample))]
    for radio in listeners:
        gaps = [*radio.gaps, range(radio.heard_to, NEVER)]
        both = (range(max(a.start, b.start), min(a.stop, b.stop)) for a in unheard for b in gaps)
        unheard = [stretch for stretch in both if stretch]
    return sender.clock.own(sum(map(len, unheard)))


def samples_on_their_way(lockstep: Lockstep, sender: AirRadio) -> int:
    """Return how many of a sender's samples, other than zeros, are still in a long delay."""
    hops = (radio.receiver.hops[sender.name] for radio in lockstep.listeners(sender))
    front = lockstep.front
    late = max((hop.delay_samples(front) for hop in hops), default=0)
    return round(sender.receiver.own.keyed(front - late, front) * sender.clock.ratio)
