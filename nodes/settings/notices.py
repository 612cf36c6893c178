"""What a run tells its user about the radios' settings before it starts."""

from collections.abc import Iterator

from twrc.channel.base.errors import InputError
from twrc.nodes.settings.radio import PROTOCOLS


def protocol_notices(protocol: str, schedule: str) -> Iterator[str]:
    """Yield a line if the schedule never calls the `forward` method that the user wrote."""
    if schedule == "dnc" and protocol not in PROTOCOLS:
        yield (
            f"under schedule = dnc the sources never send together, so the relay never calls "
            f"forward of protocol {protocol}; it calls only forward_lone"
        )


def lacks_precode(protocol: object) -> InputError:
    """Return the error of a source that was not given the class with which it must precode."""
    return InputError(
        "the relay's protocol precodes, and a node loads no module that the network names; if you "
        f"trust it, start this node with --protocol {ascii(str(protocol)[:302])[1:-1]}"
    )
