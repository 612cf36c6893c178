"""The addresses of the user's own programs, for UDP and TCP."""

import ipaddress
import re
import socket
from typing import Any, NamedTuple

from twrc.channel.base.errors import InputError


class Place(NamedTuple):
    """An address as a socket of that family takes it."""

    family: int
    address: Any

    @property
    def is_loopback(self) -> bool:
        """Whether only this machine can reach it."""
        return ipaddress.ip_address(self.address[0]).is_loopback


def resolve(protocol: str, text: str, insecure: bool, like: Place | None = None) -> Place:
    """Look up "port" (on loopback) or "host:port", in the family of `like` if it has that."""
    host, _, port = text.rpartition(":")
    if not re.fullmatch(r"\d{1,9}", port) or int(port) > 65535:
        raise InputError(f"{text[:300]!r} is not a {protocol} address; write port or host:port")
    host = "127.0.0.1" if host in ("", "localhost") else host.strip("[]")
    try:
        found = socket.getaddrinfo(host, int(port), type=socket.SOCK_DGRAM)
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot use the {protocol} address {text[:300]!r}: {error}") from None
    places = [Place(each[0], each[4]) for each in found]
    place = next((each for each in places if like and each.family == like.family), places[0])
    if not insecure and not place.is_loopback:
        raise InputError(
            f"{protocol} at {text} is open to other machines; "
            "keys cannot protect this socket, so that needs --insecure"
        )
    return place


def name_of(address: Any) -> str:
    """Return "host:port"."""
    host, port = address[:2]
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
