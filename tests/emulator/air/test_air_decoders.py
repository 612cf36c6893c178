"""Other people's decoders behind `twrc air`: Dire Wolf's packet modem, and rtl_433."""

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


def test_dire_wolf_hears_packets_through_a_fading_link_from_wav_to_wav(tmp_path, terminals, run):
    """The tones are sent 800 Hz too low, and the carrier offset raises them to the modem's own."""
    packets = [f"N0CALL>TEST:packet {number}" for number in range(20)]
    (tmp_path / "packets.txt").write_text("\n".join(packets))
    tones = "-b", 300, "-m", 800, "-s", 1000
    run("gen_packets", *tones, "-r", 12_000, "-a", 25, "-o", "sent.wav", "packets.txt")
    nodes = {"a": {"cfo_hz": 800}, "b": {"noise_db": -35}}
    air_file(tmp_path, nodes, [cable("a", "b", fading="rayleigh", doppler_hz=0.3)], 12_000)
    assert start_air(terminals, "--tx=a=sent.wav", "--rx=b=heard.wav").wait() == 0
    heard = wavfile.read(tmp_path / "heard.wav")[1]
    levels = heard[: len(heard) // 1200 * 1200].reshape(-1, 1200).std(axis=1)
    assert np.quantile(levels, 0.9) > 3 * np.quantile(levels, 0.1)
    arrived = re.findall(r"N0CALL>TEST:packet \d+", run("atest", "-B", 300, "heard.wav"))
    assert len(arrived) >= 15
    assert arrived == [packet for packet in packets if packet in arrived]
