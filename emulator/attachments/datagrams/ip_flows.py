"""Which flow an IP packet belongs to."""

_ICMP, _ICMPV6, _FRAGMENT_HEADER = 1, 58, 44
_WITH_PORTS = frozenset({6, 17, 33, 132, 136})  # TCP, UDP, DCCP, SCTP, UDP-Lite
_IPV6_HEADER_BYTES = 40


def classify(packet: bytes) -> tuple[bytes, bool]:
    """Return a packet's flow, and whether it is a fragment other than the first.

    Only a first fragment has ports, so all fragments between two hosts are one flow.
    """
    version = packet[0] >> 4 if len(packet) >= 20 else 0
    if version == 4:
        protocol, hosts, rest = packet[9], packet[12:20], packet[4 * (packet[0] & 15) :][:8]
        if fragment := int.from_bytes(packet[6:8]) & 0x3FFF:
            return hosts, fragment & 0x1FFF > 0
    elif version == 6:
        protocol, hosts, rest = packet[6], packet[8:40], packet[_IPV6_HEADER_BYTES:][:8]
        if protocol == _FRAGMENT_HEADER:
            return hosts, int.from_bytes(rest[2:4]) >> 3 > 0
    else:
        return b"", False
    if protocol in (_ICMP, _ICMPV6):  # An echo's identifier tells one ping from another.
        return hosts + bytes([protocol]) + rest[4:6], False
    return hosts + bytes([protocol]) + (rest[:4] if protocol in _WITH_PORTS else b""), False
