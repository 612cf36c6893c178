"""A BPSK packet modem on a pair of ZeroMQ sockets. It sends nothing between its packets.

On the air, a packet is a preamble, its bytes and their CRC-32, with one sample for each bit.
"""

import struct
import zlib

import numpy as np
import zmq

SAMPLE_RATE_HZ = 48_000
PAYLOAD_BYTES = 32
FIELDS = struct.Struct(f"cH{PAYLOAD_BYTES}s")  # A packet's kind, its number and its payload
PREAMBLE = np.random.default_rng(1).choice([-1.0, 1.0], 64)
PACKET_SAMPLES = len(PREAMBLE) + 8 * (FIELDS.size + 4)


def crc(data):
    return zlib.crc32(data).to_bytes(4, "big")


def xor(first, second):
    return bytes(x ^ y for x, y in zip(first, second, strict=True))


class Modem:
    """`time_s` is the length of all that it has heard, and is its only clock."""

    def __init__(self, tx_address, rx_address):
        context = zmq.Context()
        context.linger = 0
        self.tx, self.rx = context.socket(zmq.REP), context.socket(zmq.REQ)
        self.tx.bind(tx_address)
        self.rx.connect(rx_address)
        self.samples, self.time_s = np.zeros(PACKET_SAMPLES - 1, np.complex64), 0.0

    def send(self, kind, number=0, payload=b""):
        data = FIELDS.pack(kind, number, payload)
        bits = np.unpackbits(np.frombuffer(data + crc(data), np.uint8))
        self.tx.recv()
        self.tx.send(np.append(PREAMBLE, 2.0 * bits - 1).astype(np.complex64).tobytes())

    def receive(self):
        """Hear the next samples, and return each packet that ends in them as its three fields."""
        self.rx.send(b"?")
        new = np.frombuffer(self.rx.recv(), np.complex64)
        self.time_s += len(new) / SAMPLE_RATE_HZ
        y = self.samples = np.append(self.samples[1 - PACKET_SAMPLES :], new)
        # Where a packet starts, the correlation is the channel's coefficient, and explains most of
        # the power.
        heads = y[: len(new) + len(PREAMBLE) - 1]
        h = np.correlate(heads, PREAMBLE / len(PREAMBLE))
        power = np.correlate(abs(heads) ** 2, abs(PREAMBLE) / len(PREAMBLE))
        packets = []
        for start in np.flatnonzero(abs(h) ** 2 > power / 2):
            symbols = y[start + len(PREAMBLE) : start + PACKET_SAMPLES] * h[start].conjugate()
            data = np.packbits(symbols.real > 0).tobytes()
            if crc(data[:-4]) == data[-4:]:
                packets.append(FIELDS.unpack(data[:-4]))
        return packets
