"""The send buffers of real ZeroMQ connections."""

import socket as system_socket

import pytest
import zmq

from twrc.channel.transport.sockets import open_socket, receive_parts, widen_unix_socket


def send_buffer(part):
    with system_socket.fromfd(part.get(zmq.SRCFD), system_socket.AF_UNIX, 0) as connection:
        return connection.getsockopt(system_socket.SOL_SOCKET, system_socket.SO_SNDBUF)


@pytest.mark.parametrize(("address", "grows"), [("ipc://{}/a", True), ("tcp://127.0.0.1:*", False)])
def test_only_a_unix_socket_gets_a_larger_send_buffer(tmp_path, address, grows):
    with (
        zmq.Context() as context,
        open_socket(context, zmq.DEALER) as near,
        open_socket(context, zmq.DEALER) as far,
    ):
        near.bind(address.format(tmp_path))
        far.connect(near.last_endpoint)
        far.send(b"hello")
        (part,) = receive_parts(near)
        before = send_buffer(part)
        widen_unix_socket(part)
        assert send_buffer(part) > before if grows else send_buffer(part) == before
        near.send(b"still open")
        assert far.recv() == b"still open"
    widen_unix_socket(part)  # A connection that has closed is no error.
