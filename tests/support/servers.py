"""Ordinary servers on loopback, for programs to reach across the link."""

import contextlib
import resource
import socket
import socketserver
import threading
from pathlib import Path

from terminals import PATIENCE_S


@contextlib.contextmanager
def _serving(server):
    with server:
        thread = threading.Thread(target=server.serve_forever, args=[0.02])
        thread.start()
        try:
            yield server.server_address
        finally:
            server.shutdown()
            thread.join()


class _Udp6(socketserver.UDPServer):
    address_family = socket.AF_INET6


class _Tcp6(socketserver.ThreadingTCPServer):
    address_family = socket.AF_INET6


def udp_server(answer=lambda data: data, host="127.0.0.1"):
    """Yield the address of a server that answers each datagram."""

    def handle(request, client, _):
        request[1].sendto(answer(request[0]), client)

    server = (_Udp6 if ":" in host else socketserver.UDPServer)((host, 0), handle)
    server.max_packet_size = 2**16
    return _serving(server)


def tcp_server(handle, host="127.0.0.1"):
    """Yield the address of a server that calls `handle` with each connection, in a thread."""
    kind = _Tcp6 if ":" in host else socketserver.ThreadingTCPServer
    server = kind((host, 0), lambda peer, *_: handle(peer))
    server.daemon_threads = True
    server.socket.listen(512)
    return _serving(server)


def echo(connection):
    with contextlib.suppress(OSError):
        while data := connection.recv(2**16):
            connection.sendall(data)


def connect(address):
    return socket.create_connection(address, PATIENCE_S)


def udp_client(address):
    client = socket.socket(type=socket.SOCK_DGRAM)
    client.settimeout(PATIENCE_S)
    client.connect(address)
    return client


def read_all(connection):
    with connection.makefile("rb") as stream:
        return stream.read()


def give_name(monkeypatch, name, hosts):
    """Make a name resolve to these addresses, in this order."""
    look_up = socket.getaddrinfo

    def with_name(host, *more, **keys):
        meant = hosts if host == name else [host]
        return [found for each in meant for found in look_up(each, *more, **keys)]

    monkeypatch.setattr(socket, "getaddrinfo", with_name)


@contextlib.contextmanager
def spare_descriptors(count):
    """Lower `ulimit -n`, so that about so many more descriptors can be opened."""
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    highest = max(int(path.name) for path in Path("/dev/fd").iterdir())
    with contextlib.ExitStack() as stack:
        while stack.enter_context(socket.socket()).fileno() < highest:
            pass  # This fills the gaps below the highest.
        stack.callback(resource.setrlimit, resource.RLIMIT_NOFILE, limits)
        resource.setrlimit(resource.RLIMIT_NOFILE, (highest + count, limits[1]))
        yield


def spelled(address):
    return "{}:{}".format(*address)
