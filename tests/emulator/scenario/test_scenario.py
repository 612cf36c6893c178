import codecs

import pytest

import twrc

TEXT = 'modulation = "qpsk"  # café\nebn0_db = 20.0\nslots = 1000\nspeed = "max"\n'
MEANT = twrc.Scenario(ebn0_db=20.0, slots=1000, speed="max")


@pytest.mark.parametrize(
    "saved",
    [
        TEXT.encode(),
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-le"),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.encode("cp1252"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("qpsk", "QPSK").replace("max", "Max").encode(),
        TEXT.replace("20.0", "20").replace("1000", "1e3").encode(),
        TEXT.replace("ebn0_db", "EbN0-dB").encode(),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, saved):
    (tmp_path / "lab.toml").write_bytes(saved)
    assert twrc.load_scenario(tmp_path / "lab.toml").as_json() == MEANT.as_json()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("snr = 3", 'lab.toml: unknown key "snr"; did you mean "ebn0_db"?'),
        ('modulation = "qam"', "modulation = 'qam': should be 'bpsk', 'qpsk', '8psk', '16qam' or"),
        ("modulation = qpsk", "text needs straight double quotes"),
        ("ebn0_db = nan", "ebn0_db = nan: should be a number"),
        ("slots = true", "slots = True: should be a number"),
        ("slots = 1.5", "slots = 1.5"),
        ("speed = 0", "should be 'max' or a positive number"),
        ("symbols = 16385", "16384"),
        ("symbols = 51", "too short for the frame's header and CRC; qpsk needs at least 52"),
    ],
)
def test_a_bad_file_gets_one_line_and_status_2(warm_terminals, text, cause):
    (warm_terminals.folder / "lab.toml").write_text(text)
    run = warm_terminals.start("run", "lab.toml")
    assert run.wait() == 2
    assert cause in run.stderr
    assert run.stderr.count("\n") == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["run", "missing.toml"], "missing.toml: No such file"),
        (["run", "/dev/zero"], "larger than the limit"),
        (["run", "--ebn0-db", "loud"], "should be a number"),
        (["run", "--snr", "3"], "--snr"),
        (["relay", "--connect", "http://x"], "not an address"),
    ],
)
def test_bad_usage_gets_one_line_and_status_2(warm_terminals, arguments, cause):
    run = warm_terminals.start(*arguments)
    assert run.wait() == 2
    assert cause in run.stderr
    assert run.stderr.count("\n") == 1


def test_options_win_over_the_file(tmp_path):
    (tmp_path / "lab.toml").write_text(TEXT)
    assert twrc.load_scenario(tmp_path / "lab.toml", ebn0_db="-3").ebn0_db == -3


def test_a_results_scenario_can_be_run_again():
    first = twrc.run(twrc.Scenario(ebn0_db="inf", slots=50, speed="max"), in_process=True)
    again = twrc.run(twrc.Scenario(**first["scenario"]), in_process=True)
    assert (again["scenario"], again["digest"]) == (first["scenario"], first["digest"])


def test_a_delay_profiles_file_is_taken_from_the_scenarios_folder(tmp_path):
    for given, read in ("room.csv", str(tmp_path / "room.csv")), ("ETU", "etu"):
        (tmp_path / "lab.toml").write_text(f'multipath = "{given}"')
        assert twrc.load_scenario(tmp_path / "lab.toml").multipath == read


@pytest.mark.parametrize("text", ["", " \n\t\n", "\ufeff# ebn0_db = 10\r\n", "seed = 1"])
def test_a_file_without_keys_gets_a_word(tmp_path, caplog, text):
    (tmp_path / "lab.toml").write_text(text, encoding="utf-8")
    twrc.load_scenario(tmp_path / "lab.toml")
    assert ("lab.toml: sets no keys" in caplog.text) == ("seed" not in text)
