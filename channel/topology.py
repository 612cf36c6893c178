"""Which nodes there are, who hears whom over which link, and after how many slots.

This is the only part of the channel that treats A and B differently. It maps a node's scenario key,
such as `gain_a_db`, to the link or the transmitter that the key describes.
"""

import functools
from collections.abc import Collection
from typing import NamedTuple

from twrc.channel.settings.chain import MAX_RELAYS, ChainSettings
from twrc.channel.settings.channel import ChannelSettings

A, B, RELAY = "a", "b", "relay"
ENDPOINTS = (A, B)
ROLES = (A, B, RELAY)
RELAYS = (RELAY, *(f"{RELAY}{number}" for number in range(2, MAX_RELAYS + 1)))
NAMES = {A: "node A", B: "node B", RELAY: "the relay", "channel": "the channel"}
NAMES |= {role: f"relay {number}" for number, role in enumerate(RELAYS[1:], 2)}


class Hop(NamedTuple):
    """One direction of a link. Links are numbered from A's side, and are reciprocal."""

    sender: str
    link: int


class Topology:
    """A chain of A, the relays and B, in which each node hears the sum of its neighbours.

    `roles` lists the endpoints and then the relays. A node's index in it selects its noise stream.
    `line` lists the same nodes in their order from A to B. `hops_to` gives the hops that each
    receiver hears, with the one from A's side first.

    `delay` is the number of slots from a relay hearing a frame to its forwarding that frame.
    `latency` is the number of slots that a frame takes from one endpoint to the other.
    """

    def __init__(self, relays: int, delay: int) -> None:
        self.endpoints = ENDPOINTS
        self.relays = RELAYS[:relays]
        self.roles = (*self.endpoints, *self.relays)
        self.links, self.delay, self.latency = relays + 1, delay, relays * delay
        self.chained = relays > 1
        self.line = line = A, *self.relays, B
        self.hops_to = {
            role: tuple(
                Hop(line[other], min(place, other))
                for other in (place - 1, place + 1)
                if 0 <= other < len(line)
            )
            for place, role in enumerate(line)
        }

    def neighbours(self, role: str) -> list[str]:
        """Return the nodes that a node hears, which are also those that hear it."""
        return [hop.sender for hop in self.hops_to[role]]

    def amplified_to(self, role: str) -> list[str]:
        """Return the nodes whose symbols reach this node through an amplifying relay."""
        amplifies = role in self.endpoints and not self.chained
        return self.neighbours(self.neighbours(role)[0]) if amplifies else []

    def training(self, role: str) -> int:
        """Return the index of a node's pilot and training sequences.

        Nodes that reach the same receiver have different indices, so that it can tell them apart.
        """
        if not self.chained:  # An endpoint may hear all three, through an amplifying relay.
            return self.roles.index(role)
        return self.line.index(role) // 2 % 2

    def power_db(self, settings: ChannelSettings, sender: str) -> float:
        """Return a node's transmit power in dB. Unlike a link's gain, it acts in one direction."""
        return {A: settings.power_a_db, B: settings.power_b_db}.get(sender, settings.power_relay_db)

    def gain_db(self, settings: ChannelSettings, link: int) -> float:
        """Return a link's mean gain in dB.

        It is the link's entry in `link_gains_db`, plus `gain_a_db` for the first link and
        `gain_b_db` for the last.
        """
        endpoint_db = {0: settings.gain_a_db, self.links - 1: settings.gain_b_db}.get(link, 0.0)
        listed = settings.link_gains_db if isinstance(settings, ChainSettings) else ()
        return endpoint_db + listed[link] if listed else endpoint_db

    def cfo_hz(self, settings: ChannelSettings, sender: str, receiver: str) -> float:
        """Return how far the sender's carrier is above the receiver's. A node has one carrier."""
        carriers = {A: settings.cfo_a_hz, B: settings.cfo_b_hz}
        return carriers.get(sender, 0.0) - carriers.get(receiver, 0.0)

    def timing_offset(self, settings: ChannelSettings, sender: str) -> float:
        """Return how late a node's signal arrives, in samples."""
        return settings.timing_offset if sender == B else 0.0


chain = functools.cache(Topology)


def topology_of(settings: ChannelSettings) -> Topology:
    """Return the topology of a scenario."""
    if isinstance(settings, ChainSettings) and settings.chained:
        return chain(settings.relays, delay=settings.turnaround)
    return chain(1, delay=1)


def no_such_relay(role: str, relays: int) -> str:
    """Return the error message for a relay whose number is higher than the run has."""
    return f"there is no {NAMES[role]} in a run with relays = {relays}"


def name_roles(roles: Collection[str]) -> str:
    """Return "node A, node B and the relay", or as much of it as is in `roles`."""
    names = ", ".join(NAMES[role] for role in (*ENDPOINTS, *RELAYS) if role in roles)
    return " and ".join(names.rsplit(", ", 1))
