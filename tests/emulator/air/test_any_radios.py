"""The lockstep with radios that send, ask, pause, die and restart at random, without sockets.

A file holds the numbers from 1 upwards in its real part, and the programs send only imaginary
parts. What a program has heard therefore tells which samples of the file have reached it.
"""

import random

import numpy as np
import pytest
from open_air import random_hardware, white
from zmq_radios import cable

import twrc
from twrc.channel.air.description import describe_air
from twrc.channel.air.network import Network
from twrc.emulator.air.accounts import node_counts
from twrc.emulator.air.lockstep import Lockstep
from twrc.emulator.air.ports.streams import SampleSink, SampleSource
from twrc.emulator.air.radio import AirRadio
from twrc.emulator.air.radio_port import RadioPort, serve_all
from twrc.emulator.air.timeouts import Timeouts

END, FILE_SAMPLES, WINDOW = 1500, 1200, 100
MOODS = ["talks", "talks", "answers", "listens", "paused", "dead"]


class Source(SampleSource):
    def __init__(self, live):
        super().__init__("tx", live)
        self.finite, self.room, self.block = not live, 0, None

    def ask(self, room):
        self.room = room

    def read(self, ready):
        block, self.block = self.block, None
        return block

    def forget(self):
        self.broken = False


class File(Source):
    def __init__(self):
        super().__init__(live=False)
        self.played = 0

    def read(self, ready):
        if self.room <= 0:
            return None
        first, self.played = self.played, min(self.played + 64, FILE_SAMPLES)
        self.ended = self.played == FILE_SAMPLES
        return np.arange(first + 1, self.played + 1, dtype=np.complex64)[None]


class Sink(SampleSink):
    finite = False

    def __init__(self):
        super().__init__("rx")
        self.heard, self.new_request = [], False

    def listen(self, ready):
        new, self.new_request = self.new_request, False
        return new

    def write(self, block):
        self.heard += block[0].real.tolist()
        self.asking = False


class Program:
    def __init__(self, draw, sides):
        self.source = Source(live=True) if "tx" in sides else None
        self.sink = Sink() if "rx" in sides else None
        self.draw, self.mood, self.sent, self.restarts = draw, "talks", 0, 0

    def change(self, mood):
        source, sink = self.source, self.sink
        if source and mood == "dead":
            source.broken, source.block = True, None
        if sink and mood == "dead":
            sink.asking = sink.new_request = False
        if source:
            source.connected = mood != "dead"
        if sink:
            sink.closed = mood == "dead"
        if self.mood == "dead" and mood != "dead":
            (source or sink).on_restart()
            self.restarts += 1
        self.mood = mood

    def act(self):
        source, sink, draw = self.source, self.sink, self.draw
        if self.mood in ("paused", "dead"):
            return
        if sink and not sink.asking and draw.random() < 0.7:
            sink.asking = sink.new_request = True
        has_more = self.mood == "talks" or not sink or len(sink.heard) > self.sent
        if source and source.room > 0 and self.mood != "listens" and has_more:
            count = draw.choice([1, 30, 150])
            source.block = np.full((1, count), draw.choice([0, 1j]), np.complex64)
            self.sent += count


def random_air(draw, hardware=False):
    sides = ["tx rx", "tx rx", "rx", "tx"]
    programs = {name: Program(draw, draw.choice(sides)) for name in "abc"[: draw.randint(1, 3)]}
    streams = {name: (each.source, each.sink) for name, each in programs.items()}
    if draw.random() < 0.6:
        streams["file"] = File(), None
    pairs = [(x, y) for x in streams for y in streams if x <= y and draw.random() < 0.7]
    keys = {"nodes": {name: {} for name in streams}, "links": [cable(*pair) for pair in pairs]}
    keys = random_hardware(draw, list(streams)) if hardware else keys
    receivers = Network(describe_air(None, {"sample_rate_hz": 1e6, **keys})).receivers
    radios = {
        name: AirRadio(name, receivers[name], bool(source), bool(sink), name != "file")
        for name, (source, sink) in streams.items()
    }
    for name, radio in radios.items():
        radio.finite, radio.present = name == "file", name == "file" or draw.random() < 0.8
    lockstep = Lockstep(list(radios.values()), END, WINDOW)
    ports = [RadioPort(lockstep, radios[n], *streams[n]) for n in streams]
    return keys, (programs, lockstep, ports)


