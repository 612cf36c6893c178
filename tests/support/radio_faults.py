"""Kill and freeze the radios of a real `twrc air` at random moments.

Each radio sends its own count of samples, and hears itself over a cable. It hears the others too,
but far too weakly to matter. A block comes back unchanged only if the radio's two streams are in
step, so counting such blocks shows both that the air goes on and that it has kept their offset.
"""

import mmap
import multiprocessing
import os
import random
import signal
import struct
from pathlib import Path

import zmq
from terminals import wait_until
from zmq_radios import air_file, cable, start_air

NAMES = ("a", "b", "c")
_BLOCKS = {"a": 100, "b": 333, "c": 1500}


def torment(terminals, faults, seed, patience_s=0.2):
    """Make the faults, and return the air's result."""
    folder, draw = terminals.folder, random.Random(seed)
    links = [cable(x, y, gain_db=0 if x == y else -300) for x in NAMES for y in NAMES if x <= y]
    air_file(folder, " ".join(NAMES), links)
    options = [f"--{side}={n}=ipc://{folder}/{n}-{side}" for n in NAMES for side in ("tx", "rx")]
    air = start_air(terminals, *options, "--patience", patience_s, "--json")
    counters = {name: _counter(folder, name) for name in NAMES}
    radios = {}

    def start(name):
        radios[name] = multiprocessing.get_context("fork").Process(
            target=_radio, args=(folder, name)
        )
        radios[name].start()

    def go_on(names):
        for name in names:
            goal = counters[name][0] + 5
            wait_until(lambda n=name, goal=goal: counters[n][0] > goal, f"{name}:\n{air.stderr}")

    try:
        for name in NAMES:
            start(name)
        for _ in range(faults):
            go_on(NAMES)
            victims = draw.sample(NAMES, draw.choice([1, 1, 1, 2]))
            signals = {name: draw.choice([signal.SIGKILL, signal.SIGSTOP]) for name in victims}
            for name, number in signals.items():
                os.kill(radios[name].pid, number)
                os.waitid(os.P_PID, radios[name].pid, os.WEXITED | os.WSTOPPED | os.WNOWAIT)
            if draw.random() < 0.6:  # Otherwise they are back before the air's patience ends.
                go_on(name for name in NAMES if name not in victims)
            for name, number in signals.items():
                if number == signal.SIGSTOP and draw.random() < 0.8:
                    os.kill(radios[name].pid, signal.SIGCONT)
                else:
                    radios[name].kill()
                    radios[name].join()
                    start(name)
        go_on(NAMES)
        air.stop()
        return air.result()
    finally:
        for radio in radios.values():
            radio.kill()
            radio.join()


def _counter(folder, name):
    with Path(folder, name).open("a+b") as file:
        file.truncate(8)
        return memoryview(mmap.mmap(file.fileno(), 8)).cast("q")


def _radio(folder, name):
    """Radio a asks only once it has sent. The others always have a request open, as srsRAN has."""
    context, counter, size = zmq.Context(), _counter(folder, name), _BLOCKS[name]
    tx, rx = context.socket(zmq.REP), context.socket(zmq.REQ)
    tx.bind(f"ipc://{folder}/{name}-tx")
    rx.connect(f"ipc://{folder}/{name}-rx")
    heard, asked = b"", False
    for number in range(2**62):
        block = struct.pack("ff", 1 + number % 2**20, os.getpid()) * size
        block = block[:-8] + struct.pack("ff", -1, -1)
        tx.recv()
        if name != "a" and not asked:
            asked = not rx.send(b"\xff")
        tx.send(block)
        while len(heard) < len(block):
            if not asked:
                rx.send(b"\xff")
            heard += rx.recv()
            asked = name != "a" and not rx.send(b"\xff")
        counter[0] += heard.startswith(block)
        heard = heard[len(block) :]
