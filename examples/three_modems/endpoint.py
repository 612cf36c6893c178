"""An endpoint: python endpoint.py A|B TX_ADDRESS RX_ADDRESS WORD...

It sends its next word whenever the relay calls its name. From the relay's XOR it takes that word
out again, and prints what is left, which is the other side's. Both sides need equally many words.
"""

import sys

from modem import PAYLOAD_BYTES, Modem, xor

name, tx_address, rx_address, *words = sys.argv[1:]
payloads = [word.encode().ljust(PAYLOAD_BYTES) for word in words]
if any(len(payload) > PAYLOAD_BYTES for payload in payloads):
    sys.exit(f"a word may have at most {PAYLOAD_BYTES} bytes")

modem, own = Modem(tx_address, rx_address), 0
while own < len(payloads):
    for kind, number, payload in modem.receive():
        if own == len(payloads):
            break
        if kind == b"?" and payload[:1] == name.encode():
            modem.send(name.encode(), own, payloads[own])
        elif kind == b"^" and number == own:
            word = xor(payload, payloads[own]).decode().rstrip()
            print(f"{modem.time_s:.3f} s: {word}", flush=True)
            own += 1
