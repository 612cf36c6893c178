import sys
from pathlib import Path

import numpy as np
import pytest
from manual import modules
from shortcuts import simulate

import twrc
from twrc.channel.wire.messages import Tick
from twrc.nodes.phy.waveform import WAVEFORMS
from twrc.nodes.relay.relay import Relay
from twrc.nodes.settings.radio import PROTOCOLS

EXAMPLE = modules("docs/protocols.md")["my_relay.py"]
MINE = "my_relay:MyRelay"
KEYS = {"ebn0_db": 20, "slots": 1000, "seed": 1, "speed": "max"}
OPTIONS = [f"--{key.replace('_', '-')}={value}" for key, value in KEYS.items()]


@pytest.fixture
def write_module(tmp_path, monkeypatch):
    """Writes my_relay.py into the current folder."""
    monkeypatch.chdir(tmp_path)
    yield (tmp_path / "my_relay.py").write_text
    sys.modules.pop("my_relay", None)


@pytest.fixture
def expected(write_module):
    """The result of the manual's example, in one process."""
    write_module(EXAMPLE)
    return simulate(**KEYS, protocol=MINE)


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "8psk", "16qam"])
@pytest.mark.slow
def test_every_protocol_gives_one_digest_in_four_processes_and_in_one(modulation):
    events = [{"slot": 160 * turn, "protocol": list(PROTOCOLS)[turn]} for turn in range(1, 6)]
    scenario = twrc.Scenario(**KEYS, modulation=modulation, events=events)
    in_four = twrc.run(scenario)
    assert len(set(in_four["processes"].values())) == 4
    assert [change["protocol"] for change in in_four["changes"]] == list(PROTOCOLS)[1:]
    assert in_four["relay"]["amplified"] >= 160
    assert in_four["digest"] == twrc.run(scenario, in_process=True)["digest"]


def test_the_example_is_short_and_beats_both_protocols_that_it_mixes(expected):
    assert len(EXAMPLE.splitlines()) < 40
    assert expected["total"]["corrupt"] == 0
    for protocol in ("pnc", "anc"):
        assert expected["total"]["loss"] < simulate(**KEYS, protocol=protocol)["total"]["loss"]


@pytest.mark.parametrize("name", WAVEFORMS)
def test_the_example_finds_the_likeliest_pair_with_every_waveform(name, write_module):
    """The nearest pair gives the max-log XOR, so only the amplified slots may differ from pnc."""
    waveform, csi = name.split("/")
    keys = KEYS | {"waveform": waveform, "csi": csi, "slots": 300}
    keys |= {"multipath": "etu", "ebn0_db": 28} if waveform == "ofdm" else {}
    write_module(EXAMPLE)
    mine, pnc = (twrc.capture(**keys, protocol=each, llr="max-log") for each in (MINE, "pnc"))
    xor_is_right = ((pnc.llr_xor >= 0) == pnc.bits_a ^ pnc.bits_b).all(axis=(1, 2))
    assert 100 < xor_is_right.sum() < 300
    assert np.array_equal(mine.choice == twrc.Choice.DIFFERENTIAL, xor_is_right)
    assert np.array_equal(mine.x_relay[xor_is_right], pnc.x_relay[xor_is_right])


def test_the_example_runs_in_four_processes(expected, terminals):
    run = terminals.start("run", "--json", "--protocol", MINE, *OPTIONS)
    assert run.result()["digest"] == expected["digest"]


@pytest.mark.parametrize("protocol", [MINE, "anc"])
def test_a_relays_own_protocol_wins_over_the_scenarios(protocol, write_module, warm_terminals):
    write_module(EXAMPLE)
    channel, address = warm_terminals.channel(*OPTIONS)
    warm_terminals.node("relay", address, "--protocol", protocol)
    for role in "ab":
        warm_terminals.node(role, address)
    assert channel.result()["scenario"]["protocol"] == protocol
    assert channel.result()["digest"] == simulate(**KEYS, protocol=protocol)["digest"]


