"""Print the loss of three protocols when A, B and the relay all have the same amplifier.

Each radio drives its amplifier with unit power, so `saturation_db` is the input back-off.
"""

import itertools
import logging
import tempfile
from pathlib import Path

import twrc

AIR = """
sample_rate_hz = 1_280_000
seed = 1
links = [
    { between = ["a", "relay"], fading = "rayleigh", doppler_hz = 20 },
    { between = ["b", "relay"], fading = "rayleigh", doppler_hz = 20 },
]
"""
AMPLIFIERS = {"ideal": ""} | {f"{db} dB": f"saturation_db = {db}" for db in (6, 3, 0)}
RUN = {"csi": "pilots", "ebn0_db": 25, "slots": 4000, "speed": "max", "in_process": True}

logging.disable(logging.WARNING)  # Each run would begin by describing its air.
print("waveform protocol", *(f"{name:>6}" for name in AMPLIFIERS))
with tempfile.TemporaryDirectory() as folder:
    air = Path(folder) / "air.toml"
    for waveform, protocol in itertools.product(("single", "ofdm"), ("hdmf", "pnc", "anc")):
        losses = []
        for keys in AMPLIFIERS.values():
            air.write_text(AIR + "".join(f"[nodes.{n}]\n{keys}\n" for n in ("a", "relay", "b")))
            result = twrc.run(air=air, waveform=waveform, protocol=protocol, **RUN)
            losses.append(result["total"]["loss"])
        print(f"{waveform:8} {protocol:8}", *(f"{loss:6.2f}" for loss in losses))
