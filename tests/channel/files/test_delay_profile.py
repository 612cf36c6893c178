import contextlib
import json
import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from twrc import InputError
from twrc.channel.files.delay_profile import read_profile

SAVED = {
    "plain": b"0,0\n50,-1.5\n1600,-3\n",
    "excel": b'\xef\xbb\xbfdelay_ns,power_db,,\r\n0,0,,\r\n50,-1.5,,\r\n"1,600",-3,,\r\n,,,\r\n',
    "german": b"sep=;\nDelay [ns];Power [dB]\n0;0\n50;-1,5\n1.600;-3\n",
    "french": "delay;power\n0;0\n50;−1,5\n1\u202f600;−3".encode(),
    "utf-16": "Delay\tGain\n(ns)\t(dB)\n0\t0\n50\t-1.5\n1600\t-3\n".encode("utf-16"),
    "numpy": b"# delay_ns power_db\n0.0e+00 0.0e+00\n5.0e+01 -1.5e+00\n1.6e+03  -3.0e+00\n",
    "pandas": b",power_db,delay_ns\n0,0.0,0\n1,-1.5,50\n2,-3.0,1600\n",
    "3gpp": b"Urban\nTap #,Excess tap delay [ns],Relative power [dB],Fading\n"
    b"1,0,0,Rayleigh\n2,50,-1.5,Rayleigh\n3,1600,-3,Rayleigh\n",
    "microseconds": "delay (µs),power (dB)\r0,0\r0.05,-1.5\r1.600,-3\r".encode(),
    "titled": b"My street\n# measured twice\n0,0\n\n50,-1.5\n1600,-3\n",
}


