"""Tables, arrays and compressed files as NumPy, SciPy, pandas and other programs write them."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest
import scipy.io
from hypothesis import given, strategies as st

import mumux_net as mx
from mumux_net.measured.readers import binary
from mumux_net.measured.readers.sources import read_sweep, read_trace
from mumux_net.text import files
from tests.measured.samples import FREQUENCY, PAIRS, S21, is_the_trace, lines, table, two_port
from validation.fit_simulated import notch, recorded

RE, IM = PAIRS["re,im"]
COLUMNS = np.c_[FREQUENCY, RE, IM]
REFLECTED = (IM, RE)


def saved(save, *arguments, **options):
    buffer = io.BytesIO()
    save(buffer, *arguments, **options)
    return buffer.getvalue()


def cells(row, header="", comma=False):
    """`row` is formatted with f in Hz or g in GHz, and the parts of S21."""
    parts = {"f": FREQUENCY, "g": FREQUENCY / 1e9, "re": RE, "im": IM, "size": abs(IM), "mag": abs(S21)}
    parts |= dict(zip(("db", "deg"), PAIRS["db,deg"], strict=True))
    each = [{name: f"{values[at]:.10f}" for name, values in parts.items()} for at in range(81)]
    text = "".join(row.format(**one, sign="+-"[one["im"][0] == "-"]) + "\n" for one in each)
    return header + (text.replace(".", ",") if comma else text)


COMPLEX = [
    *("{re}{sign}{size}" + root for root in ("i", "j", "J", "*i", "*1i")),
    *("{re} {sign} {size}" + root for root in ("i", "im", " I", "*I")),
    *(
        "({re}{sign}{size}j)",
        "({re}+{im}j)",
        "{re} {sign} j{size}",
        "{re}{sign}i*{size}",
        "{re} {sign}j {size}",
    ),
    *("({re},{im})", "( {re}, {im} )", '"({re},{im})"', '"{re} {sign} {size}i"', "{re}e+00{sign}{size}e+00i"),
    *("({db}dB,{deg}°)", "{mag}∠{deg}°", "{mag} / {deg}", "{db} / {deg}", "{db} dB ∠ {deg}°"),
]


@pytest.mark.parametrize("separator", [",", ";", "\t", "  "])
@pytest.mark.parametrize("cell", COMPLEX)
def test_a_complex_number_may_fill_one_cell(write, cell, separator):
    header = f"freq{separator}S21\n" * (separator in ",\t")
    assert is_the_trace(read_trace(write(cells("{f}" + separator + cell, header))))


def block(name, header, *columns):
    return f"BEGIN {name}\n{header}\n{lines(*columns)}END\n\n"


def cst(name, parts):
    header = f'#"Frequency / GHz"\t"{name} [Re]"\t"{name} [Im]"\t"Ref.Imp. [Re]"\t"Ref.Imp. [Im]"\n#------\n'
    return header + lines(FREQUENCY / 1e9, *parts, 50 + RE, IM, separator="\t")


S21_BLOCK = ("Freq(Hz),S21(REAL),S21(IMAG)", FREQUENCY, RE, IM)
FRAME = pd.DataFrame({"freq_hz": FREQUENCY, "re": RE, "im": IM})
MATRICES = np.moveaxis([[IM + 1j * RE, np.ones(81)], [S21, IM + 1j * RE]], 2, 0)
FILES = {
    "complex, decimal comma": cells("{g};{re}{sign}{size}i", "f (GHz);S21\n", comma=True),
    "complex, with a setting": cells("{f},{re}{sign}{size}i", "Points,81\nfreq,S21\n"),
    "complex, two parameters": cells("{f},{im}+{re}j,{re}+{im}j", "freq,S11,S21\n"),
    "complex, COMSOL": cells(
        "{g}   {im}+{re}i   {re}+{im}i",
        "% Model: a.mph\n% freq (GHz)   S-parameter, 11 component (1)   S-parameter, 21 component (1)\n",
    ),
    "complex, LTspice": cells("{f}\t{re},{im}", "Freq.\tV(out)\n"),
    "full-width digits": table().translate({ord(each): 0xFEE0 + ord(each) for each in "3456789.-"}),
    "imaginary column": cells("{f},{re},{im}j", "freq,re,im\n"),
    "savetxt complex": saved(np.savetxt, np.c_[FREQUENCY, S21], delimiter=","),
    "savetxt complex rows": saved(np.savetxt, (FREQUENCY, S21)),
    "savetxt rows": saved(np.savetxt, COLUMNS.T, header="freq_hz, re, im"),
    "savetxt rows, dB": saved(np.savetxt, (FREQUENCY / 1e9, *PAIRS["db,deg"]), delimiter="\t"),
    "labelled complex row": f"freq_hz {' '.join(map(str, FREQUENCY))}\ns21 {' '.join(map(str, S21))}\n",
    "pandas complex": pd.DataFrame({"f": FREQUENCY, "s21": S21}).to_csv(),
    "pandas bare": FRAME.to_csv(header=False),
    "pandas rows": FRAME[["im", "freq_hz", "re"]].T.to_csv(),
    "pandas rows, decimal comma": FRAME.T.to_csv(sep=";", decimal=",", header=False),
    "units": cells("{g} GHz {db} dB {deg} deg"),
    "units joined": cells("{deg}°\t{g}GHz\t{db}dB"),
    "units, decimal comma": cells("{g} GHz;{db} dB;{deg} °", "f;S21;S21\n", comma=True),
    "units over the header's": cells("{g} GHz,{db} dBm,{deg}°", "freq (Hz),mag,phase\n"),
    "units that change": cells("{g} GHz,{re},{im}", "f,re,im\n").replace("5.0000000000 GHz", "5000 MHz"),
    "prefixes": cells("{g}G,{re},{im}", "freq (Hz),re,im\n"),
    "squared": saved(np.savetxt, np.c_[FREQUENCY, abs(S21) ** 2, np.angle(S21)], header="f_hz |S21|^2 rad"),
    "bare reference": cells("{f} {re} {im} 50 0"),
    "named reference": cells("{f},{db},{deg},50,0", "freq,dB,deg,Z0 real,Z0 imag\n"),
    "CST curves": cst("S1,1", REFLECTED) + "\n" + cst("S2,1", (RE, IM)) + cst("S2,2", REFLECTED),
    "blocks, first": block("CH1_DATA", *S21_BLOCK)
    + block("CH2_DATA", "Freq(Hz),S11(DB),S11(DEG)", FREQUENCY[:20], RE[:20], IM[:20]),
    "blocks, one with no phase": block("CH1_DATA", "Freq(Hz),S21(DB)", FREQUENCY, PAIRS["db,deg"][0])
    + block("CH2_DATA", *S21_BLOCK),
    "blocks of a scan": "".join(
        block(f"CH{part.start}_DATA", S21_BLOCK[0], *COLUMNS[part].T)
        for part in (slice(40, 81), slice(0, 40))
    ),
    "four-port table": "Freq(Hz),S21(REAL),S21(IMAG),S43(REAL),S43(IMAG)\n"
    + lines(FREQUENCY, np.cos(FREQUENCY / 1e6), np.sin(FREQUENCY / 1e6), RE, IM),
    "frequency and detuning": cells("{f},0,{re},{im}", "freq_hz,detuning_hz,re,im\n"),
    "npy rows": saved(np.save, COLUMNS.T),
    "npy complex": saved(np.save, np.c_[FREQUENCY, S21]),
    "npy big-endian": saved(np.save, np.asfortranarray(COLUMNS).astype(">f8")),
    "npy structured": saved(np.save, np.rec.fromarrays([S21, FREQUENCY / 1e6], names="s21,f_mhz")),
    "npz unnamed": saved(np.savez_compressed, FREQUENCY, S21),
    "npz matrix": saved(np.savez, s21=COLUMNS, power=-40, span=[1, 2]),
    "npz S-matrices": saved(np.savez, f=FREQUENCY, s=MATRICES),
    "mat columns": saved(scipy.io.savemat, {"f": FREQUENCY, "S21": S21, "by": "me"}, oned_as="column"),
    "mat matrix": saved(scipy.io.savemat, {"data": COLUMNS}, do_compression=True),
    "mat structure": saved(
        scipy.io.savemat, {"run": {"freq": FREQUENCY, "S21": {"re": RE, "im": IM}, "T": 0.1}}
    ),
    "mat S-matrices": saved(scipy.io.savemat, {"freq": FREQUENCY, "S": np.moveaxis(MATRICES, 0, 2)}),
    "mat version 4": saved(scipy.io.savemat, {"f": FREQUENCY, "S21": S21}, format="4"),
}


@pytest.mark.parametrize("name", FILES)
def test_other_spellings_give_the_same_trace(write, name):
    assert is_the_trace(read_trace(write(FILES[name], "a.mat" if name.startswith("mat") else "a.dat")))


def test_blocks_at_the_same_frequencies_are_not_averaged(write):
    text = block("CH1_DATA", *S21_BLOCK) + block("CH2_DATA", S21_BLOCK[0], FREQUENCY, 2 * RE, 2 * IM)
    assert is_the_trace(trace := read_trace(write(text))) and "S21 of CH2_DATA too" in trace.notes[-1]


def test_a_trace_that_is_named_as_a_reflection_is_fitted_only_on_request(write):
    trace = read_trace(write(table("f,ReS11,ImS11\n")), ports="1,1")
    assert is_the_trace(trace) and "If it is a reflection" in trace.notes[-1]


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("detuning (kHz)", 1e3),
        ("Δf [MHz]", 1e6),
        ("f - f0 (MHz)", 1e6),
        ("f − 5 GHz (kHz)", 1e3),
        ("freq_hz", 1),
        ("df", 1),
    ],
)
def test_relative_frequencies_need_their_centre(write, name, unit):
    path = write(f"{name},re,im\n" + lines((FREQUENCY - 5e9) / unit, RE, IM))
    assert is_the_trace(read_trace(path, centre="5 GHz"))
    with pytest.raises(mx.InputError, match="--centre"):
        read_trace(path)


def test_offsets_from_the_start_of_a_scan_are_not_taken_for_frequencies_in_silence(write):
    rows = lines(FREQUENCY - FREQUENCY[0], RE, IM)
    with pytest.raises(mx.InputError, match="--centre"):
        read_trace(write("offset_hz,re,im\n" + rows))
    assert "--centre" in read_trace(write("freq_hz,re,im\n" + rows)).notes[0]
    assert is_the_trace(read_trace((FREQUENCY - 5e9, S21), centre=5e9))


def test_a_sweep_takes_units_in_cells_complex_cells_and_a_centre(write):
    rows = [
        f"{i} µA,-40 dBm,{f - 5e9} Hz,{s}\n" for i in (0, 20) for f, s in zip(FREQUENCY, S21, strict=True)
    ]
    sweep = read_sweep(write("I,P,detuning,S21\n" + "".join(rows)), centre=5e9)
    assert sweep.bias == pytest.approx([0, 2e-5]) and all(map(is_the_trace, sweep.traces))


@pytest.mark.parametrize("form", PAIRS)
def test_the_form_of_bare_columns_is_found_in_noise(form):
    frequency = np.linspace(4.9999e9, 5.0001e9, 401)
    s21 = recorded(frequency, notch(frequency, 5e9, 3e5, 6e5), 0.2) * np.exp(2j) / 10
    level = {"re": s21.real, "db": 20 * np.log10(abs(s21)), "ma": abs(s21)}[form[:2]]
    other = s21.imag if form == "re,im" else np.angle(s21, deg=form.endswith("deg"))
    assert read_trace(np.c_[frequency, level, other]).s21 == pytest.approx(s21)


TOTALS = lines(*COLUMNS.sum(axis=0)[:, None])


@pytest.mark.parametrize(
    "text",
    [
        table() + "Total,1.5,2.5\n",
        table() + "Mean:,0.1,0.2\nMax,0.2,0.2\n",
        table() + TOTALS,
        "point,freq_hz,re,im\n" + cells("p,{f},{re},{im}") + "Average,5.00000625e9,0.1,0.1\n",
    ],
    ids=range(4),
)
def test_a_row_of_totals_is_passed_over_and_named(write, text):
    assert is_the_trace(trace := read_trace(write(text))) and "Line 83 sums up" in trace.notes[0]


def zipped(data, *names):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names or ("run/a.s2p", "__MACOSX/run/._a.s2p"):
            archive.writestr(name, data)
    return buffer.getvalue()


PACKERS = {".gz": gzip.compress, ".bz2": bz2.compress, ".xz": lzma.compress, ".zip": zipped}


@pytest.mark.parametrize("suffix", PACKERS)
def test_a_compressed_file_is_read_within_the_limit(write, monkeypatch, suffix):
    pack, text = (
        PACKERS[suffix],
        two_port("mag,deg", 1e9).encode(),
    )  # only the suffix says that it is Touchstone
    path = write(pack(text), f"a.s2p{suffix}")
    assert is_the_trace(read_trace(path))
    assert is_the_trace(read_trace(write(pack(FILES["npy complex"]), "no suffix")))
    with pytest.raises(mx.InputError, match="cut short or damaged"):
        read_trace(write(pack(text)[:-40], f"b.s2p{suffix}"))
    monkeypatch.setattr(files, "MAX_BYTES", len(text) - 1)
    with pytest.raises(mx.InputError, match="bytes unpacked"):
        read_trace(path)


def test_a_matlab_file_is_held_to_the_limit_unpacked(write, monkeypatch):
    monkeypatch.setattr(binary, "MAX_BYTES", 100_000)
    with pytest.raises(mx.InputError, match="bytes unpacked"):
        read_trace(
            write(saved(scipy.io.savemat, {"s": {"a": np.zeros(20_000)}}, do_compression=True), "a.mat")
        )


REFUSED = [
    (saved(np.save, {"f": FREQUENCY}), "pickled"),
    (gzip.compress(saved(np.save, np.zeros(2, [("f", float), ("s21", object)]))), "pickled"),
    (saved(np.save, S21), r"has an array \(81,\)"),
    (FILES["npy rows"][:-9], "cut short"),
    (FILES["mat matrix"][:-9], "cut short"),
    (
        FILES["mat columns"][:145] + b"\x08" + FILES["mat columns"][146:],
        "lacks its numbers",
    ),  # said to be complex
    ("freq_hz,s21_db\n" + cells("{f},{size}-"), "line 2, column 2"),
    (table('freq_hz,"re(Y(2,1))","im(Y(2,1))"\n'), "impedances or admittances"),
    (table("freq_hz,ReZ21,ImZ21\n"), "impedances or admittances"),
    (b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF", "save it again with save.name, '-v7'"),
    (zipped(b"1", "a.csv", "b.csv"), "zip archive of 2 files"),
    (zipped(b"1", "[Content_Types].xml", "xl/workbook.xml"), "spreadsheet"),
    (FILES["savetxt rows"][:-200], "cut short"),
    (FILES["savetxt rows"][:-9], "cut short"),
    (FILES["blocks, first"][:-100], "CH2_DATA has no END"),
    (FILES["blocks, first"].replace("5000000000.0000000000", "5e9x"), "line 43, column 1"),
    (FILES["units that change"].replace("5000 MHz", "5000"), "line 42, column 1: '5000' is not written like"),
    (FILES["units"].replace(" deg", " rad", 1), "line 2, column 3"),
    ("detuning,re,im\n" + lines((FREQUENCY - 5e9) / 1e6, RE, IM), "--centre"),
    (table("freq_hz,S21 (dB),Winkel\n", "db,deg"), "does not say what its 3 columns hold"),
    ("freq_hz,s21_db\nabout " + lines(FREQUENCY, RE), "line 2, column 1"),
    ("freq_hz,phase_deg\n" + lines(FREQUENCY, RE), "lacks the magnitude"),
]


@pytest.mark.parametrize(("content", "cause"), REFUSED, ids=[row[1] for row in REFUSED])
def test_a_bad_table_or_array_is_refused_with_the_cause(write, content, cause):
    with pytest.raises(mx.InputError, match=cause):
        read_trace(write(content))


@pytest.mark.filterwarnings("ignore::mumux_net.MumuxWarning")
@given(
    st.sampled_from([name for name in FILES if not name.startswith("mat")]),
    st.integers(0, 400),
    st.integers(0, 30),
    st.text(',;"#()ij/ \n-e.19', max_size=6),
)
def test_damage_to_any_spelling_gives_a_trace_or_an_input_error(
    tmp_path_factory, name, place, length, insert
):
    path, data = tmp_path_factory.mktemp("damaged") / "a.dat", FILES[name]
    data = data if isinstance(data, bytes) else data.encode()
    path.write_bytes(data[:place] + insert.encode() + data[place + length :])
    try:
        assert np.isfinite(read_trace(path).s21).all()
    except mx.InputError as error:
        assert str(error).startswith(str(path))
