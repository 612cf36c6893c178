"""Finds out why a connection fails. ZeroMQ by itself would retry for ever and report nothing."""

import secrets
import socket as system_socket
import struct
from typing import Any, cast

import zmq

from twrc.channel.transport.names import look_up
from twrc.channel.transport.sockets import Socket

_EVENTS = (
    zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)
_HANG_UPS = 3
_PROBE_TIMEOUT_S = 0.25
# A ZMTP 3 greeting: a signature and the major version, then a minor one and the mechanism's name.
_GREETING_START = b"\xff" + bytes(8) + b"\x7f\x03"
_MECHANISM = slice(12, 32)


class Handshakes:
    """Watches the handshakes of a connection's sockets, one socket at a time."""

    def __init__(self, address: str, role: str, keyed: bool) -> None:
        self._address = address
        self._role = role
        self._keyed = keyed
        self._hang_ups = 0
        self._last_probe = b""

    def watch(self, socket: Socket) -> None:
        """Start to monitor a socket, which must not have connected yet."""
        address = f"inproc://handshakes-{secrets.token_hex(8)}"
        socket.monitor(address, _EVENTS)
        self._watched = socket
        self._events: Socket = socket.context.socket(zmq.PAIR)
        self._events.linger = 0
        self._events.rcvhwm = 0  # A full queue of events would block ZeroMQ's own thread.
        self._events.connect(address)

    def release(self) -> None:
        """Stop monitoring the socket, which is about to close."""
        self._watched.disable_monitor()
        self._events.close()

    def failure(self) -> str:
        """Describe a handshake failure that retrying cannot mend, or return "" if there is none."""
        while self._events.poll(0):
            event, value = struct.unpack("=Hi", self._events.recv_multipart()[0])
            if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self._hang_ups, self._last_probe = 0, b""
            elif event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
                return f"refused this key: it is not the {self._role}.key in its --keys folder"
            elif value == zmq.PROTOCOL_ERROR_ZMTP_MECHANISM_MISMATCH:
                return self._mismatch()
            else:
                self._hang_ups += 1
        return self._explain_hang_ups() if self._hang_ups >= _HANG_UPS else ""

    def _explain_hang_ups(self) -> str:
        """Explain why the other side keeps closing the connection, or return "" if unsure.

        A channel that cannot decrypt hangs up, but so does a tunnel with no channel behind it yet.
        The keys are therefore blamed only if probes both before and after the hang-ups found ZeroMQ
        at the address.
        """
        before, self._last_probe, self._hang_ups = self._last_probe, _mechanism(self._address), 0
        if not before or before != self._last_probe:
            return ""
        if self._keyed != (before == b"CURVE"):
            return self._mismatch()
        if self._keyed:
            return "has other keys; give both sides --keys from the same run of `twrc keys`"
        return "hangs up at once, so it is some other ZeroMQ program"

    def _mismatch(self) -> str:
        if self._keyed:
            return "uses no keys; give --keys to both sides or to neither"
        return "admits only peers with a key; give --keys DIR"


def _mechanism(address: str) -> bytes:
    """Return the security mechanism that is offered at a full address, if ZeroMQ answers there."""
    scheme, _, place = address.partition("://")
    try:
        family, target = system_socket.AF_UNIX, cast(Any, place)
        if scheme == "tcp":
            host, _, port = place.rpartition(":")
            number = look_up(host.strip("[]")).address
            family, _, _, _, target = system_socket.getaddrinfo(number, port)[0]
        with system_socket.socket(family) as probe, probe.makefile("rb") as stream:
            # If the probe happens to connect to itself, the channel must still be able to bind.
            probe.setsockopt(system_socket.SOL_SOCKET, system_socket.SO_REUSEADDR, 1)
            probe.settimeout(_PROBE_TIMEOUT_S)
            probe.connect(target)
            probe.sendall(_GREETING_START)
            greeting = stream.read(_MECHANISM.stop)
    except OSError:
        return b""
    return greeting[_MECHANISM].rstrip(b"\0") if greeting[:1] == _GREETING_START[:1] else b""