@pytest.mark.parametrize("tool", SAVED)
def test_a_profile_reads_the_same_however_it_was_saved(tool, tmp_path):
    (path := tmp_path / "profile.csv").write_bytes(SAVED[tool])
    delays_ns, powers, _ = read_profile(path, None)
    assert list(delays_ns) == [0, 50, 1600]
    assert powers == pytest.approx([1, 10**-0.15, 10**-0.3])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "holds no paths"),
        ("delay,power\n", "holds no paths"),
        ("0,1\n0,0\n50,-1\n", "line 1: 0,1 may be a path or the columns' numbers"),
        ("1,0,0\n2,50,-1\n", "line 1: cannot tell what 3 column"),
        ("foo,bar\n0,0\n", "line 1: cannot tell what 2 column"),
        ("0,0\n50,-1,5\n", "line 2: 3 cells for 2 columns"),
        ("0;0\n1,600;-3\n", "line 2: the mark in '1,600' may group thousands"),
        ("0;0.5\n50;-1,5\n", "line 2: '-1,5' mixes"),
        ("0,0\n-3,50\n", "line 2: the delay -3 is negative"),
        ("0,0\n50,\n", "line 2: column 2 is empty"),
        ("0,0\n50,nan\n", "line 2: column 2 holds 'nan'"),
        ("#REF!,#REF!\n0,0\n", "line 1"),
        ("0,0\n50,1e9\n", "to 1e.09; a power must be within"),
        ("delay (samples),power\n0,0\n", "line 1: cannot tell the unit of 'delay .samples.'"),
        ("delay,power_nepers\n0,1\n", "a power is in dB or linear"),
        ("delay,power\n0,1\n50,0.5\n", "from 0.5 to 1, which looks linear"),
        ("0,60\n50,30\n90,10\n", "looks linear"),
        ("delay,power_linear\n0,0\n50,-3\n", "which linear powers cannot"),
        ("delay,gain_linear\n0,1\n50,0.5\n", "an amplitude or a power"),
        ("delay,power\n0,0\n5e-8,-3\n", "end at 5e-08, which .* looks like seconds"),
        ("0,0\n0.05,-1\n1.6,-3\n", "too short for ns"),
        ("PathDelays,AveragePathGains\n0,0\n1.6,-3\n", "too short for ns"),
        ("".join(f"{tap},-{tap}\n" for tap in range(1, 20)), "taps"),
        ("delay_ns,power\n0,0\n5e-8,-3\n", "last delay is 5e-08 ns"),
        ("delay_s,power\n0,0\n50,-3\n", "last delay is 50 s"),
        ("Delay in microseconds\ndelay_ns,power\n0,0\n", "states both ns and us"),
        ("Delays in samples\n0,0\n40,-3\n", "cannot tell the unit"),
        ("delay (?s),power\n0,0\n0.5,-3\n", "cannot tell the unit"),
        ("delay (\ufffds),power\n0,0\n0.5,-3\n", "cannot tell the unit"),
        ("0,0\ndelay,power\n50,-3\n", "line 1: a row of numbers above the header"),
        ('{"delays": [0, 50], "powers": [0, -3]}', "no unit; .* or set delay_spread_ns"),
        ('{"delays_ns": [0, 50], "powers": [0]}', "of one length"),
        ('{"delays_ns": [0, null], "powers": [0, 0]}', "path 2: column 1 holds 'None'"),
        ("# t(us) p(dB)\n0,0\n45.1,-3\n", "leaves the columns in doubt"),
        ("# all in microseconds\n0,0\n45.1,-3\n", "leaves the columns in doubt"),
        ("# delay (ns), attenuation (dB)\n0,0\n50,3\n90,9\n", "leaves the columns in doubt"),
        ("# distance (m), power (dB)\n0,0\n50,-3\n", "leaves the columns in doubt"),
        ("# amplitude\n0,10\n50,5\n90,2\n", "leaves the columns in doubt"),
        ('{"delays_ns": [0, 50], "powers": [9, 2], "linear": true}', "leaves the columns in doubt"),
        ('{"taps": []}', 'needs the lists "delays" and "powers"'),
        ('{"delays": [0,', "not valid JSON"),
        ("delay_ns,power\nus,dB\n0,1\n", "cannot tell the unit"),
        ("delay_a,delay_b,power\n0,0,0\n", "needs one column named delay_ns"),
        ("0,0\n" * 129, "may have 128 paths"),
        ("PK\3\4\0\0", "not text"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_what_is_wrong_or_in_doubt_is_refused(text, cause, tmp_path):
    (path := tmp_path / "profile.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_profile(path, None)


def rows(unit_ns=1, linear=False):
    paths = (0, 0), (50, -1.5), (1600, -3)
    return "".join(f"{ns / unit_ns},{10 ** (db / 10) if linear else db}\n" for ns, db in paths)


def as_json(**keys):
    return json.dumps(keys, indent=1)


def read(folder, content, delay_spread_ns=None, name="profile"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_profile(folder / name, delay_spread_ns)


DB = [0, -1.5, -3]
HEADS = {
    "s": ["delay_s,power_db", "Delay (s),Power", "tau [s],gain", "delays/s,power", "delaysec,power",
          "Delay in seconds,Power in dB", "delay,power\ns,dB", "PathDelays,AveragePathGains",
          "path_delays,average_path_gains", "# Delays are given in seconds", "DELAY_S,POWER"],
    "ms": ["delays_ms,powers_dBm", "DELAYMS,POWERDB", "delay [msec],power", "All times in ms"],
    "us": ["Delay in microseconds", "Delay in microseconds,\ndelay,power", "# delay: µs",
           "Units: us and dB\ndelay,power", "Power delay profile (µs, dB)\ndelay,power", "(µs)",
           "# Spread 30 ns, delays in us", "delay(s) [µs],gain(s)", "PathDelays_us,power"],
    "ps": ["delay_ps,power", "Tap delay (picoseconds),Normalized power (dB)"],
    "ns": ["delay_nS,power", "Normalized delay (ns),power", "Max delay (us),5\ndelay_ns,power"],
    "ns (assumed)": ["delays,powers", "PathDelays,AveragePathGains", "# Delays up to 2 us",
                     "Delay profile of a US office", "Delay on the lab's second floor",
                     "Delay spread in us", "Normalized power delay profile", "Tx power in W"],
}  # fmt: skip
NS_PER_UNIT = {"s": 1e9, "ms": 1e6, "us": 1e3, "ps": 1e-3}
STATED = [
    *((f"{head}\n{rows(NS_PER_UNIT.get(unit, 1))}", f"delays in {unit} and powers in dB")
      for unit, heads in HEADS.items() for head in heads),
    *((f"{head}\n{rows(linear=True)}", "linear powers") for head in (
        "delay,power_linear", "delay,Power (mW)", "delay,linear power", "delay,power (%)",
        "delay,power\nns,W", "Powers are linear", "Linear power\ndelay,power")),
    (f"delay (µs),power\n{rows(1e3)}".encode("cp1252"), "delays in us"),
    (f"{rows(1e3)}# Delays in us", "delays in us and powers in dB (assumed)"),
    ("Delay in microseconds\n" + rows(1e3).replace(",", " "), "delays in us"),
    ("# delay (s) power (dB)\n" + rows(1e9).replace(",", " "), "delays in s"),
    ("# Power delay profile\n" + rows().replace(",", " "), "delays in ns (assumed)"),
    (as_json(los=0, scale_delays=False, delays=[0, 50, 1600], powers=DB), "delays in ns and"),
    (as_json(los=1, scale_delays=0, delays=[0, 50, 1600], powers=DB), "line of sight"),
    (as_json(delays_us=[0, 0.05, 1.6], powers_db=DB, aoa=[1, 2]), "delays in us"),
    (as_json(delays=[0, 0.05, 1.6], powers=DB, delay_unit="us"), "delays in us"),
    (as_json(delays=[0, 5e-8, 1.6e-6], powers=DB, units={"delays": "s"}), "delays in s"),
    (as_json(PathDelays=[0, 5e-8, 1.6e-6], AveragePathGains=DB), "delays in s"),
    (json.dumps([{"delay_ns": ns, "power_db": db}
                 for ns, db in zip((0, 50, 1600), DB, strict=True)]), "delays in ns"),
]  # fmt: skip


@pytest.mark.parametrize(("content", "phrase"), STATED, ids=lambda value: repr(value[:30]))
def test_a_stated_unit_is_honoured_and_reported(tmp_path, content, phrase):
    delays_ns, powers, understood = read(tmp_path, content)
    assert delays_ns == pytest.approx([0, 50, 1600], rel=1e-15)
    assert powers == pytest.approx([1, 10**-0.15, 10**-0.3])
    assert phrase in understood


@pytest.mark.parametrize(
    "content",
    [
        as_json(scale_delays=True, delays=[0, 0.5, 2], powers=DB),
        as_json(delays=[0, 0.5, 2], powers=DB),
        "Tap #,Normalized delay,Power in [dB]\n1,0,0\n2,0.5,-1.5\n3,2,-3\n",
        "Delays are normalised to the RMS delay spread\n0,0\n0.5,-1.5\n2,-3\n",
    ],
)
def test_normalised_delays_take_the_spread(tmp_path, content):
    delays_ns, _, understood = read(tmp_path, content, 100)
    assert list(delays_ns) == [0, 50, 200]
    assert "normalised delays times 100 ns" in understood


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (rows(), "its delays are in ns, so delay_spread_ns cannot scale them"),
        (as_json(scale_delays=False, delays=[0, 1, 2], powers=DB), "cannot scale them"),
        (as_json(delays=[0, 100], powers=[0, 0]), "near 1, but these have 50"),
    ],
)
def test_absolute_delays_refuse_a_spread(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content, 100)


def test_normalised_delays_take_the_default_spread_as_the_built_in_profiles_do(tmp_path):
    delays_ns, _, understood = read(tmp_path, "Normalized delay,Power in [dB]\n0,0\n2,0\n")
    assert list(delays_ns) == [0, 600]
    assert "normalised delays times 300 ns" in understood


def test_a_path_without_power_is_left_out(tmp_path):
    assert list(read(tmp_path, "delay,power_linear\n0,0\n50,2\n90,1\n").delays_ns) == [50, 90]


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("p.mat", b"MATLAB 5.0 MAT-file, Platform: GLNXA64", "a MATLAB .mat"),
        ("p.csv", b"\x93NUMPY\1\0", "a NumPy .npy file"),
        ("p.xlsx", b"PK\3\4\x14\0", "a workbook (.npz, .xlsx"),
        ("p.xls", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0\0", "a binary .xls file"),
        ("p.parquet", b"PAR1\0\0", "a binary .parquet file"),
        ("p.yaml", b"delays: [0, 50]\npowers: [0, -3]\n", "a .yaml file is not read"),
    ],
)
def test_another_format_is_named(tmp_path, name, content, words):
    with pytest.raises(InputError, match="as CSV or JSON") as error:
        read(tmp_path, content, name=name)
    assert words in str(error.value)


@given(st.sampled_from(STATED), st.integers(0, 99), st.binary(max_size=4), st.integers(0, 4))
def test_a_damaged_file_is_refused_or_gives_usable_paths(tmp_path, case, place, added, removed):
    content = case[0] if isinstance(case[0], bytes) else case[0].encode()
    with contextlib.suppress(InputError):
        delays_ns, powers, _ = read(tmp_path, content[:place] + added + content[place + removed :])
        assert np.isfinite(delays_ns).all()
        assert 0 < powers.min() <= powers.max() == 1


def test_a_pipe_is_not_waited_for(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="a CSV file that exists"):
        read_profile(tmp_path / "pipe", None)
