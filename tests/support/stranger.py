"""Node A with test traffic, written from docs/wire-protocol.md. It imports nothing from twrc.

It sends with every waveform, uncoded or with the convolutional code. It receives only uncoded
frames on a flat single carrier with perfect CSI, and reports any other slot as discarded.

    python stranger.py tcp://127.0.0.1:7420
"""

import struct
import sys
import zlib
from fractions import Fraction

import msgpack
import numpy as np
import zmq

DEFAULTS = {"modulation": "qpsk", "symbols": 128, "code": "none", "code_rate": "1/2"}
DEFAULTS |= {"waveform": "single", "csi": "perfect", "pilot_symbols": 16}
LEVELS = {0b00: -3, 0b01: -1, 0b11: 1, 0b10: 3}
POINTS = {
    "bpsk": [-1, 1],
    "qpsk": [complex(i, q) / 2**0.5 for i in (-1, 1) for q in (-1, 1)],
    "8psk": np.exp(2j * np.pi * np.array(sorted(range(8), key=lambda i: i ^ i >> 1)) / 8),
    "16qam": [complex(LEVELS[i], LEVELS[q]) / 10**0.5 for i in range(4) for q in range(4)],
}
PUNCTURING = {"1/2": "11", "2/3": "1110", "3/4": "111001", "5/6": "1110011001"}
SUBCARRIERS = np.array([k for k in range(-26, 27) if k])
KNOWN = np.array([int(f"{s}1") for s in "++--++-+-++++++--++-+-+++++--++-+-+-----++--+-+-++++"])
A, B = 0, 1
WHITENING, TRAFFIC = 5, 7
DISCARDED, ECHO, DIRECT, BY_XOR = 1, 2, 3, 4
WORD = 2**32


def stream(seed, purpose, slot, length):
    found = b""
    while len(found) < length:
        c0, c1, c2, c3 = len(found) // 16, purpose, slot % WORD, slot // WORD
        k1, k0 = divmod(seed, WORD)
        for _ in range(10):
            p, q = 0xD2511F53 * c0, 0xCD9E8D57 * c2
            c0, c1, c2, c3 = q // WORD ^ c1 ^ k0, q % WORD, p // WORD ^ c3 ^ k1, p % WORD
            k0, k1 = (k0 + 0x9E3779B9) % WORD, (k1 + 0xBB67AE85) % WORD
        found += struct.pack("<4I", c0, c1, c2, c3)
    return found[:length]


def xor(first, second):
    return bytes(x ^ y for x, y in zip(first, second, strict=True))


def fingerprint(packet):
    value = 0x811C9DC5
    for byte in packet:
        value = (value ^ byte) * 0x01000193 % WORD
    return value


def interleaver_key(i):
    x = (i + 1) * 0x9E3779B97F4A7C15 % 2**64
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
    return x ^ x >> 31


