"""Fuzzes the wire and the scenario file: `python tests/endurance/fuzz_messages.py wire|scenario`.

It needs atheris. Further arguments go to libFuzzer, such as -max_total_time=60.
"""

import contextlib
import logging
import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["twrc", "tomli"]):
    from twrc.channel.base.errors import InputError, WireError
    from twrc.channel.wire.encoding import pack, unpack
    from twrc.channel.wire.messages import Answer, Hello, Refused, Request, Tick, Welcome
    from twrc.emulator.scenario.file import load_scenario
    from twrc.emulator.scenario.scenario import Scenario

from twrc.channel.wire.inspection import TickCheck
from twrc.emulator.session.session import Session

FOLDER = Path(tempfile.mkdtemp())
SCENARIO = Scenario(seed=1).resolved(None)
SAMPLES = {
    "wire": [
        pack(message)[0]
        for message in (
            Request("set", {"ebn0_db": 1.5, "speed": "max", "protocol": "pnc", "gain_a_db": "2"}),
            Request("step", {"slots": 3}),
            Hello("relay", "x", requested={"protocol": "a:B"}),
            Welcome("x", {"seed": 1, "mode_weights": [1, 2, 3, 4], "schedule": "random"}, ["a"]),
            Tick(1, send_count=1, coefficients=bytes(8), changes={"protocol": "pnc"}),
        )
    ],
    "scenario": [
        b'seed = 0x10\nspeed = "max"\nschedule = "random"\nmode_weights = [1, 2.0, "3", 4e0]\n',
        b"channel_trace = 'x'\nslot_ms = 1e-3\ncfo_a_hz = 5\n[[events]]\nslot = 1\nebn0_db = inf\n",
    ],
}


def wire(data):
    header, _, samples = data.partition(b"\xc1")
    with contextlib.suppress(WireError):
        message = unpack([header, samples] if samples else [header])
        try:
            if isinstance(message, Request):
                pack(Answer(Session(SCENARIO).answer(message)))
            elif isinstance(message, Hello):
                Session(SCENARIO).admit(message)
            elif isinstance(message, Welcome):
                Scenario(**{str(key): value for key, value in message.settings.items()})
            elif isinstance(message, Tick):
                TickCheck("a", SCENARIO)(message)
        except InputError as error:
            pack(Refused(str(error)))
            assert len(str(error)) < 1000, str(error)


def scenario(data):
    (FOLDER / "lab.toml").write_bytes(data)
    try:
        load_scenario(FOLDER / "lab.toml").resolved(None).timeline()
    except InputError as error:
        assert len(str(error)) < 1000 and "\n" not in str(error), str(error)


if __name__ == "__main__":
    logging.disable()
    name, corpus = sys.argv.pop(1), FOLDER / "corpus"
    corpus.mkdir()
    for number, sample in enumerate(SAMPLES[name]):
        (corpus / str(number)).write_bytes(sample)
    atheris.Setup([*sys.argv, str(corpus)], {"wire": wire, "scenario": scenario}[name])
    atheris.Fuzz()
