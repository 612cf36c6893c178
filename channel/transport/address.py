"""Addresses as people type them, and binding with errors that say what to do."""

import contextlib
import errno
import fcntl
import ipaddress
import logging
import re
import socket as system_socket
from collections.abc import Iterator
from pathlib import Path

import zmq

from twrc.channel.base.errors import InputError, TwrcError
from twrc.channel.transport.names import Lookup, look_up, resolve
from twrc.channel.transport.sockets import Socket

log = logging.getLogger(__name__)

DEFAULT_PORT = 7420
DEFAULT_ADDRESS = f"tcp://127.0.0.1:{DEFAULT_PORT}"

_FAMILIES = {4: system_socket.AF_INET, 6: system_socket.AF_INET6}
_TCP = re.compile(r"(?:tcp://)?(?P<host>[\w.*-]+|\[[0-9a-fA-F:]+\])?(?::(?P<port>\d{1,5}|\*))?")


def full_address(text: str) -> str:
    """Complete "host", "host:port" or "port" to a ZeroMQ address."""
    text = text.strip()
    text = f":{text}" if text.isdecimal() else text
    if text.startswith("ipc://") and len(text) > len("ipc://"):
        return text
    match = _TCP.fullmatch(text)
    port = (match["port"] or str(DEFAULT_PORT)) if match else ""
    if not match or not text or (port != "*" and int(port) > 65535):
        raise InputError(f"{text!r} is not an address; write host, host:port or ipc://path")
    host = "127.0.0.1" if match["host"] in (None, "localhost") else match["host"]
    return f"tcp://{host}:{port}"


def is_local(address: str) -> bool:
    """Whether only this machine can reach a full address."""
    if address.startswith("ipc://"):
        return True
    try:
        return ipaddress.ip_address(_host(address).strip("[]")).is_loopback
    except ValueError:
        return False


def check_own(address: str) -> None:
    """Raise an error that explains --bind and --connect if a tcp address is another machine's."""
    host = _host(with_numeric_host(address)).strip("[]")
    try:
        version = ipaddress.ip_address(host).version
        with system_socket.socket(_FAMILIES[version], system_socket.SOCK_DGRAM) as probe:
            probe.bind(system_socket.getaddrinfo(host, 0)[0][4])
    except ValueError:  # An interface or a wildcard: ZeroMQ will judge it.
        pass
    except OSError as error:
        raise _explain_bind(address, error.errno or 0) from None


def connect(socket: Socket, address: str) -> str:
    """Connect to a full address. ZeroMQ goes on trying until something listens there.

    Return what is wrong with its host's name, if anything is.
    """
    host, endpoint = Lookup(), address
    if address.startswith("tcp://"):
        host = look_up(_host(address).strip("[]"))
        socket.ipv6 = ":" in host.address
        # A socket that retries for long enough may be given the port that it calls as its own port,
        # and so connects to itself. Naming a source address makes ZeroMQ set SO_REUSEADDR, so that
        # the channel can still bind that port.
        endpoint = address.replace("//", "//[::]:0;" if socket.ipv6 else "//0.0.0.0:0;", 1)
    try:
        socket.connect(endpoint)
    except zmq.ZMQError as error:
        raise InputError(f"cannot connect to {address}: {zmq.strerror(error.errno or 0)}") from None
    return host.failure


@contextlib.contextmanager
def bound(socket: Socket, address: str) -> Iterator[str]:
    """Bind to a full address, and yield it with the port that was taken."""
    with contextlib.ExitStack() as stack:
        numeric = with_numeric_host(address)
        socket.ipv6 = "[" in numeric
        try:
            if address.startswith("ipc://"):  # ZeroMQ deletes whatever is at the path.
                path = Path(address.removeprefix("ipc://"))
                if path.exists() and not path.is_socket():
                    raise InputError(f"cannot bind {address}: {path} exists and is not a socket")
                lock = stack.enter_context(Path(f"{path}.lock").open("a"))
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            socket.bind(numeric)
        except (zmq.ZMQError, OSError) as error:
            raise _explain_bind(address, error.errno or 0) from None
        taken = socket.getsockopt_string(zmq.LAST_ENDPOINT)
        if is_local(taken) and not is_local(address):  # Debian maps a host's name to 127.0.1.1.
            log.warning("%s means %s here, which other machines cannot reach", address, taken)
        yield taken


def with_numeric_host(address: str) -> str:
    """Replace a host name by its IP address, because ZeroMQ cannot bind to host names."""
    name = _host(address) if address.startswith("tcp://") else ""
    if name[:1].isalnum() and (number := resolve(name).address):
        return address.replace(f"//{name}", f"//[{number}]" if ":" in number else f"//{number}")
    return address


def _host(address: str) -> str:
    return address.removeprefix("tcp://").rpartition(":")[0]


def _explain_bind(address: str, code: int) -> TwrcError:
    if code in (errno.EADDRINUSE, errno.EAGAIN):
        return TwrcError(f"{address} is in use, perhaps by another channel; choose another address")
    if code in (errno.EADDRNOTAVAIL, errno.ENODEV):
        return InputError(
            f"cannot bind {address}: it is not an address of this machine. The channel binds an "
            "address of its own machine (--bind), and the nodes connect to that one (--connect)"
        )
    return InputError(f"cannot bind {address}: {zmq.strerror(code)}")