class Endpoint:
    def __init__(self, settings):
        self.keys = keys = DEFAULTS | settings
        self.points = np.array(POINTS[keys["modulation"]])
        self.k = len(self.points).bit_length() - 1
        self.air_bits = keys["symbols"] * self.k
        self.size, self.extra = self.air_bits // 8, bytes(self.air_bits % 8 > 0)
        if keys["code"] == "conv":
            self.size, self.extra = (int(self.air_bits * Fraction(keys["code_rate"])) - 6) // 8, b""
        plain = keys["code"], keys["waveform"], keys["csi"]
        self.listens = plain == ("none", "single", "perfect")

    def body(self, source, slot):
        return b"\0" + stream(self.keys["seed"], TRAFFIC + source, slot, self.size - 5)

    def whiten(self, frame, source, slot):
        return xor(frame, stream(self.keys["seed"], WHITENING + source, slot, len(frame)))

    def frame(self, source, slot):
        body = self.body(source, slot)
        return self.whiten(body + struct.pack("<I", zlib.crc32(body)) + self.extra, source, slot)

    def bits(self, frame):
        return np.unpackbits(np.frombuffer(frame, np.uint8))[: self.air_bits]

    def encode(self, bits):
        taps = [1, 0, 1, 1, 0, 1, 1], [1, 1, 1, 1, 0, 0, 1]
        outputs = np.array([np.convolve(bits, each) % 2 for each in taps]).T.ravel()
        pattern = [mark == "1" for mark in PUNCTURING[self.keys["code_rate"]]]
        kept = outputs[np.resize(pattern, len(outputs))]
        codeword = np.pad(kept, (0, self.air_bits - len(kept)))
        return codeword[sorted(range(self.air_bits), key=interleaver_key)]

    def samples(self, slot):
        bits = self.bits(self.frame(A, slot))
        bits = self.encode(bits) if self.keys["code"] == "conv" else bits
        symbols = self.points[bits.reshape(-1, self.k) @ 2 ** np.arange(self.k)[::-1]]
        if self.keys["waveform"] == "ofdm":
            return self.ofdm(symbols)
        if self.keys["csi"] == "perfect":
            return symbols
        k = np.arange(length := self.keys["pilot_symbols"])
        return np.append(np.exp(-1j * np.pi * k * (k + length % 2) / length), symbols)

    def ofdm(self, symbols):
        spectra = [KNOWN] * 4 + [0 * KNOWN] * 8 if self.keys["csi"] == "pilots" else []
        data = np.flatnonzero(~np.isin(abs(SUBCARRIERS), (7, 21)))
        for start in range(0, len(symbols), 48):
            spectrum = KNOWN * ~np.isin(SUBCARRIERS, (-7, 21)) + 0j
            part = symbols[start : start + 48]
            spectrum[data[: len(part)]] = part
            spectra.append(spectrum)
        waves = np.exp(2j * np.pi * np.outer(SUBCARRIERS, np.arange(-16, 64)) / 64) / 8
        return (np.array(spectra) @ waves).ravel()

    def hear(self, slot, y, h):
        """Return one slot's outcome, its packet, and the wrong bits of its three decodings."""
        if not self.listens or h == 0:
            return DISCARDED, None, []
        labels = abs(y[:, None] - h * self.points).argmin(axis=1)
        heard = np.packbits(labels[:, None] >> np.arange(self.k)[::-1] & 1).tobytes()
        own = self.frame(A, slot - 1)
        if heard[: self.size] == own[: self.size]:
            return ECHO, None, []
        for outcome, frame in (DIRECT, heard), (BY_XOR, xor(heard, own)):
            plain = self.whiten(frame, B, slot - 1)[: self.size]
            if plain[-4:] == struct.pack("<I", zlib.crc32(plain[:-4])):
                return outcome, plain[:-4], []
        wrong = xor(heard, self.frame(B, slot - 1))
        return DISCARDED, None, [self.bits(wrong), *[self.bits(xor(wrong, own))] * 2]

    def reply(self, tick, samples):
        reply = {"serial": tick["serial"], "heard_report": b"", "bit_errors": b""}
        rows = np.frombuffer(samples[0], "<c8").reshape(tick["rows"], -1) if samples else []
        coefficients = np.frombuffer(tick.get("coefficients", b""), "<c8")
        for row, y in enumerate(rows):
            h = coefficients[row] if self.listens else 0
            outcome, packet, wrong = self.hear(tick.get("heard_slot", 0) + row, y, h)
            accepted = (1, fingerprint(packet)) if packet else (0, 0)
            symbols = [each.reshape(-1, self.k).any(axis=1).sum() for each in wrong] or [0] * 3
            reply["heard_report"] += struct.pack("<BHI3H", outcome, *accepted, *symbols)
            reply["bit_errors"] += struct.pack("<3H", *[each.sum() for each in wrong] or [0] * 3)
        first = tick.get("send_slot", 0)
        if not (slots := range(first, first + tick.get("send_count", 0))):
            return reply, []
        prints = [fingerprint(self.body(A, slot)) for slot in slots]
        reply["sent_report"] = b"".join(struct.pack("<BI12x", 2, each) for each in prints)
        sent = np.array([self.samples(slot) for slot in slots], "<c8")
        return reply | {"rows": len(slots)}, [sent.tobytes()]


def serve(socket):
    def send(kind, fields, parts=()):
        socket.send_multipart([msgpack.packb({"v": 1, "type": kind} | fields), *parts])

    hello, endpoint = {"role": "a", "instance": "a stranger"}, None
    send("hello", hello)
    while True:
        if not socket.poll(250):
            send("hello", hello)
            continue
        header, *samples = socket.recv_multipart()
        message = msgpack.unpackb(header)
        if message["type"] == "tick":
            send("reply", *endpoint.reply(message, samples))
        elif message["type"] != "welcome":
            return message.get("reason")
        elif message["run"] != hello.get("ready_for"):
            endpoint, hello["ready_for"] = Endpoint(message["settings"]), message["run"]
            send("hello", hello)


if __name__ == "__main__":
    with zmq.Context() as context, context.socket(zmq.DEALER) as dealer:
        dealer.linger = 0
        dealer.connect(sys.argv[1])
        sys.exit(serve(dealer))
