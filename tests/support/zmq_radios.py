"""Radios for `twrc air`, with plain REP and REQ sockets as srsRAN and GNU Radio have."""

import json

import numpy as np
import zmq
from terminals import PATIENCE_S


def air_file(folder, nodes, links, rate=1e6, **keys):
    """Write air.toml. `nodes` is a string of names, or a dictionary of their keys."""
    nodes = {name: {} for name in nodes.split()} if isinstance(nodes, str) else nodes
    tables = [("", {"sample_rate_hz": rate, "seed": 1} | keys)]
    tables += [(f"[nodes.{name}]", table) for name, table in nodes.items()]
    tables += [("[[links]]", link) for link in links]
    lines = [
        line
        for title, table in tables
        for line in (title, *(f"{key} = {json.dumps(value)}" for key, value in table.items()))
    ]
    (path := folder / "air.toml").write_text("\n".join(lines))
    return path


def cable(first, second, **keys):
    return {"between": [first, second], **keys}


def start_air(terminals, *arguments, **popen):
    return terminals.start("air", "air.toml", "--bind", "127.0.0.1:*", *arguments, **popen)


def control_address(air):
    return air.expect(r"--connect (\S+)\n")[1]


def addresses(folder, name, side, antennas=1):
    return [f"ipc://{folder}/{name}-{side}{n}" for n in range(antennas)]


def streams(folder, name, sides="tx rx", antennas=1):
    """Return the options that join a `PlainRadio` of this name."""
    return [
        f"--{side}={name}={','.join(addresses(folder, name, side, antennas))}"
        for side in sides.split()
    ]


class PlainRadio:
    def __init__(self, folder, name, antennas=1):
        self._context = zmq.Context()
        self._context.linger, self._context.rcvtimeo = 0, PATIENCE_S * 1000
        self.tx = [self._context.socket(zmq.REP) for _ in range(antennas)]
        self.rx = [self._context.socket(zmq.REQ) for _ in range(antennas)]
        for socket, address in zip(self.tx, addresses(folder, name, "tx", antennas), strict=True):
            socket.bind(address)
        for socket, address in zip(self.rx, addresses(folder, name, "rx", antennas), strict=True):
            socket.connect(address)
        self._spare = [np.empty(0, np.complex64)] * antennas

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._context.destroy()

    def send(self, samples, antenna=0):
        self.tx[antenna].recv()
        is_raw = isinstance(samples, bytes)
        self.tx[antenna].send(samples if is_raw else np.asarray(samples, np.complex64).tobytes())

    def hear(self, count, antenna=0):
        parts = [self._spare[antenna]]
        while sum(map(len, parts)) < count:
            self.rx[antenna].send(b"\xff")
            parts.append(np.frombuffer(self.rx[antenna].recv(), np.complex64))
        heard, self._spare[antenna] = np.split(np.concatenate(parts), [count])
        return heard
