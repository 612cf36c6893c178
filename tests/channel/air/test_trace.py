import contextlib
import io
import os

import numpy as np
import pytest
from airs import coefficients
from hypothesis import given
from hypothesis import strategies as st

from twrc import InputError, Scenario
from twrc.channel.air.medium import Air
from twrc.channel.air.trace.csv_file import MAX_CSV_BYTES
from twrc.channel.air.trace.reading import MAX_NPY_BYTES, read_trace
from twrc.channel.timing.timeline import Timeline

ROWS = np.array([[0.5 - 0.25j, 1.125 + 0.75j], [-1.5 + 0j, 0.001j], [2 + 1j, -0.3 - 0.9j]])
HEADER = "h_a_re,h_a_im,h_b_re,h_b_im\n"
BODY = "0.5,-0.25,1.125,0.75\n-1.5,0,0,1e-3\n2,1,-0.3,-0.9\n"
COMPLEX = "".join(f"{a},{b}\n" for a, b in ROWS.tolist())
TEXT = HEADER + BODY
EUROPEAN = TEXT.replace(",", ";").replace(".", ",")


def saved(save, array, **options):
    file = io.BytesIO()
    save(file, array, **options)
    return file.getvalue()


def table(header, *columns):
    return saved(np.savetxt, np.column_stack(columns), delimiter=",", header=header)


def indexed(body, first=0):
    return "".join(f"{index},{line}\n" for index, line in enumerate(body.splitlines(), first))


def read(folder, content):
    (folder / "trace").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_trace(folder / "trace")


SAME = {
    "npy": saved(np.save, ROWS),
    "npy, big-endian by column": saved(np.save, np.asfortranarray(ROWS.astype(">c8"))),
    "npy, real": saved(np.save, ROWS.view(float)),
    "plain": TEXT,
    "no header": BODY,
    "decimal commas": EUROPEAN,
    "decimal commas, no header": BODY.replace(",", ";").replace(".", ","),
    "quoted decimal commas": '"' + EUROPEAN.replace(";", '","').replace("\n", '"\n"') + '"',
    "byte-order mark": EUROPEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16 with tabs": TEXT.replace(",", "\t").encode("utf-16"),
    "title in a code page": ("sep=;\nMessung Büro, Raum 3;;;\n;;;\n" + EUROPEAN).encode("cp1252"),
    "title, no header": "Office,,,\n" + BODY,
    "title with numbers": "Run,3,2400\n" + TEXT,
    "empty rows": TEXT.replace("\n", "\n,,,\n\n"),
    "capitals": TEXT.upper(),
    "other names": "Re(hA), Im(hA), B I, B Q\n" + BODY.replace("-", "−"),
    "comment": TEXT.replace("\n-1.5", "\n# walked 2 m, 3 s\n-1.5"),
    "savetxt": saved(np.savetxt, ROWS.view(float), header=HEADER.replace(",", " ").strip()),
    "savetxt, complex": saved(np.savetxt, ROWS, delimiter=","),
    "spreadsheet complex": "h_a;h_b\n0,5-0,25i;1,125+0,75i\n-1,5;0,001i\n2+i;-0,3-0,9i\n",
    "pandas": "0,1,2,3\n" + BODY,
    "pandas, with its index": ",0,1,2,3\n" + indexed(BODY),
    "pandas, saved twice": ",Unnamed: 0,0,1,2,3\n" + indexed(indexed(BODY)),
    "pandas, decimal commas": ("0,1,2,3\n" + BODY).replace(",", ";").replace(".", ","),
    "pandas, complex": "0,1\n" + COMPLEX,
    "pandas, complex with its index": ",0,1\n" + indexed(COMPLEX),
    "R": '"","V1","V2","V3","V4"\n' + indexed(BODY, 1),
    "R, write.table": ('"V1","V2","V3","V4"\n' + indexed(BODY, 1)).replace(",", " "),
    "MATLAB": "Var1,Var2,Var3,Var4\n" + BODY,
    "polars": "column_0,column_1,column_2,column_3\n" + BODY,
    "units": HEADER + "V/V,[-],(linear),\n" + BODY,
    "units that settle the names": b"a_mag,a_phase,b_mag,b_phase\ndB,\xc2\xb0,1,[rad]\n" + table(
        "", 20 * np.log10(abs(ROWS[:, 0])), np.angle(ROWS[:, 0], deg=True), abs(ROWS[:, 1]),
        np.angle(ROWS[:, 1])),
    "other order": table("b_im,slot,x,a_re,a_im,b_re", ROWS[:, 1].imag, [1, 2, 3], [9, 8, 9],
                         *ROWS.view(float).T[:3]),
    "polar": table("a_dB,b_mag,a phase (deg),b_rad", 20 * np.log10(abs(ROWS[:, 0])),
                   abs(ROWS[:, 1]), np.angle(ROWS[:, 0], deg=True), np.angle(ROWS[:, 1])),
}  # fmt: skip

