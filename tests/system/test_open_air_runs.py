"""twrc's own radios on the open air."""

import json
import re
import runpy
import subprocess
import sys

import numpy as np
import pytest
from manual import CHECKOUT, examples
from recordings import record
from shortcuts import simulate

import twrc
from twrc.emulator.attachments.recording.reader import Recording
from twrc.emulator.attachments.recording.replay import replay
from twrc.emulator.experiments.sweeps import corrections

EXAMPLES = CHECKOUT / "examples/air"
MOVING = 'fading = "rayleigh"\ndoppler_hz = 10'
DIRECT = '[[links]]\nbetween = ["a", "b"]\ngain_db = -12\n'


@pytest.fixture
def air_file(tmp_path):
    def write(link="", more="", relays=1, rate=128_000, top="", **nodes):
        line = ["a", "relay", *(f"relay{n}" for n in range(2, relays + 1)), "b"]
        text = f"sample_rate_hz = {rate}\n{top}\n"
        text += "".join(f"[nodes.{name}]\n{nodes.get(name, '')}\n" for name in line)
        for place in range(relays + 1):
            text += f"[[links]]\nbetween = {json.dumps(line[place : place + 2])}\n{link}\n"
        (tmp_path / "air.toml").write_text(text + more)
        return tmp_path / "air.toml"

    return write


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"protocol": "anc", "ebn0_db": 12},
        {"protocol": "hdmf-plus", "code": "conv", "ebn0_db": 3},
        {"protocol": "pnc", "waveform": "ofdm", "csi": "pilots"},
        {"protocol": "pnc", "schedule": "dnc"},
        {"protocol": "pnc", "relays": 2},
    ],
    ids=str,
)
def test_plain_cables_lose_what_an_aligned_link_without_fading_loses(keys, air_file):
    keys = {"ebn0_db": 7, "slots": 1000} | keys
    on_air = simulate(air=air_file(relays=keys.get("relays", 1)), **keys)["total"]
    in_blocks = simulate(fading="none", phase="aligned", **keys)["total"]
    assert 0.02 < in_blocks["loss"] < 0.98
    assert on_air["loss"] == pytest.approx(in_blocks["loss"], abs=0.003)


def test_the_rate_and_the_seed_come_from_the_file_unless_the_scenario_gives_them(air_file):
    path = air_file(rate=256_000, top="seed = 77")
    for keys, expected in (
        ({}, (77, 0.5)),
        ({"seed": 3, "sample_rate_hz": 64_000}, (3, 2)),
        ({"slot_ms": 4}, (77, 4)),
        ({"waveform": "ofdm"}, (77, 240 / 256)),
    ):
        scenario = twrc.run(air=path, slots=2, speed="max", in_process=True, **keys)["scenario"]
        assert (scenario["seed"], scenario["slot_ms"]) == expected
    (path.parent / "lab.toml").write_text('air = "air.toml"')
    assert twrc.load_scenario(path.parent / "lab.toml").air == str(path)


def test_the_relay_hears_what_twrc_air_gives_and_is_told_the_middle_of_the_slot(air_file):
    path = air_file(MOVING, a="power_db = 3\ncfo_hz = 20", relay="rx_gain_db = -6")
    seen = twrc.capture(air=path, ebn0_db="inf", slots=40, seed=4)
    sent = {n: seen.points[seen[f"bits_{n}"] @ [2, 1]].ravel() for n in "ab"}
    heard = twrc.Air(path, seed=4).propagate(sent)["relay"]
    np.testing.assert_array_equal(seen.y_relay.ravel(), heard)
    air = twrc.Air(path, seed=4)
    air.skip(128 * 17 + 64)
    assert seen.h_a[17] == pytest.approx(air.taps("a", "relay").item(), rel=1e-6)


