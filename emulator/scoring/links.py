"""Where along the way frames were lost."""

from collections.abc import Sequence
from typing import Any

from twrc.channel.topology import Topology
from twrc.emulator.scoring.scored import rate


def link_measures(
    topology: Topology, gains_db: Sequence[float], from_a: Sequence[int], from_b: Sequence[int]
) -> list[dict[str, Any]]:
    """Return the result's `links`, in order from A's side.

    from_a, from_b: how many of that source's frames reached each node on their way. The first entry
    is the source itself, and the last is the destination.
    """
    links = []
    for link in range(topology.links):
        back = topology.links - 1 - link
        a_to_b, b_to_a = _way(*from_a[link : link + 2]), _way(*from_b[back : back + 2])
        both = _way(*(a_to_b[key] + b_to_a[key] for key in ("sent", "passed")))
        links.append(
            {
                "ends": list(topology.line[link : link + 2]),
                "gain_db": gains_db[link],
                "a_to_b": a_to_b,
                "b_to_a": b_to_a,
                "loss": both["loss"],
            }
        )
    return links


def _way(sent: int, passed: int) -> dict[str, Any]:
    return {"sent": sent, "passed": passed, "loss": rate(sent - passed, sent)}
