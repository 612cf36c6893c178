"""`twrc air` between two radios, against a bare loop and a GNU Radio broker.

Each radio is a process with a REP and a REQ socket, as srsRAN has. It sends 1 ms of samples, and
then hears 1 ms. The bare loop passes each message on unread, over the same kinds of socket as
`twrc air`. The rates are in samples per wall second, in each direction.
"""

import contextlib
import json
import os
import select
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import zmq

from twrc.channel.base.errors import TwrcError
from twrc.emulator.runtime.tuning import tune_process

_BROKER = Path(__file__).with_name("gnuradio_broker.py")
_TIMEOUT_S = 60.0
_WARM_UP_S = 0.1


def radio_rate(broker: str, seconds: float, rate_hz: float, link: dict[str, Any]) -> float:
    """Return the rate through "twrc", through "loop", or through GNU Radio in this Python.

    link: the keys of the link between the radios. Only "twrc" applies them.
    """
    with contextlib.ExitStack() as stack, _free_addresses(2) as rx:
        block = str(round(rate_hz / 1000))
        radios = [_start(stack, sys.executable, "-P", "-m", __name__, block, each) for each in rx]
        tx = [_read_line(radio) for radio in radios]
        if broker == "twrc":
            path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "air.toml")
            keys = "".join(f"{key} = {json.dumps(value)}\n" for key, value in link.items())
            head = f"sample_rate_hz = {rate_hz}\nseed = 1\n[nodes.a]\n[nodes.b]\n"
            path.write_text(f'{head}[[links]]\nbetween = ["a", "b"]\n{keys}')
            places = f"--tx=a={tx[0]}", f"--tx=b={tx[1]}", f"--rx=a={rx[0]}", f"--rx=b={rx[1]}"
            command = "-m", "twrc", "air", str(path), "--bind=127.0.0.1:*", *places
            _start(stack, sys.executable, "-P", *command)
        elif broker == "loop":
            _start(stack, sys.executable, "-P", "-m", __name__, *tx, *rx)
        else:
            _start(stack, broker, "-I", str(_BROKER), *tx, *rx)
        assert radios[0].stdin
        radios[0].stdin.write(f"{seconds}\n".encode())
        assert radios[1].stdin
        radios[1].stdin.write(b"inf\n")
        return float(_read_line(radios[0]))


@contextlib.contextmanager
def _free_addresses(count: int) -> Iterator[list[str]]:
    """Reserve ports for the broker. Linux lets it bind them too, as these sockets never listen."""
    with contextlib.ExitStack() as stack:
        addresses = []
        for _ in range(count):
            holder = stack.enter_context(socket.socket())
            holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            holder.bind(("127.0.0.1", 0))
            addresses.append(f"tcp://127.0.0.1:{holder.getsockname()[1]}")
        if sys.platform != "linux":
            stack.close()
        yield addresses


def _start(stack: contextlib.ExitStack, *command: str) -> subprocess.Popen[bytes]:
    pipe, quiet = subprocess.PIPE, subprocess.DEVNULL
    process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=quiet, bufsize=0)
    stack.callback(stack.enter_context(process).kill)
    return process


def _read_line(process: subprocess.Popen[bytes]) -> str:
    assert process.stdout
    if select.select([process.stdout], [], [], _TIMEOUT_S)[0] and (
        line := process.stdout.readline().strip()
    ):
        return line.decode()
    raise TwrcError("no samples flow between the benchmark's radios")


def _radio(block: str, rx_address: str) -> None:
    """Print the address of the samples, read for how long to run, and print the rate."""
    context = zmq.Context()
    context.rcvtimeo, context.linger = round(1000 * _TIMEOUT_S), 0
    tx, rx = context.socket(zmq.REP), context.socket(zmq.REQ)
    tx.bind("tcp://127.0.0.1:*")
    rx.connect(rx_address)
    print(tx.getsockopt_string(zmq.LAST_ENDPOINT), flush=True)
    # Any four bytes below 64 are a small and finite float, and any from 48 on a normal one.
    samples = zmq.Frame(os.urandom(8 * int(block)).translate(bytes(range(48, 64)) * 16))
    owed = 0
    for seconds in (0, _WARM_UP_S, float(input())):
        start, blocks = time.perf_counter(), 0
        while not blocks or time.perf_counter() - start < seconds:
            tx.recv()
            tx.send(samples, copy=False)
            blocks, owed = blocks + 1, owed + len(samples)
            while owed > 0:
                rx.send(b"\xff")
                owed -= len(rx.recv(copy=False))
    print(blocks * int(block) / (time.perf_counter() - start), flush=True)


def _bare_loop(tx_a: str, tx_b: str, rx_a: str, rx_b: str) -> None:
    context, ways = zmq.Context(), []
    context.rcvtimeo, context.linger = round(1000 * _TIMEOUT_S), 0
    for tx, rx in ((tx_a, rx_b), (tx_b, rx_a)):
        source, sink = context.socket(zmq.DEALER), context.socket(zmq.ROUTER)
        source.connect(tx)
        sink.bind(rx)
        source.send_multipart([b"", b"\xff"])
        ways.append((source, sink))
    while True:
        replies = []
        for source, _ in ways:
            source.recv()
            replies.append(source.recv(copy=False))
            source.send(b"", zmq.SNDMORE)
            source.send(b"\xff")
        for (_, sink), reply in zip(ways, replies, strict=True):
            peer, _, _ = sink.recv(), sink.recv(), sink.recv()
            sink.send(peer, zmq.SNDMORE)
            sink.send(b"", zmq.SNDMORE)
            sink.send(reply, copy=False)


if __name__ == "__main__":
    tune_process()
    with contextlib.suppress(KeyboardInterrupt, zmq.Again):
        if len(sys.argv) == 3:
            _radio(*sys.argv[1:])
        else:
            _bare_loop(*sys.argv[1:])