@pytest.mark.parametrize("relays", [1, 2])
def test_a_direct_link_is_heard_in_the_slot_in_which_it_is_sent(relays, air_file, tmp_path):
    path = air_file(
        more=DIRECT.replace('between = ["a", "b"]', 'from = "a"\nto = "b"'), relays=relays
    )
    keys = {"air": path, "ebn0_db": "inf", "slots": 50, "protocol": "pnc", "relays": relays}
    twrc.run(**keys, seed=1, speed="max", batch=7, in_process=True, record=tmp_path / "with")
    air_file(relays=relays)
    twrc.run(**keys, seed=1, speed="max", batch=7, in_process=True, record=tmp_path / "without")

    def heard(folder, role):
        return np.fromfile(tmp_path / folder / f"{role}.sigmf-data", "c8").reshape(-1, 128)[:15]

    bits = twrc.capture(slots=16, seed=1).bits_a if relays == 1 else None
    added = (heard("with", "b") - heard("without", "b")) * 10**0.6
    np.testing.assert_array_equal(heard("with", "a"), heard("without", "a"))
    if relays == 1:  # The endpoints' first slot is slot 1.
        expected = twrc.capture(slots=1).points[bits[1:] @ [2, 1]]
    else:  # In the first step only the endpoints send, so the relay beside A hears A alone.
        expected = heard("with", "relay")
    np.testing.assert_allclose(added, expected, atol=1e-5)


def test_the_radios_have_the_hardware_of_twrc_air_and_are_not_told_of_it(air_file):
    hardware = "saturation_db = 2\nlinewidth_hz = 3\niq_phase_deg = 4\ndc_offset = [0.1, 0]"
    keys = {"ebn0_db": "inf", "slots": 40, "seed": 4}
    ideal = twrc.capture(air=air_file(MOVING), **keys)
    path = air_file(MOVING, **dict.fromkeys(("a", "b", "relay"), hardware))
    seen = twrc.capture(air=path, **keys)
    sent = {n: seen.points[seen[f"bits_{n}"] @ [2, 1]].ravel() for n in "ab"}
    heard = twrc.Air(path, seed=4).propagate(sent)["relay"]
    np.testing.assert_array_equal(seen.y_relay.ravel(), heard)
    np.testing.assert_array_equal(seen.h_a, ideal.h_a)
    assert abs(seen.y_relay - ideal.y_relay).mean() > 0.1
    keys |= {"air": path, "ebn0_db": 15, "slots": 200, "protocol": "anc"}
    assert simulate(**keys, batch=1)["digest"] == simulate(**keys)["digest"]


def test_a_direct_link_interferes(air_file):
    keys = {"protocol": "pnc", "ebn0_db": 8, "slots": 1000}
    alone = simulate(air=air_file(), **keys)["total"]
    beside = simulate(air=air_file(more=DIRECT), **keys)["total"]
    assert beside["offered"] == alone["offered"] == 2000
    assert beside["loss"] > alone["loss"] + 0.05


@pytest.mark.parametrize(
    ("link", "keys"),
    [
        (MOVING, {"protocol": "hdmf-plus"}),
        (
            MOVING + '\nmultipath = "eva"',
            {"waveform": "ofdm", "sample_rate_hz": 4e5, "protocol": "pnc"},
        ),
        (MOVING, {"relays": 2}),
        (MOVING, {"schedule": "backlog", "protocol": "hdmf-e2e"}),
    ],
    ids=["flat", "ofdm", "chain", "queues"],
)
def test_one_seed_gives_one_result_in_processes_in_any_batch_and_in_a_sweep(
    link, keys, air_file, warm_terminals
):
    path = air_file(link, DIRECT, keys.get("relays", 1), relay="noise_db = -25")
    keys = keys | {"air": str(path), "seed": 2, "slots": 300}
    alone = simulate(**keys)
    assert 0 < alone["total"]["loss"] < 1
    assert simulate(**keys, batch=1)["digest"] == alone["digest"]
    assert twrc.sweep(**keys, workers=1)[0]["digest"] == alone["digest"]
    options = [f"--{key.replace('_', '-')}={value}" for key, value in keys.items()]
    run = warm_terminals.start("run", *options, "--batch=13", "--json")
    assert run.result()["digest"] == alone["digest"]
    assert "the mean Eb/N0 starts at" in run.stderr


