"""Other people's decoders behind `twrc air`: Dire Wolf's packet modem, and rtl_433."""

import json
import re
import shutil

import numpy as np
import pytest
from scipy.io import wavfile
from zmq_radios import air_file, cable, start_air

pytestmark = pytest.mark.system


@pytest.fixture
def run(terminals):
    """Run a program to its end, and return what it printed."""

    def run_program(program, *arguments):
        if not shutil.which(program):
            pytest.skip(f"{program} is not installed")
        terminal = terminals.start(*arguments, program=[program])
        assert terminal.wait() == 0
        return terminal.stdout

    return run_program


def test_dire_wolf_hears_packets_through_a_fading_link_from_wav_to_wav(
    tmp_path, warm_terminals, run
):
    """The tones are sent 800 Hz too low, and the carrier offset raises them to the modem's own."""
    packets = [f"N0CALL>TEST:packet {number}" for number in range(20)]
    (tmp_path / "packets.txt").write_text("\n".join(packets))
    tones = "-b", 300, "-m", 800, "-s", 1000
    run("gen_packets", *tones, "-r", 12_000, "-a", 25, "-o", "sent.wav", "packets.txt")
    nodes = {"a": {"cfo_hz": 800}, "b": {"noise_db": -35}}
    air_file(tmp_path, nodes, [cable("a", "b", fading="rayleigh", doppler_hz=0.3)], 12_000)
    assert start_air(warm_terminals, "--tx=a=sent.wav", "--rx=b=heard.wav").wait() == 0
    heard = wavfile.read(tmp_path / "heard.wav")[1]
    levels = heard[: len(heard) // 1200 * 1200].reshape(-1, 1200).std(axis=1)
    assert np.quantile(levels, 0.9) > 3 * np.quantile(levels, 0.1)
    arrived = re.findall(r"N0CALL>TEST:packet \d+", run("atest", "-B", 300, "heard.wav"))
    assert len(arrived) >= 15
    assert arrived == [packet for packet in packets if packet in arrived]


def thermometer_burst(rate_hz, identity, tenths_c, humidity):
    """Return a Nexus sensor's message six times. The gap after each pulse holds one bit."""
    bits = f"{identity:08b}1000{tenths_c:012b}1111{humidity:08b}"
    gaps_us = [*(2000 if bit == "1" else 1000 for bit in bits), 4000] * 6
    lengths_us = [100_000, *(length for gap in gaps_us for length in (500, gap)), 100_000]
    levels = [0, *[1, 0] * len(gaps_us), 0]
    return np.repeat(levels, [round(length * rate_hz / 1e6) for length in lengths_us])


def test_rtl_433_reads_a_sensor_beside_a_stronger_one_on_another_channel(
    tmp_path, warm_terminals, run
):
    """Both send at once. A receiver that is wide enough for both reads only the stronger."""
    rate = {"sample_rate_hz": 250_000}
    nodes = {
        "weak": rate | {"carrier_hz": 433.92e6, "cfo_hz": 20e3, "power_db": -20},
        "strong": rate | {"carrier_hz": 434.42e6, "power_db": 20},
        "narrow": rate | {"carrier_hz": 433.92e6, "noise_db": -45, "rx_gain_db": 12},
        "wide": {"noise_db": -45, "rx_gain_db": -26},
    }
    links = [cable(a, b) for a in ("weak", "strong") for b in ("narrow", "wide")]
    air_file(tmp_path, nodes, links, 2e6, carrier_hz=434e6)
    for name, message in ("weak", (91, 215, 47)), ("strong", (200, 63, 88)):
        thermometer_burst(250_000, *message).astype("c8").tofile(tmp_path / f"{name}.cf32")
    inputs = "--tx=weak=weak.cf32", "--tx=strong=strong.cf32"
    air = start_air(
        warm_terminals, *inputs, "--rx=narrow=narrow_250k.cu8", "--rx=wide=wide_2000k.cu8"
    )
    assert air.wait() == 0

    def readings(name):
        lines = run("rtl_433", "-c", "0", "-F", "json", "-r", name).splitlines()
        found = (each for each in map(json.loads, lines) if each["model"] == "Nexus-TH")
        return {(each["id"], each["temperature_C"], each["humidity"]) for each in found}

    assert readings("narrow_250k.cu8") == {(91, 21.5, 47)}
    assert readings("wide_2000k.cu8") == {(200, 6.3, 88)}
