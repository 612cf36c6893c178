"""Ordinary servers on loopback, for programs to reach across the link."""

import contextlib
import socket
import socketserver
import threading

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


def udp_server(answer=lambda data: data):
    """Yield the address of a server that answers each datagram."""

    def handle(request, client, _):
        request[1].sendto(answer(request[0]), client)

    server = socketserver.UDPServer(("127.0.0.1", 0), handle)
    server.max_packet_size = 2**16
    return _serving(server)


def tcp_server(handle):
    """Yield the address of a server that calls `handle` with each connection, in a thread."""
    server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), lambda peer, *_: handle(peer))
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


def spelled(address):
    return "{}:{}".format(*address)