REFUSED = {
    "text in a cell": (TEXT.replace("-1.5", "n/a"), "line 3: column 1 holds 'n/a'"),
    "nan": (TEXT.replace("0.75", "NaN"), "line 2: column 4 holds 'NaN'"),
    "spreadsheet error": (BODY.replace("0.5", "#DIV/0!"), "line 1: column 1 holds '#DIV/0!'"),
    "brackets": (TEXT.replace("-0.25", "(0.25)"), "line 2: column 2 holds '(0.25)'"),
    "complex part": (TEXT.replace("0.75", "2j"), "line 2: column 4 holds '2j'; it needs a real"),
    "cut short": (TEXT + "1,2", "line 5: column 3 is empty"),
    "first row cut short": ("0.5,,,\n" + BODY, "line 1: cannot tell"),
    "commas twice over": (TEXT.replace(".", ","), "line 2: 8 cells for 4 columns"),
    "both marks": (EUROPEAN.replace("-0,3", "1.234"), "line 4: '1.234' mixes decimal"),
    "two real columns": ("\n0.5,0.1\n0.2,0.3\n", "line 2: cannot tell what 2 column(s) mean"),
    "unknown names": ("w,x,y,z\n" + BODY, "line 1: no columns named h_a_re"),
    "numbers over whole numbers": ("0,1,2,3\n1,0,0,1\n", "line 1: 0,1,2,3 may be coefficients or"),
    "numbers from one": ("1,2,3,4\n" + BODY, "line 1: 1,2,3,4 may be coefficients or"),
    "numbers out of order": ("2,3,0,1\n" + BODY, "line 1: 2,3,0,1 may be coefficients or"),
    "two numbered real columns": (",0,1\n0,0.5,0.1\n", "line 1: cannot tell what 2 column(s)"),
    "other unit": ("a_db,a_deg,b\ndB,rad,-\n1,1,1\n", "'a_deg' cannot have the unit 'rad'"),
    "unknown unit": ("a_mag,a_deg,b\nдБ,deg,-\n1,1,1\n", "'a_mag' cannot have the unit 'дБ'"),
    "parts in dB": (HEADER + "dB,dB,dB,dB\n" + BODY, "'h_a_re' cannot have the unit 'dB'"),
    "scaled unit": (HEADER + "mV,mV,mV,mV\n" + BODY, "'h_a_re' cannot have the unit 'mV'"),
    "a gap is no unit": (HEADER + "1,1,-,1\n" + BODY, "line 2: column 3 holds '-'"),
    "long line": (TEXT + "," * 70_000, "line 5: longer than the limit of 65,536 characters"),
    "many lines": (TEXT + "\n" * 2**22, "longer than the limit of 4,194,304 lines"),
    "column twice": (TEXT.replace("h_b_re", "h_a_re"), "line 1: link A needs the columns"),
    "no unit": ("a_mag,a_phase,b_mag,b_phase\n" + BODY, "line 1: a phase needs its unit"),
    "missing slot": ("slot,a,b\n0,1,1\n2,1,1\n", "line 3: slot 2 where 1 is due"),
    "too large": (TEXT.replace("1.125", "1000"), "line 2: a coefficient must be finite"),
    "too many dB": ("a_db,a_deg,b\n1e9,0,1\n", "line 2: a coefficient must be finite"),
    "open quote": (TEXT + '"' + BODY * 5000, "line 5: a cell is too long"),
    "header only": (HEADER, "holds no coefficients"),
    "empty": ("", "holds no coefficients"),
    "binary": (ROWS.tobytes()[6:], "neither a .npy file nor text"),
    "npz": (saved(np.savez, ROWS), "an archive or a workbook"),
    "transposed": (saved(np.save, ROWS.T), "holds complex128 of shape (2, 3)"),
    "no rows": (saved(np.save, ROWS[:0]), "holds no coefficients"),
    "pickle": (saved(np.save, ROWS.astype(object)), "Python objects"),
    "npy cut short": (saved(np.save, ROWS)[:-1], "damaged"),
    "npy with nan": (saved(np.save, ROWS * [[1], [np.nan], [1]]), "at index 1: a coefficient"),
}