def test_the_example_runs_in_a_sweeps_workers(expected):
    rows = twrc.sweep(**KEYS, protocol=["pnc", MINE], workers=2)
    assert rows[0]["digest"] != rows[1]["digest"] == expected["digest"]


def test_a_relay_never_imports_a_module_that_only_the_channel_names(write_module, warm_terminals):
    write_module(f"open('imported', 'w').close()\n{EXAMPLE}")
    _, address = warm_terminals.channel("--protocol", MINE)
    relay = warm_terminals.node("relay", address)
    for role in "ab":
        warm_terminals.node(role, address)
    assert relay.wait() == 2
    assert "loads no module that the network names" in relay.stderr
    assert not Path("imported").exists()
    simulate(protocol=MINE, slots=1)
    assert Path("imported").exists()


def test_a_relay_never_imports_a_module_that_a_tick_names(write_module):
    write_module(f"open('imported', 'w').close()\n{EXAMPLE}")
    heard = {"samples": np.ones((1, 128), np.complex64), "coefficients": bytes(16)}
    with pytest.raises(twrc.InputError, match="loads no module that the network names"):
        Relay(twrc.Scenario(seed=1)).step(Tick(0, **heard, changes={"protocol": MINE}))
    assert not Path("imported").exists()


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return 1 / 0", r"ZeroDivisionError.*my_relay.py, line 4"),
        ("return 9, uplink.samples", "must be a twrc.Choice"),
        ("return 3, uplink.samples[:, 1:]", "samples have shape"),
        ("return uplink.samples, 3", "the choices and then the samples"),
        ("return None", "the choices and then the samples"),
        ("return 3, uplink.samples * float('nan')", "must be finite"),
        ("return 3, uplink.modulate(uplink.detect(twrc.Choice.AMPLIFIED))", "a view must be"),
        ("return 3, uplink.modulate([1, 2])", "labels have shape"),
    ],
)
def test_a_protocol_that_breaks_the_interface_is_named(body, message, write_module):
    head = "import twrc\nclass MyRelay(twrc.RelayProtocol):\n  def forward(self, uplink):\n"
    write_module(f"{head}    {body}\n")
    with pytest.raises(twrc.TwrcError, match=f"protocol {MINE} failed: .*{message}"):
        simulate(protocol=MINE, slots=10)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("", "no attribute"),
        ("class MyRelay: ...", "not a subclass"),
        ("def", "SyntaxError"),
        ("raise SystemExit(0)", "SystemExit"),
    ],
)
def test_a_protocol_that_cannot_be_loaded_is_bad_input(source, message, write_module):
    write_module(source)
    with pytest.raises(twrc.InputError, match=f"cannot load protocol {MINE}: .*{message}"):
        simulate(protocol=MINE, slots=10)


class FromRatios(twrc.RelayProtocol):
    """The HDMF rule, written out from the public ratios."""

    def forward(self, uplink):
        def confidence(view):
            return np.abs(uplink.ratios(view)).sum(axis=2).min(axis=1)

        direct, xor = uplink.stronger(), twrc.Choice.DIFFERENTIAL
        views = np.where(confidence(direct) > confidence(xor), direct, xor)
        return views, uplink.points[(uplink.ratios(views) >= 0) @ [2, 1]]


def test_a_class_in_the_running_script_can_rebuild_hdmf_from_the_ratios(monkeypatch):
    monkeypatch.setattr(sys.modules["__main__"], "FromRatios", FromRatios, raising=False)
    hdmf, rebuilt = twrc.sweep(**KEYS, protocol="hdmf,__main__:FromRatios", workers=2)
    assert rebuilt["digest"] == hdmf["digest"]


def test_what_a_protocol_prints_stays_out_of_the_result(write_module, warm_terminals):
    write_module(
        EXAMPLE.replace("        a, b =", "        print('slots', uplink.slots)\n        a, b =")
    )
    run = warm_terminals.start("run", "--json", "--protocol", MINE, *OPTIONS)
    assert run.result()["complete"]
    assert "slots [" in run.stderr
