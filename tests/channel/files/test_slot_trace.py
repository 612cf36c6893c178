import contextlib
import io
import os

import numpy as np
import pytest
from airs import coefficients
from hypothesis import given
from hypothesis import strategies as st

from twrc import InputError, Scenario
from twrc.channel.files.slot_trace.csv_file import MAX_CSV_BYTES
from twrc.channel.files.slot_trace.reading import MAX_NPY_BYTES, open_trace, read_trace
from twrc.channel.pipeline.block_medium import BlockMedium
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
    "signs side by side": "0.5+-0.25i 1.125+0.75i\n-1.5+-0i 0+1e-3i\n2+1i -0.3+-0.9i\n",
    "j first, or a product": "a,b\n0.5-j0.25,1.125+0.75*I\n-1.5,0+j1e-3\n2+j*1,-0.3 + -0.9j\n",
    "units in a title": b"Magnitude in dB, phase in deg\na_mag,a_phase,b_mag,b_phase\n" + table(
        "", *(part for h in ROWS.T for part in (20 * np.log10(abs(h)), np.angle(h, deg=True)))),
    "a named time": "time," + HEADER + indexed(BODY),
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
    "degrees in a code page": "a_mag,a (°),b_mag,b_phase\n,,,°\n".encode("cp1252") + table(
        "", *(part for h in ROWS.T for part in (abs(h), np.angle(h, deg=True)))),
    "other order": table("b_im,slot,x,a_re,a_im,b_re", ROWS[:, 1].imag, [1, 2, 3], [9, 8, 9],
                         *ROWS.view(float).T[:3]),
    "polar": table("a_dB,b_mag,a phase (deg),b_rad", 20 * np.log10(abs(ROWS[:, 0])),
                   abs(ROWS[:, 1]), np.angle(ROWS[:, 0], deg=True), np.angle(ROWS[:, 1])),
}  # fmt: skip

FADE = np.exp(1j * np.arange(2000))
TIME = np.arange(2000) / 1000

REFUSED = {
    "a time last": ("0.9-0.2i 0\n0.6+0.3i 0.001\n", "second column of data only rises"),
    "an index first": ("1,1+1j\n2,1j\n3,-1j\n", "first column of data only rises, from 1 to 3"),
    "an uneven time": ("5.1,1+1j\n5.2,1j\n5.9,-1j\n", "like a time or an index"),
    "a complex time": (table("", FADE, TIME), "like a time or an index"),
    "a time under labels": ("0,1\n0,1j\n0.1,1\n0.2,-1j\n", "like a time or an index"),
    "a time among parts": (table("", TIME, FADE.real, FADE.imag, abs(FADE)), "first column"),
    "a time after parts": (table("", FADE.real, FADE.imag, abs(FADE), TIME), "fourth column"),
    "a long index": (table("", np.arange(2000), FADE), "if a column is a time or an index"),
    "a time in an array": (saved(np.save, np.column_stack([FADE, TIME])), "like a time"),
    "wide and complex": ("1j,2j,3j,4j,5j\n", "names the columns h_a and h_b"),
    "four complex columns": ("1j,2j,3j,4j\n", "names the columns h_a and h_b"),
    "unknown complex names": ("x,y,z\n1j,2j,3j\n", "no columns named h_a and h_b"),
    "polar by its title": ("# magnitude and phase\n" + BODY, "a title speaks of magnitude"),
    "parts in dB by a title": ("All values in dB\n" + TEXT, "cannot have the unit 'db'"),
    "negative magnitude": ("a_mag,a_deg,b\n-3,0,1\n", "line 2: the magnitude -3 is negative"),
    "a squared magnitude": ("a_mag²,a_deg,b\n1,0,1\n", "link A needs the columns"),
    "names apart by spaces": ("# b_re b_im a_re a_im\n" + BODY, "need the same separator"),
    "MATLAB": (b"MATLAB 5.0 MAT-file", "a MATLAB .mat"),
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
    "npz": (saved(np.savez, ROWS), "archive or a workbook"),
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


@pytest.mark.parametrize("save", [np.save, lambda *a: np.savetxt(*a, delimiter=",", header="a,b")])
def test_a_link_that_rises_is_no_time(tmp_path, save):
    rows = np.column_stack([np.linspace(0.05, 1, 2000), FADE])
    np.testing.assert_allclose(read(tmp_path, saved(save, rows)), rows, atol=1e-6)


def test_a_trace_whose_title_changes_its_values_is_marked_for_sweeps(tmp_path):
    for name, marked in ("units in a title", True), ("polar", False):
        read(tmp_path, SAME[name])
        assert open_trace(tmp_path / "trace").once_misread == marked


def stated(folder, caplog, content, **keys):
    """Return the one line that a run logs at the level that Python shows by default."""
    read(folder, content)
    BlockMedium(Timeline(Scenario(channel_trace=folder / "trace", seed=1, **keys)))
    (line,) = caplog.messages
    return line


def test_a_run_says_what_it_read(tmp_path, caplog):
    content = "t,a_db,a_deg,b\n" + "0,-3,90,0.5j\n" * 250
    assert stated(tmp_path, caplog, content, coherence=4, slot_ms=2) == (
        f"{tmp_path / 'trace'}: read A's link from columns 2, 3 as dB and degrees and B's link "
        "from column 4 as a complex number; 250 rows of 8 ms, repeated every 2 s; "
        "mean power -3.0 dB on A's link and -6.0 dB on B's"
    )


def test_a_run_says_what_it_assumed(tmp_path, caplog):
    line = stated(tmp_path, caplog, SAME["pandas"])
    assert "(assumed, since nothing names them; line 1 only numbers the columns)" in line


LOUD = dict.fromkeys(("power_a_db", "power_b_db", "power_relay_db"), 60)


@pytest.mark.parametrize(
    ("size", "keys", "ebn0"),
    [
        (1, {}, None),
        (1e-6, {}, "-95.0 and -101.0 dB,"),
        (1e-4, {"gain_a_db": 80, "gain_b_db": 80}, None),
        (1e-3, LOUD, None),
        (1e-6, LOUD, "-35.0 and -41.0 dB,"),
        (1e-3, {"power_a_db": 60}, "25.0 and -41.0 dB towards the relay, and -35.0 and -41.0 dB"),
    ],
)
def test_an_ebn0_far_from_the_stated_one_counts_gains_and_powers(
    tmp_path, caplog, size, keys, ebn0
):
    line = stated(
        tmp_path, caplog, saved(np.save, size * np.array([[1, 0.5j], [-1j, 0.5]])), **keys
    )
    assert f"mean power {20 * np.log10(size):.1f} dB on A's link" in line
    assert f"an Eb/N0 of {ebn0}" in line if ebn0 else "Eb/N0" not in line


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
    air = BlockMedium(Timeline(Scenario(**keys, gain_b_db=-20)))
    x_a, x_b, x_r = np.random.default_rng(0).standard_normal((3, 4, 256), np.float32).view("c8")
    h = ROWS[[1, 2, 0, 1, 2]] * [1, 0.1]
    expected = h[:-1, :1] * x_a + h[:-1, 1:] * x_b
    np.testing.assert_allclose(air.receive("relay", 1, [x_a, x_b]).samples, expected, atol=1e-5)
    np.testing.assert_allclose(air.receive("b", 2, [x_r]).samples, h[1:, 1:] * x_r, atol=1e-5)

    held = coefficients(BlockMedium(Timeline(Scenario(**keys, coherence=2, phase="aligned"))), 1, 6)
    np.testing.assert_allclose(held, np.abs(ROWS[[0, 1, 1, 2, 2, 0]]), rtol=1e-6)