@pytest.mark.parametrize("turnaround", [1, 16])
@pytest.mark.parametrize("in_process", [True, False])
@pytest.mark.slow
def test_a_file_crosses_beside_a_direct_link(turnaround, in_process, air_file, tmp_path):
    (tmp_path / "sent").write_bytes(data := np.random.default_rng(1).bytes(3000))
    files = {"send_a": tmp_path / "sent", "receive_b": tmp_path / "received"}
    keys = {"air": air_file(MOVING, DIRECT.replace("12", "25")), "turnaround": turnaround}
    twrc.run(**keys, **files, protocol="hdmf-plus", seed=1, speed="max", in_process=in_process)
    assert (tmp_path / "received").read_bytes() == data


def test_a_run_beside_a_direct_link_pauses_and_steps_slot_by_slot(air_file, warm_terminals):
    _, address = warm_terminals.channel("--air", air_file(more=DIRECT), "--paused")
    for role in "a", "b", "relay":
        warm_terminals.node(role, address)
    with twrc.Remote(address) as remote:
        for slots, total in (1, 1), (1, 2), (30, 32):
            remote.step(slots)
            assert remote.result()["slots"] == total
        remote.resume()
        paused_at = remote.pause()
        remote.step()
        assert remote.result()["slots"] == paused_at + 1


@pytest.mark.parametrize(
    "keys", [{"protocol": "anc"}, {"protocol": "anc", "waveform": "ofdm"}], ids=str
)
def test_each_node_is_told_its_own_noise_so_that_receive_gains_change_nothing(keys, air_file):
    keys = keys | {"code": "conv", "slots": 600}
    noises = {"a": "noise_db = -6", "b": "noise_db = -30", "relay": "noise_db = -5"}
    plain = simulate(air=air_file(**noises), **keys)["total"]
    gains = {"a": 40, "b": -60, "relay": -35}
    scaled = {name: f"{noise}\nrx_gain_db = {gains[name]}" for name, noise in noises.items()}
    assert 0.02 < plain["loss"] < 0.9
    assert simulate(air=air_file(**scaled), **keys)["total"]["loss"] == pytest.approx(
        plain["loss"], abs=0.003
    )


def test_path_loss_is_the_same_as_less_power_and_shows_in_the_result(air_file, caplog):
    places = {"a": -1000, "relay": 0, "b": 1000}
    nodes = {name: f"position_m = [{x}, 0, 0]\nnoise_db = -112" for name, x in places.items()}
    # The distance is a whole number of wavelengths, and the loss is 20·log10(4π·8,000) dB.
    result = simulate(
        air=air_file(top="carrier_hz = 2398339664", **nodes), protocol="pnc", slots=3000
    )
    assert [link["gain_db"] for link in result["links"]] == pytest.approx([-100.046] * 2, abs=1e-3)
    assert "8.9 dB from a to relay" in caplog.text
    same = simulate(fading="none", phase="aligned", ebn0_db=8.944, protocol="pnc", slots=3000)
    assert result["total"]["loss"] == pytest.approx(same["total"]["loss"], abs=0.003)


@pytest.mark.slow
def test_ofdm_on_the_open_air_loses_what_it_loses_in_block_fading(air_file):
    keys = {
        "waveform": "ofdm",
        "code": "conv",
        "protocol": "hdmf-plus",
        "ebn0_db": 9,
        "slots": 6000,
    }
    path = air_file('fading = "rayleigh"\ndoppler_hz = 25\nmultipath = "etu"', rate=1.92e6)
    for csi in "perfect", "pilots":
        in_blocks = simulate(multipath="etu", csi=csi, **keys | {"slots": 2000})["total"]["loss"]
        assert simulate(air=path, csi=csi, **keys)["total"]["loss"] == pytest.approx(
            in_blocks, rel=0.3
        )


