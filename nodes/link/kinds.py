"""The kinds of message on the link. docs/wire-protocol.md describes each."""

from enum import IntEnum

MAX_MESSAGE_BYTES = 2**24 - 1


class Kind(IntEnum):
    """The kind of a message. The numbers go on the air, so they must never change."""

    PROBE = 0
    UNWANTED = 1
    OFFER = 2
    WANT = 3
    START = 4
    CHUNK = 5
    END = 6
    DONE = 7
    UDP = 8
    IP = 9
    MESSAGE = 10
    ROUTED_UDP = 11
    TCP_CONTROL = 12
    TCP_DATA = 13


Message = tuple[Kind, bytes]

USER_DATA: dict[int, int] = {
    Kind.CHUNK: 0,
    Kind.UDP: 0,
    Kind.IP: 0,
    Kind.MESSAGE: 0,
    Kind.ROUTED_UDP: 4,
    Kind.TCP_DATA: 4,
}
"""The kinds that hold the user's bytes, each with the length of its header in bytes."""

PERISHABLE = frozenset({Kind.UDP, Kind.ROUTED_UDP, Kind.IP})
"""The kinds that the scenario may let the link give up on."""

# A datagram that is dropped is gone for good, so such drops are counted and reported. Each kind
# has its name for a warning, and the option that an endpoint needs in order to take it.
DATAGRAMS: dict[int, tuple[str, str]] = {
    Kind.UDP: ("UDP datagrams", "--udp or --udp-to"),
    Kind.ROUTED_UDP: ("UDP datagrams", "--udp or --udp-to"),
    Kind.IP: ("IP packets", "--tun"),
    Kind.MESSAGE: ("messages", "twrc.Emulator"),
}
