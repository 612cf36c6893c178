"""A peer that says anything at all, for the fuzzer and for the tests that keep its findings."""

import contextlib
import socket
import tempfile
from pathlib import Path

import twrc
from twrc.emulator.attachments.datagrams.udp import Udp
from twrc.emulator.attachments.files.sending import FileSender
from twrc.emulator.attachments.message_socket import MessageSocket
from twrc.emulator.attachments.services import open_receiver
from twrc.emulator.attachments.tcp.service import Tcp
from twrc.nodes.link.bodies import Handshake, pack_handshake
from twrc.nodes.link.exchange import Exchange
from twrc.nodes.link.link import DataLink
from twrc.nodes.link.policy import Policy

SETTINGS = twrc.Scenario(symbols=56)
CONTENT = b"the file"


def message(kind, data=b""):
    return bytes([kind]) + len(data).to_bytes(3) + data


@contextlib.contextmanager
def exchange_with_services(choice):
    """Yield an exchange and its services: a sender, a receiver, or those of datagrams."""
    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as stack:
        there, new = Path(name, "there"), Path(name, "new")
        there.write_bytes(CONTENT)
        makers = [
            lambda: [FileSender(str(there))],
            lambda: [FileSender("/dev/null")],
            lambda: [open_receiver(str(new), overwrite=False)],
            lambda: [open_receiver(str(there), overwrite=False, keep_both=True)],
            lambda: [open_receiver("/dev/null", overwrite=False)],
            lambda: [
                Udp("0", None, False),
                MessageSocket(socket.socketpair()[0].detach()),
                Tcp("0", None, False),
            ],
        ]
        services = makers[choice % len(makers)]()
        for service in services:
            stack.callback(service.close)
        exchange = Exchange(services, Policy(SETTINGS, 0))
        for service in services:
            service.join(exchange.policy)
        exchange.restart()
        yield exchange, services
        assert there.read_bytes() == CONTENT


def hear_messages(choice, data):
    """Read `data` as messages with one byte of length. Only a TwrcError may come of them."""
    with (
        exchange_with_services(choice) as (exchange, services),
        contextlib.suppress(twrc.TwrcError),
    ):
        while len(data) >= 2:
            kind, end = data[0], 2 + data[1]
            if kind == 255:
                exchange.restart()
            else:
                exchange.read(data[2:end] if kind == 254 else message(kind, data[2:end]))
            data = data[end:]
            for service in services:
                service.poll()
            exchange.write(bytearray())


def hear_bodies(choice, data):
    """Read `data` as bodies of an open session, each after one byte that gives its age."""
    with exchange_with_services(choice) as (exchange, _), contextlib.suppress(twrc.TwrcError):
        link, size = DataLink(SETTINGS, 0, exchange), SETTINGS.body_bytes
        link.transmit(0)
        link.receive(1, pack_handshake(Handshake(1, 0, True, True), size))
        for slot, start in enumerate(range(0, len(data), size + 1), 1000):
            exchange.read(link.receive(slot - 3 * data[start], data[start + 1 : start + 1 + size]))
            exchange.write(link.sender.unsent)
            link.transmit(slot)
            exchange.confirm(link.sender.acknowledged_bytes)


def hear_anything(data):
    if data:
        (hear_bodies if data[0] & 128 else hear_messages)(data[0] & 127, data[1:])