@pytest.mark.parametrize("keys", [{}, {"waveform": "ofdm"}], ids=str)
def test_a_recording_replays_without_its_air_file(keys, air_file, warm_terminals, tmp_path):
    path = air_file(MOVING, DIRECT, relay="noise_db = -9")
    twrc.run(air=path, slots=200, speed="max", in_process=True, record=tmp_path / "run", **keys)
    path.unlink()
    replayed = warm_terminals.start("replay", "run", "--json").result()
    assert replayed["same"] == replayed["compared"] >= 200


def test_a_resumed_sweep_notices_an_edit_of_the_air_file_or_of_its_trace(air_file, tmp_path):
    def measure():
        return twrc.sweep(air=path, slots=100, workers=1, out=tmp_path / "sweep", protocol="pnc")[0]

    path = air_file('trace = "walk.npz"')
    np.savez(tmp_path / "walk.npz", a=[[1]], tau=[0], t=[0])
    assert measure()["loss"] == measure()["loss"] == 0
    assert len((tmp_path / "sweep/points.jsonl").read_text().splitlines()) == 2
    np.savez(tmp_path / "walk.npz", a=[[0.01]], tau=[0], t=[0])
    assert measure()["loss"] == 1
    air_file('trace = "walk.npz"\ngain_db = 40')
    assert measure()["loss"] == 0


@pytest.mark.parametrize(
    ("file", "keys", "cause"),
    [
        ({"link": "delay_ns = 100"}, {}, "between a and relay: .*use waveform = ofdm"),
        ({"link": "delay_ns = 3e6"}, {"waveform": "ofdm"}, "385 taps; twrc's own radios take 256"),
        ({"more": '[[links]]\nfrom = "relay"\nto = "relay"'}, {}, "self_interference_db"),
        ({"a": "antennas = 2"}, {}, "node a: twrc's own radios have one antenna"),
        ({"relay": "antennas = 5"}, {}, "node relay: .*a single relay may have up to 4"),
        ({"relay": "antennas = 2", "relays": 2}, {"relays": 2}, "a single relay may have"),
        ({"relay": "antennas = 2"}, {"relay_antennas": 1}, "air.toml has antennas = 2"),
        ({}, {"relay_antennas": 2}, "air.toml has antennas = 1"),
        ({"link": "delay_ns = 1e9"}, {"waveform": "ofdm"}, "128,001 taps; twrc's own radios"),
        ({"a": "clock_ppm = 1"}, {}, "node a: .*no timing recovery.*clock_ppm"),
        ({"b": "sample_rate_hz = 64e3"}, {}, "node b: .*no timing recovery.*sample_rate_hz"),
        (
            {"top": "carrier_hz = 1e9", "link": "distance_delay = true"}
            | dict.fromkeys(("a", "b", "relay"), "position_m = [0, 0, 0]"),
            {},
            "between a and relay: .*no timing recovery.*distance_delay",
        ),
        ({"more": "[nodes.eve]"}, {}, "should be a, relay, b, but they are a, relay, b, eve"),
        ({"b": "noise_db = -240"}, {}, "node b: .*change its rx_gain_db"),
        ({}, {"relays": 2}, "its nodes should be a, relay, relay2, b"),
        ({}, {"gain_a_db": 3}, "gain_a_db = 3.0: cannot go with air"),
        ({}, {"fading": "none"}, "fading = 'none': cannot go with air"),
        ({}, {"link_gains_db": [1, 2]}, "link_gains_db = .*cannot go with air"),
        ({}, {"events": [{"slot": 5, "gain_b_db": -3}]}, "gain_b_db = -3.0: cannot go with air"),
    ],
)
def test_what_the_radios_cannot_use_is_refused(file, keys, cause, air_file):
    with pytest.raises(twrc.InputError, match=cause):
        simulate(air=air_file(**file), slots=10, **keys)


