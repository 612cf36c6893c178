"""The relay: python relay.py TX_ADDRESS RX_ADDRESS

It calls A and B in turn, and broadcasts the XOR of their packets. An endpoint repeats its packet
until it has heard that XOR, so the exchange goes on after any loss.
"""

import sys

from modem import Modem, xor

ANSWER_S = 0.2

modem = Modem(*sys.argv[1:])
payloads, latest = {}, {b"A": 0, b"B": 0}


def call(name):
    """Ask an endpoint for its packet, and listen until that has come or is overdue."""
    modem.send(b"?", payload=name)
    deadline_s, answered = modem.time_s + ANSWER_S, False
    while not answered and modem.time_s < deadline_s:
        for kind, number, payload in modem.receive():
            if kind in latest:
                payloads[kind, number], latest[kind] = payload, number
                answered |= kind == name
    if not answered:
        print(f"{modem.time_s:.3f} s: no answer from {name.decode()}", flush=True)


while True:
    call(b"A")
    call(b"B")
    number = min(latest.values())
    if (b"A", number) in payloads and (b"B", number) in payloads:
        modem.send(b"^", number, xor(payloads[b"A", number], payloads[b"B", number]))
