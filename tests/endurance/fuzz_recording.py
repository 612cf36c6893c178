"""Fuzz the recording reader and the tag header. Needs `pip install atheris`.

    python tests/endurance/fuzz_recording.py -max_total_time=60 -rss_limit_mb=1024

Anything but a replay or a one-line InputError is a fault.
"""

import json
import logging
import sys
import tempfile
from pathlib import Path

import atheris

import twrc.nodes.relay.relay  # noqa: F401 (numba cannot compile instrumented kernels)

with atheris.instrument_imports(include=["twrc.emulator.attachments.recording"]):
    from twrc import InputError
    from twrc.emulator.attachments.gnuradio.tag_header import header_bytes
    from twrc.emulator.attachments.recording.reader import Recording
    from twrc.emulator.attachments.recording.replay import replay

KEPT = Path(__file__).parents[1] / "reference/recording-format-1"
TRACKS = "relay", "relay-coefficients", "relay-control", "relay-choices"
FILES = {path.name: path.read_bytes() for name in TRACKS for path in KEPT.glob(f"{name}.*")}
KEYS = [f"core:{key}" for key in ("header_bytes", "trailing_bytes", "dataset", "sha512")]
VALUES = [
    *(None, True, 0, 1, -1, 7, 2**63, 10**400, 0.5, 1e308, float("nan"), [], {}, [{}], [[]]),
    *("", ".", "\0", "\ud800", "a\nb", "inf", "cf64_be", "ri8", "rf32_le", "pilots", "backlog"),
    *("random", "anc", "16qam", "trace", "relay.sigmf-meta"),
]


def mutate(tree, choose):
    """Replace or delete one value somewhere in parsed JSON."""
    keys = [*tree, *KEYS] if isinstance(tree, dict) else list(range(len(tree)))
    key = choose.PickValueInList(keys)
    inner = tree.get(key) if isinstance(tree, dict) else tree[key]
    if isinstance(inner, dict | list) and inner and choose.ConsumeIntInRange(0, 7):
        mutate(inner, choose)
    elif inner is not None and not choose.ConsumeIntInRange(0, 7):
        del tree[key]
    else:
        tree[key] = choose.PickValueInList(VALUES)


def try_one(folder, data):
    header_bytes(b"\xf0\x5f\x01" + bytes(8) + b"\x02" + bytes(7) + data)
    choose, files = atheris.FuzzedDataProvider(data), dict(FILES)
    for track in TRACKS:
        if choose.ConsumeBool():
            tree = json.loads(files[f"{track}.sigmf-meta"])
            mutate(tree, choose)
            files[f"{track}.sigmf-meta"] = json.dumps(tree).encode()
    if choose.ConsumeBool():  # The same scenario in every track gets past the check of origin.
        scenario = json.loads(FILES["relay.sigmf-meta"])["global"]["twrc:scenario"]
        mutate(scenario, choose)
        for track in TRACKS:
            tree = json.loads(FILES[f"{track}.sigmf-meta"])
            tree["global"]["twrc:scenario"] = scenario
            files[f"{track}.sigmf-meta"] = json.dumps(tree).encode()
    name = choose.PickValueInList(sorted(files))
    at, patch = choose.ConsumeIntInRange(0, len(files[name])), choose.ConsumeBytes(16)
    files[name] = files[name][:at] + patch + files[name][at + len(patch) :]
    for name, content in files.items():
        (folder / name).write_bytes(content)
    try:
        replay(Recording(folder), None, None)
    except InputError as error:
        assert "\n" not in str(error) and len(str(error)) < 1000, error


if __name__ == "__main__":
    logging.disable()
    with tempfile.TemporaryDirectory() as scratch:
        atheris.Setup(sys.argv, lambda data: try_one(Path(scratch), data))
        atheris.Fuzz()
