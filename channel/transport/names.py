"""Looking up host names, without ever waiting long for a name server."""

import ipaddress
import socket
import threading
from typing import NamedTuple

_FIRST_TIMEOUT_S = 2.0


class Lookup(NamedTuple):
    """A host's numeric IP address, or else an empty address and the reason for the failure."""

    address: str = ""
    failure: str = ""


_known: dict[str, Lookup] = {}
_lookups: dict[str, threading.Thread] = {}


def resolve(name: str) -> Lookup:
    """Return a name's IPv4 address, or else its IPv6 one. This waits for the name server."""
    try:
        found = socket.getaddrinfo(name, None, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or "not a host name"
        return Lookup(failure=f"cannot find the host {name[:80]!r}: {cause}")
    family, _, _, _, place = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    scope = f"%{place[-1]!s}" if family == socket.AF_INET6 and place[-1] else ""
    return Lookup(f"{place[0]}{scope}")


def look_up(name: str) -> Lookup:
    """Return the latest result for a host name, and look it up again in the background.

    A machine may start before its network or its peer does, so no result is final.
    """
    try:
        return Lookup(str(ipaddress.ip_address(name)))
    except ValueError:
        pass
    earlier = _lookups.get(name)
    if earlier is None or not earlier.is_alive():
        _lookups[name] = threading.Thread(
            target=lambda: _known.update({name: resolve(name)}), daemon=True
        )
        _lookups[name].start()
        _lookups[name].join(_FIRST_TIMEOUT_S if earlier is None else 0.05)
    return _known.get(name, Lookup(failure=f"no name server has answered for {name[:80]!r}"))
