import os

import pytest

from twrc import InputError
from twrc.channel.air.multipath.profile_file import read_profile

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
        ("0,0\n50,1e9\n", "line 2: a power must be within"),
        ("delay (samples),power\n0,0\n", "line 1: cannot tell the unit of 'delay .samples.'"),
        ("delay,power_linear\n0,1\n", "a power is in dB"),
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


def test_a_pipe_is_not_waited_for(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="a CSV file that exists"):
        read_profile(tmp_path / "pipe", None)
