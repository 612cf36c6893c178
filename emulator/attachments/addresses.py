"""The addresses of the user's own programs, for UDP and TCP."""

import ipaddress
import re
import socket
from typing import Any, NamedTuple

from twrc.channel.base.errors import InputError


class SocketAddress(NamedTuple):
    """A socket address, with the address family that it belongs to."""

    family: int
    address: Any

    @property
    def is_loopback(self) -> bool:
        """Whether only this machine can reach it."""
        return ipaddress.ip_address(self.address[0]).is_loopback


def resolve(
    protocol: str, text: str, insecure: bool, like: SocketAddress | None = None
) -> list[SocketAddress]:
    """Look up "port" (on loopback) or "host:port", and return its addresses, the best first.

    If `like` is given, the addresses of its family come first. An address that is not a loopback
    address needs `insecure`.
    """
    host, _, port = text.rpartition(":")
    if not re.fullmatch(r"\d{1,9}", port) or int(port) > 65535:
        raise InputError(f"{text[:300]!r} is not a {protocol} address; write port or host:port")
    # Return both loopback addresses, because many hosts files list only one of them.
    if host.lower() in ("", "localhost"):
        return [
            SocketAddress(socket.AF_INET, ("127.0.0.1", int(port))),
            SocketAddress(socket.AF_INET6, ("::1", int(port), 0, 0)),
        ]
    try:
        found = socket.getaddrinfo(host.strip("[]"), int(port), type=socket.SOCK_DGRAM)
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot use the {protocol} address {text[:300]!r}: {error}") from None
    places = list(dict.fromkeys(SocketAddress(each[0], each[4]) for each in found))
    places.sort(key=lambda each: like is not None and each.family != like.family)
    if not insecure and not places[0].is_loopback:
        raise InputError(
            f"{protocol} at {text} is open to other machines; "
            "keys cannot protect this socket, so that needs --insecure"
        )
    return [each for each in places if insecure or each.is_loopback]


def prefer(places: list[SocketAddress], place: SocketAddress) -> None:
    """Move an address that has worked to the front, so that it is tried first."""
    places.remove(place)
    places.insert(0, place)


def name_all(places: list[SocketAddress]) -> str:
    """Return "host:port or host:port", in an order that does not depend on their preference."""
    return " or ".join(sorted(name_of(each.address) for each in places))


def name_of(address: Any) -> str:
    """Return "host:port"."""
    host, port = address[:2]
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