@pytest.mark.parametrize("waveform", ["single", "ofdm"])
def test_a_relay_hears_with_all_the_antennas_of_its_file_and_sends_from_the_first(
    air_file, tmp_path, waveform
):
    keys = {"waveform": waveform, "protocol": "pnc", "ebn0_db": 12, "slots": 300, "seed": 1}
    link, offset = 'fading = "rayleigh"\ndoppler_hz = 0.5', "\ndc_offset = [0.05, 0]"
    one = twrc.capture(air=air_file(link), **keys)
    three = twrc.capture(air=(path := air_file(link, relay="antennas = 3" + offset)), **keys)
    a, b = (three.points[2 * n[:, None, :, 0] + n[:, None, :, 1]] for n in (one.bits_a, one.bits_b))
    noise = np.hstack(three.antenna_samples - three.antenna_h_a * a - three.antenna_h_b * b)
    np.testing.assert_allclose(np.cov(noise) / one.n0[0], np.eye(3), atol=0.05)
    np.testing.assert_allclose(noise.mean(axis=1), 0.05 * (waveform == "single"), atol=0.005)
    np.testing.assert_allclose(three.h_to_a[:-1], three.h_a[1:], atol=1e-4)
    assert abs(three.antenna_h_a[:, 0] - three.antenna_h_a[:, 1]).min() > 0
    wrong = [((each.llr_xor >= 0) != one.bits_a ^ one.bits_b).mean() for each in (one, three)]
    assert wrong[1] < wrong[0] / 5

    assert record(tmp_path / "take", air=path, batch=7, **keys)["digest"] == three.result["digest"]
    assert replay(Recording(tmp_path / "take"), "hdmf", None)["slots"] == 300
    (row,) = twrc.sweep(air=str(path), workers=1, **keys)
    assert (row["relay_antennas"], row["loss"]) == (3, three.result["total"]["loss"])


def test_a_missing_link_is_refused(air_file):
    path = air_file()
    path.write_text(
        path.read_text().replace('between = ["relay", "b"]', 'from = "b"\nto = "relay"')
    )
    with pytest.raises(twrc.InputError, match="there is no link from relay to b"):
        simulate(air=path, slots=10)


