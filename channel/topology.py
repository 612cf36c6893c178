"""Which nodes there are, who hears whom over which link, and after how many slots.

Only here does the channel know A from B, or an endpoint's key from the link that it describes.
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
    """One way over a link. Links are numbered from A's side, and are reciprocal."""

    sender: str
    link: int


class Topology:
    """A chain: A, the relays, and B. Each node hears its neighbours, added together.

    roles: the endpoints and then the relays. A node's place here numbers its noise.
    line: the same from A to B.
    hops_to: by receiver, what it hears, from A's side first.
    delay: the slots from a relay's hearing a frame to its sending what it made of it.
    latency: the slots from a frame's setting out to its arrival.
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
        """Return the nodes whose own symbols reach a node when its neighbour amplifies."""
        amplifies = role in self.endpoints and not self.chained
        return self.neighbours(self.neighbours(role)[0]) if amplifies else []

    def training(self, role: str) -> int:
        """Return the number of a node's pilots and training. No receiver hears one twice."""
        if not self.chained:  # An endpoint may hear all three, through an amplifying relay.
            return self.roles.index(role)
        return self.line.index(role) // 2 % 2

    def power_db(self, settings: ChannelSettings, sender: str) -> float:
        """Return a node's transmit power. Unlike a link's gain, it holds one way only."""
        return {A: settings.power_a_db, B: settings.power_b_db}.get(sender, settings.power_relay_db)

    def gain_db(self, settings: ChannelSettings, link: int) -> float:
        """Return a link's mean gain. A's and B's own add to those of the first and the last."""
        own = {0: settings.gain_a_db, self.links - 1: settings.gain_b_db}.get(link, 0.0)
        listed = settings.link_gains_db if isinstance(settings, ChainSettings) else ()
        return own + listed[link] if listed else own

    def cfo_hz(self, settings: ChannelSettings, sender: str, receiver: str) -> float:
        """Return how far the sender's carrier is above the receiver's. A node has one carrier."""
        carriers = {A: settings.cfo_a_hz, B: settings.cfo_b_hz}
        return carriers.get(sender, 0.0) - carriers.get(receiver, 0.0)

    def timing_offset(self, settings: ChannelSettings, sender: str) -> float:
        """Return how late a node's symbols arrive."""
        return settings.timing_offset if sender == B else 0.0


chain = functools.cache(Topology)


def topology_of(settings: ChannelSettings) -> Topology:
    """Return the topology of a scenario."""
    if isinstance(settings, ChainSettings) and settings.chained:
        return chain(settings.relays, delay=settings.turnaround)
    return chain(1, delay=1)


def no_such_relay(role: str, relays: int) -> str:
    """Say that a role lies beyond a run's last relay."""
    return f"there is no {NAMES[role]} in a run with relays = {relays}"


def name_roles(roles: Collection[str]) -> str:
    """Return "node A, node B and the relay", or as much of it as is in `roles`."""
    names = ", ".join(NAMES[role] for role in (*ENDPOINTS, *RELAYS) if role in roles)
    return " and ".join(names.rsplit(", ", 1))
