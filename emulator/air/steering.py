"""Changing a link's gain or a node's noise while the air runs."""

import reprlib
from typing import Any

from twrc.channel.air.description import naming, unknown_node
from twrc.channel.air.keys import LinkKeys, NodeKeys
from twrc.channel.air.link import Link
from twrc.channel.air.network import Network
from twrc.channel.base.errors import InputError


def gain_key(link: Link) -> str:
    """Return the key by which `twrc set` names a link's gain."""
    return ".".join((*link.description.ends, "gain_db"))


def change_air(network: Network, keys: dict[Any, Any]) -> dict[str, float | None]:
    """Apply keys such as "a.b.gain_db" and "a.noise_db", and return their new values.

    If any key or value is wrong, nothing changes.
    """
    if not keys:
        raise InputError(f"a change needs a key; {_hint(network)}")
    changes = {key: _check(network, str(key), value) for key, value in keys.items()}
    if len({id(target) for target, _, _ in changes.values()}) < len(changes):
        raise InputError("one link is given twice")
    for target, attribute, value in changes.values():
        setattr(target, attribute, value)
    return {key: value for key, (_, _, value) in changes.items()}


def _check(network: Network, key: str, value: Any) -> tuple[object, str, float | None]:
    """Return the link or receiver that a key names, its attribute, and the checked value."""
    *names, attribute = key.strip().split(".")
    if (len(names), attribute) not in ((1, "noise_db"), (2, "gain_db")):
        raise InputError(f"{reprlib.repr(key)} is no key of an air; {_hint(network)}")
    for name in names:
        if name not in network.receivers:
            raise unknown_node(name, network.receivers)
    if attribute == "noise_db":
        off = str(value).strip().lower() in ("off", "none", "-inf")
        with naming(f"node {names[0]}"):
            noise_db = None if off else NodeKeys(noise_db=value).noise_db
        return network.receivers[names[0]], attribute, noise_db
    sender, receiver = names
    if not (hop := network.receivers[receiver].hops.get(sender)):
        raise InputError(f"there is no link from {sender} to {receiver}")
    with naming(hop.link.description.name):
        return hop.link, attribute, LinkKeys(gain_db=value).gain_db


def _hint(network: Network) -> str:
    examples = [*map(gain_key, network.links[:1]), f"{next(iter(network.receivers))}.noise_db"]
    return f"write FROM.TO.gain_db or NODE.noise_db, as in {' or '.join(examples)}"