def test_the_drone_favours_the_end_that_it_is_near(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = runpy.run_path(str(EXAMPLES / "drone.py"))
    a_to_b, b_to_a = found["loss_a_to_b"], found["loss_b_to_a"]
    assert a_to_b[0] < b_to_a[0] / 2
    assert b_to_a[-1] < a_to_b[-1] / 2
    assert (a_to_b + b_to_a)[8:12].mean() < (a_to_b + b_to_a)[[0, -1]].mean()
    assert (tmp_path / "drone.png").read_bytes().startswith(b"\x89PNG")


def test_two_antennas_separate_a_and_b():
    ber = runpy.run_path(str(EXAMPLES / "two_antennas.py"))["ber"]
    # With one antenna, the other sender is as strong as the wanted one.
    assert ber["one antenna"] > 0.1
    assert ber["two antennas"] < 0.005


def test_the_manuals_air_file_and_script_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lab.toml").write_text(*examples("docs/air.md", "toml"))
    exec(*examples("docs/air.md", "python"), {})
    assert capsys.readouterr().out == "(2, 1000) (2, 1) 8 1000\n"


def test_the_hardware_pages_air_file_and_script_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lab.toml").write_text(*examples("docs/hardware.md", "toml"))
    exec(*examples("docs/hardware.md", "python"), {})
    assert capsys.readouterr().out == "2000 10000 108 µs\n"


@pytest.mark.slow
def test_the_amplifier_costs_what_the_manual_says():
    printed = subprocess.check_output([sys.executable, EXAMPLES / "amplifier.py"], text=True)
    page, rows = (CHECKOUT / "docs/hardware.md").read_text(), printed.splitlines()[1:]
    assert len(rows) == 6
    for waveform, protocol, *losses in map(str.split, rows):
        stated = re.search(rf"^\| `{waveform}` \| `{protocol}` \|(.*)\|", page, re.MULTILINE)[1]
        expected = [float(loss) for loss in stated.split("|")]
        assert [float(loss) for loss in losses] == pytest.approx(expected, abs=0.011)


def test_a_run_says_what_may_surprise_its_user(air_file, warm_terminals, caplog):
    noisy = dict.fromkeys(("a", "b", "relay"), "noise_db = -20")
    noisy["a"] += "\nposition_m = [0, 0, 0]"
    path = air_file('fading = "rayleigh"', top="carrier_hz = 1e9", **noisy)
    simulate(air=path, slots=1)
    for said in "and 1 more, nothing moves", "only one end has a position", "ebn0_db has no effect":
        assert said in caplog.text
    run = warm_terminals.start("run", "--air", path, "--fading", "rayleigh")
    assert run.wait() == 2
    assert "fading cannot go with air" in run.stderr


@pytest.mark.parametrize(
    ("keys", "effect"),
    [
        ({}, "is heard as interference"),
        ({"schedule": "two-phase"}, "has no effect"),
        ({"schedule": "four-phase"}, "has no effect"),
        ({"protocol": "pnc", "relays": 2}, "is heard as interference"),
    ],
)
def test_the_first_line_says_what_each_further_link_does(keys, effect, air_file, caplog):
    more = DIRECT + '[[links]]\nfrom = "b"\nto = "b"\ngain_db = -30'
    simulate(air=air_file(more=more, relays=keys.get("relays", 1)), slots=100, **keys)
    for link in "between a and b", "from b to b":
        assert f"the link {link} {effect}" in caplog.messages[0]


@pytest.mark.parametrize("keys", [{"fading": "rayleigh"}, {"gain_a_db": 0}, {"multipath": "flat"}])
def test_a_key_that_the_air_file_replaces_is_warned_of_once(keys, air_file, tmp_path, caplog):
    def warnings():
        found = [line.split(":")[0] for line in caplog.messages if "takes its place" in line]
        caplog.clear()
        return found

    path, ((key, value),) = air_file(), keys.items()
    stored = simulate(air=path, slots=2, **keys)["scenario"]
    assert warnings() == [key]
    twrc.Scenario(**keys).replace(ebn0_db=3).replace(air=path)
    assert warnings() == [key]
    (tmp_path / "run.toml").write_text(f'air = "air.toml"\n{key} = {value!r}')
    twrc.load_scenario(tmp_path / "run.toml")
    assert warnings() == [key]
    twrc.run(twrc.Scenario(**stored), in_process=True)
    twrc.sweep(twrc.Scenario(air=path), ebn0_db=[1, 2], slots=64, workers=1)
    assert warnings() == []


@pytest.mark.parametrize(
    ("link", "corrected"),
    [
        ('multipath = "tdl-d"\nfading = "rayleigh"\ndoppler_hz = 5', True),
        ('multipath = "tdl-e"\nfading = "rician"\nrician_k_db = 3', True),
        ('trace = "wrapped.npz"', True),
        ('multipath = "tdl-e"\nfading = "rician"', False),
        ('multipath = "tdl-a"\nfading = "rician"\nrician_k_db = 3\ndoppler_hz = 5', False),
    ],
)
def test_a_resumed_sweep_measures_again_only_a_corrected_air(
    link, corrected, air_file, tmp_path, monkeypatch
):
    np.savez(tmp_path / "wrapped.npz", a=[[1], [1]], tau=[0], t=np.int8([-100, 100]))
    keys = {"air": air_file(link, rate=1_920_000), "waveform": "ofdm", "slots": 64, "workers": 1}
    with monkeypatch.context() as released:
        released.setattr(corrections, "air_corrections", lambda _: [])
        twrc.sweep(**keys, out=tmp_path / "sweep")
    twrc.sweep(**keys, out=tmp_path / "sweep")
    assert len((tmp_path / "sweep/points.jsonl").read_text().splitlines()) == 2 + corrected


def test_a_point_without_an_air_is_corrected_only_if_it_changes_a_profiles_own_k():
    def corrected(**keys):
        scenario = twrc.Scenario(fading="rician", waveform="ofdm", **keys)
        return "spread after K" in corrections.multipath_corrections(scenario)

    assert corrected(multipath="tdl-d", rician_k_db=3)
    assert not corrected(multipath="tdl-d")
    assert not corrected(multipath="tdl-a", rician_k_db=3)