def take_turn(programs, lockstep, ports, patience):
    for program in programs.values():
        program.act()
    for port in ports:
        port.receive(())
    serve_all(lockstep, ports)
    lockstep.advance()
    for port in ports:
        port.ask()
        port.tend()
    patience.review(0.125)


def play(draw, air):
    programs, lockstep, _ = air
    patience = Timeouts(lockstep, 0.5)
    for _ in range(draw.choice([0, 30, 150])):
        if draw.random() < 0.15:
            draw.choice(list(programs.values())).change(draw.choice(MOODS))
        if not lockstep.finished:
            take_turn(*air, patience)

    # In the end every program is alive, though one that listens may never send again.
    for program in programs.values():
        program.change(draw.choice(["talks", "answers", "listens"]) if program.sink else "talks")
    for _ in range(20_000):
        if lockstep.finished:
            break
        take_turn(*air, patience)
    assert lockstep.finished, "a request was never answered"


def check_one_air(seed):
    draw = random.Random(seed)
    programs, lockstep, ports = air = random_air(draw)[1]
    play(draw, air)
    for name, program in programs.items():
        counts = node_counts(lockstep, name)
        if program.sink:
            assert counts["heard"] == len(program.sink.heard)
            assert counts["heard"] + counts["absent"] == lockstep.front
        if program.source:
            assert counts["sent"] <= program.sent
            assert counts["sent"] + counts["unsent"] == lockstep.front

    file = lockstep.senders.get("file")
    if file and (listeners := [programs[each.name] for each in lockstep.listeners(file)]):
        heard = {value for each in listeners for value in each.sink.heard}
        lost = set(range(1, FILE_SAMPLES + 1)) - heard
        assert bool(lost) == any(port.faults() for port in ports)
        if len(listeners) == 1 and not listeners[0].restarts:
            assert not lost


@pytest.mark.parametrize("first_seed", range(0, 300, 100))
def test_every_request_is_answered_the_counts_add_up_and_no_file_is_lost_unnoticed(first_seed):
    for seed in range(first_seed, first_seed + 100):
        print("seed", seed)
        check_one_air(seed)


@pytest.mark.parametrize("seed", range(40))
def test_with_any_hardware_a_replay_gives_what_each_radio_heard_while_it_was_present(seed):
    draw, blocks = random.Random(seed), []
    keys, air = random_air(draw, hardware=True)
    programs, lockstep, _ = air
    lockstep.record = lambda *recorded: blocks.append(recorded)
    play(draw, air)

    radios = {radio.name: radio for radio in lockstep.radios}
    sent = {name: np.zeros(each.clock.own(10 * END), np.complex64) for name, each in radios.items()}
    for name, side, first, block in blocks:
        if side == "tx":
            sent[name][first : first + block.shape[1]] = block[0][: max(len(sent[name]) - first, 0)]
    replayed = twrc.Air(**keys).propagate(
        {n: x[: radios[n].clock.own(END + 2)] for n, x in sent.items()}
    )
    for name, side, first, block in blocks:
        if side == "rx":
            assert block.tobytes() == replayed[name][first : first + block.shape[1]].tobytes()
    for name, program in programs.items():
        counts, due = node_counts(lockstep, name), radios[name].clock.own(lockstep.front)
        # A fast clock can have a last sample that lies between the air's last and the end.
        if program.sink:
            assert counts["heard"] == len(program.sink.heard)
            assert counts["heard"] + counts["absent"] in (due, due - 1)
        if program.source:
            assert counts["sent"] + counts["unsent"] in (due, due - 1)


@pytest.mark.parametrize("seed", range(40, 70))
def test_with_any_hardware_radios_that_wait_to_hear_as_much_as_they_have_sent_never_stall(seed):
    draw = random.Random(seed)
    receivers = Network(describe_air(None, random_hardware(draw, "abc"))).receivers
    radios = [AirRadio(name, receiver, True, True) for name, receiver in receivers.items()]
    lockstep = Lockstep(radios, END, WINDOW)
    while not lockstep.finished:
        before = [(radio.sent, radio.receiver.sample) for radio in radios], lockstep.sample
        for radio in draw.sample(radios, 3):
            if radio.heard >= radio.sent and lockstep.room(radio) > 0:
                lockstep.push(radio, white(1, draw.choice([1, 1, 7, 150])))
            dict(lockstep.pull([radio]))
        lockstep.advance()
        assert before != (
            [(radio.sent, radio.receiver.sample) for radio in radios],
            lockstep.sample,
        )
