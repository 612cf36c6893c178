"""Which flow an IP packet belongs to."""

_ICMP, _ICMPV6, _FRAGMENT_HEADER = 1, 58, 44
_WITH_PORTS = frozenset({6, 17, 33, 132, 136})  # TCP, UDP, DCCP, SCTP, UDP-Lite
_IPV6_HEADER_BYTES = 40
# Hop-by-hop options, routing, destination options and Shim6 share one layout (RFC 8200).
_EXTENSION_HEADERS = frozenset({0, 43, 60, 140})
_AUTHENTICATION_HEADER = 51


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
        hosts, (protocol, rest) = packet[8:40], _skip_extension_headers(packet)
        if protocol == _FRAGMENT_HEADER:
            return hosts, int.from_bytes(rest[2:4]) >> 3 > 0
    else:
        return b"", False
    if protocol in (_ICMP, _ICMPV6):  # An echo's identifier tells one ping from another.
        return hosts + bytes([protocol]) + rest[4:6], False
    return hosts + bytes([protocol]) + (rest[:4] if protocol in _WITH_PORTS else b""), False


def _skip_extension_headers(packet: bytes) -> tuple[int, bytes]:
    """Return the type and the first 8 bytes of an IPv6 packet's transport or fragment header."""
    protocol, start = packet[6], _IPV6_HEADER_BYTES
    while start + 2 <= len(packet):
        if protocol in _EXTENSION_HEADERS:
            length = 8 * (packet[start + 1] + 1)
        elif protocol == _AUTHENTICATION_HEADER:  # It counts its length in words of 4 bytes.
            length = 4 * (packet[start + 1] + 2)
        else:
            break
        protocol, start = packet[start], start + length
    return protocol, packet[start : start + 8]
