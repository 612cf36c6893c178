"""All that users can lean on, as JSON. Run as a program, it describes the twrc that it imports."""

import functools
import importlib
import importlib.util
import inspect
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import click

import twrc

SCENARIOS = [
    {},
    {"protocol": "pnc", "modulation": "bpsk", "ebn0_db": 8, "phase": "aligned"},
    {"protocol": "dmf", "modulation": "8psk", "symbols": 75, "gain_b_db": -6},
    {"protocol": "anc", "modulation": "16qam", "ebn0_db": 22, "coherence": 7},
    {"protocol": "hdmf-plus", "ebn0_db": 12, "fading": "rician"},
    {"modulation": "16qam", "ebn0_db": 15, "llr": "max-log", "fading": "none"},
    {"modulation": "8psk", "ebn0_db": 10, "symbols": 301},
    {"protocol": "hdmf-plus", "csi": "pilots", "ebn0_db": 14, "arrival_rate_a": 0.6},
    {"protocol": "anc", "csi": "pilots", "pilot_symbols": 8, "doppler_hz": 40},
    {"timing_offset": 0.2, "cfo_a_hz": 15, "cfo_b_hz": -40, "ebn0_db": 20},
    {"schedule": "random", "arrival_rate": 1.0, "ebn0_db": 15},
    {"schedule": "dnc", "protocol": "pnc", "burst": 3, "csi": "pilots"},
    {"schedule": "backlog", "arrival_rate_a": 2, "arrival_rate_b": 0.5, "buffer": 8},
    {"events": [{"slot": 700, "ebn0_db": 9, "gain_a_db": 4}, {"slot": 1301, "protocol": "anc"}]},
]


def outcome(keys):
    scenario = twrc.Scenario(**keys, seed=11, slots=3000, speed="max")
    result = twrc.run(scenario, in_process=True)
    return {"digest": result["digest"], "total": result["total"], "relay": result["relay"]}


def names():
    found = {name: getattr(twrc, name) for name in twrc.__all__}
    theory = found.pop("theory")
    found |= {f"theory.{name}": getattr(theory, name) for name in theory.__all__}
    found["Emulator.a"] = type(twrc.Emulator().a)
    described = {}
    for name, thing in found.items():
        if not isinstance(thing, type):
            described[name] = _parameters(thing)
            continue
        if name in ("Air", "Emulator", "Remote"):
            described[name] = _parameters(thing)
        for member in _members(name, thing):
            value = getattr(thing, member, None)
            described[f"{name}.{member}"] = _parameters(value) if inspect.isfunction(value) else []
    return described


def _members(name, kind):
    if name == "Scenario":
        return ["replace"]
    if name == "Choice":
        return [f"{choice.name}={choice.value}" for choice in kind]
    own = [each for each in kind.__mro__ if each.__module__.startswith("twrc")]
    listed = {n for each in own for n in (*vars(each), *inspect.get_annotations(each))}
    return sorted(member for member in listed if not member.startswith("_"))


def _parameters(function):
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def options():
    package = "twrc.emulator" + ".ui" * bool(importlib.util.find_spec("twrc.emulator.ui"))
    group = importlib.import_module(f"{package}.cli.main").twrc
    context, described = click.Context(group), {}
    for name in group.list_commands(context):
        for each in group.get_command(context, name).params:
            info = each.to_info_dict()
            default = info["default"] if isinstance(info["default"], str | int | float) else None
            kind = [bool(info.get("is_flag")), each.multiple, each.required, default]
            described |= {f"{name} {spelling}": kind for spelling in each.opts}
    return described


def fields():
    keys = {"seed": 1, "slots": 64, "schedule": "random", "arrival_rate": 1}
    with tempfile.TemporaryDirectory() as folder:
        outputs = {
            "run": twrc.run(twrc.Scenario(**keys, speed=100), in_process=True),
            "sweep": twrc.sweep(**keys, workers=1, out=folder),
            "queues": twrc.queues(periods=1000, epsilon=1),
            "air": _air_result(),
            "chain": twrc.run(seed=1, slots=16, relays=2, speed="max", in_process=True),
            "capture": dict.fromkeys(twrc.capture(seed=1, slots=4)),
        }
    return sorted(set(_paths(outputs, "")))


def air_keys():
    air = _air_result()["air"]
    return air["nodes"]["b"] | air["links"][0] | {"carrier_hz": air["carrier_hz"]}


@functools.cache
def _air_result():
    with tempfile.TemporaryDirectory() as folder:
        text = 'sample_rate_hz = 1e3\n[nodes.a]\n[nodes.b]\n[[links]]\nbetween = ["a", "b"]'
        Path(folder, "air.toml").write_text(text)
        options = [
            "air",
            "air.toml",
            "--bind=127.0.0.1:*",
            "--rx",
            "b=b.cf32",
            "--seconds",
            "1",
            "--json",
        ]
        printed = subprocess.check_output([sys.executable, "-m", "twrc", *options], cwd=folder)
    return json.loads(printed)


def _paths(value, path):
    yield path
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _paths(item, f"{path}/{key}")
    elif isinstance(value, list) and value:
        yield from _paths(value[0], f"{path}[]")


if __name__ == "__main__":
    parts = {
        "names": names(),
        "options": options(),
        "keys": twrc.Scenario().as_json(),
        "air keys": air_keys(),
        "fields": dict.fromkeys(fields()),
        "runs": {json.dumps(keys): outcome(keys) for keys in SCENARIOS},
    }
    lines = (
        f'"{part}": {{\n' + ",\n".join(json.dumps({k: v})[1:-1] for k, v in items.items()) + "\n}"
        for part, items in parts.items()
    )
    print("{" + ",\n".join(lines) + "}")