@pytest.mark.parametrize("name", SAME)
def test_a_trace_reads_the_same_however_it_was_saved(tmp_path, name):
    np.testing.assert_allclose(read(tmp_path, SAME[name]), ROWS, atol=1e-7)


@pytest.mark.parametrize("name", REFUSED)
def test_what_is_wrong_or_in_doubt_gets_one_line(tmp_path, name):
    content, cause = REFUSED[name]
    with pytest.raises(InputError) as error:
        read(tmp_path, content)
    assert str(error.value).startswith(f"{tmp_path / 'trace'}: ")
    assert cause in str(error.value)
    assert "\n" not in str(error.value)


def test_slot_numbers_may_group_their_thousands(tmp_path):
    assert len(read(tmp_path, "Slot;A;B\n999;0,5;1\n1.000;0,5;1\n1.001;0,5;1\n")) == 3


@pytest.mark.parametrize(("start", "limit"), [(SAME["npy"], MAX_NPY_BYTES), (b"", MAX_CSV_BYTES)],
                         ids=["npy", "csv"])  # fmt: skip
def test_a_file_past_the_limit_is_refused(tmp_path, start, limit):
    (tmp_path / "trace").write_bytes(start)
    os.truncate(tmp_path / "trace", limit + 1)
    with pytest.raises(InputError, match="larger than the limit"):
        read_trace(tmp_path / "trace")


def test_narrow_numbers_cannot_pass_the_limit_on_rows(tmp_path):
    np.lib.format.open_memmap(tmp_path / "trace", "w+", np.int8, (2**24 + 1, 4))
    with pytest.raises(InputError, match="limit of 16,777,216 rows"):
        read_trace(tmp_path / "trace")


@pytest.mark.parametrize(
    ("size", "gain_db", "level", "words"),
    [
        (1, 0, "INFO", "mean power 0.0 dB on A's link and -6.0 dB on B's"),
        (1e-6, 0, "WARNING", "-126.0 dB on B's; ebn0_db is stated for 0 dB, so the links have an"),
        (1e-6, 0, "WARNING", "Eb/N0 of -95.0 and -101.0 dB"),
        (1e-4, 80, "INFO", "mean power -80.0 dB"),
    ],
)
def test_a_run_states_the_mean_power(tmp_path, caplog, size, gain_db, level, words):
    np.save(tmp_path / "trace.npy", size * np.array([[1, 0.5j], [-1j, 0.5]]))
    keys = {"channel_trace": tmp_path / "trace.npy", "gain_a_db": gain_db, "gain_b_db": gain_db}
    with caplog.at_level("INFO", "twrc"):
        Air(Timeline(Scenario(**keys, seed=1)))
    assert [(r.levelname, words in r.message) for r in caplog.records] == [(level, True)]


def test_a_pipe_is_refused_without_waiting_for_a_writer(tmp_path):
    os.mkfifo(tmp_path / "trace")
    with pytest.raises(InputError, match="regular file"):
        read_trace(tmp_path / "trace")


@given(st.sampled_from(sorted(SAME)), st.integers(0, 200), st.binary(max_size=4), st.integers(0, 4))
def test_a_damaged_file_is_refused_or_gives_usable_rows(tmp_path, name, place, added, removed):
    content = SAME[name] if isinstance(SAME[name], bytes) else SAME[name].encode()
    with contextlib.suppress(InputError):
        rows = read(tmp_path, content[:place] + added + content[place + removed :])
        assert rows.shape[1] == 2
        assert (np.abs(rows) < 1000).all()


def test_each_slot_meets_its_row_and_the_trace_repeats(tmp_path):
    (tmp_path / "trace.csv").write_text(TEXT)
    keys = {"channel_trace": tmp_path / "trace.csv", "seed": 1, "ebn0_db": "inf"}
    air = Air(Timeline(Scenario(**keys, gain_b_db=-20)))
    x_a, x_b, x_r = np.random.default_rng(0).standard_normal((3, 4, 256), np.float32).view("c8")
    h = ROWS[[1, 2, 0, 1, 2]] * [1, 0.1]
    expected = h[:-1, :1] * x_a + h[:-1, 1:] * x_b
    np.testing.assert_allclose(air.receive("relay", 1, [x_a, x_b]).samples, expected, atol=1e-5)
    np.testing.assert_allclose(air.receive("b", 2, [x_r]).samples, h[1:, 1:] * x_r, atol=1e-5)

    held = coefficients(Air(Timeline(Scenario(**keys, coherence=2, phase="aligned"))), 1, 6)
    np.testing.assert_allclose(held, np.abs(ROWS[[0, 1, 1, 2, 2, 0]]), rtol=1e-6)
