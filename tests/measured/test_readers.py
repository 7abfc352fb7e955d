import io
import pickle
import zipfile

import numpy as np
import pytest
import skrf
from hypothesis import given, strategies as st

import mumux_net as mx
from mumux_net.measured.readers.sources import read, read_sweep, read_trace
from mumux_net.text import table as table_module
from mumux_net.text.files import MAX_BYTES
from mumux_net.text.units import PHI0
from tests.measured.samples import FREQUENCY, PAIRS, S21, is_the_trace, lines, table, two_port

ROWS = table("")
VERSION_2 = "[Version] 2.0\n# Hz S RI R 50\n[Number of Ports] 2\n[Two-Port Data Order] {}\n[Number of Frequencies] 81\n"
VERSION_2 += "[Network Data]\n{}[End]\n"


def reversed_lines(text):
    return "".join(text.splitlines(keepends=True)[::-1])


ORDINARY = {
    "decimal comma": table(separator=";").replace("_hz,s21_re,", "_hz;s21_re;").replace(".", ","),
    "decimal comma and spaces": table("f re im\n", separator=" ").replace(".", ","),
    "titles": "Cooldown 7, 20 mK\nPoints,81\n\n" + table() + "END\n",
    "units row": table("Frequency,Level,Phase\nMHz,dB,deg\n", "db,deg", 1e6).replace("Level", "Magnitude"),
    "comment header": table("# freq (GHz)  |S21|  phase (rad)\n", "mag,rad", 1e9, " "),
    "network analyser": table("!CSV A.01.01\n\nBEGIN CH1_DATA\nFreq(Hz),S21(DB),S21(DEG)\n", "db,deg")
    + "END\n",
    "falling": "freq_hz,re,im\n" + reversed_lines(ROWS),
    "twice over": table() + table(),
    "other order": "Q,I,f_kHz\n" + lines(S21.imag, S21.real, FREQUENCY / 1e3),
    "all parameters": "f,ReS11,ImS11,ReS21,ImS21\n" + lines(FREQUENCY, S21.imag, S21.real, *PAIRS["re,im"]),
    "remarks": "freq_hz,re,im,remark\n" + ROWS.replace("\n", ",looks fine\n"),
    "one setting": "i_mod_a,power_dbm,freq_hz,re,im\n" + "".join(f"0,-40,{row}\n" for row in ROWS.split()),
    "typographic minus": table().replace("-", "−"),
    "no last line end": table().rstrip(),
}
TOUCHSTONE = {
    "a.s2p": "# GHz S DB R 50\n" + two_port("db,deg", 1e9),
    "defaults.S2P": "#\n" + two_port("mag,deg", 1e9),
    "falling.s2p": "# Hz S RI R 50\n" + reversed_lines(two_port()),
    "shuffled options.s2p": "# R 50 RI MHz S\n" + two_port(unit=1e6),
    "noise.s2p": "# Hz S RI R 50\n" + two_port() + "4e9 0.7 0.64 69 0.38\n",
    "only s12.s2p": "# Hz S RI R 50\n" + two_port(place=2),
    "renamed.txt": "# Hz S RI R 50\n" + two_port().replace(".", ","),
    "a.ts": VERSION_2.format("21_12", two_port()),
    "other order.ts": VERSION_2.format("12_21", two_port(place=2)),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_tables_give_the_same_trace(write, name):
    assert is_the_trace(read_trace(write(ORDINARY[name])))


@pytest.mark.parametrize("name", TOUCHSTONE)
def test_touchstone_gives_the_same_trace(write, name):
    assert is_the_trace(read_trace(write(TOUCHSTONE[name], name)))


@given(
    form=st.sampled_from(list(PAIRS)),
    unit=st.sampled_from([("hz", 1.0), ("khz", 1e3), ("mhz", 1e6), ("ghz", 1e9)]),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_unnamed_columns_are_inferred_and_said(tmp_path_factory, form, unit, marks, encoding, line_end):
    path = tmp_path_factory.mktemp("bare") / "trace.dat"
    path.write_bytes(
        table("", form, unit[1], marks[0]).replace(".", marks[1]).replace("\n", line_end).encode(encoding)
    )
    inferred, named = read_trace(path), read_trace(path, f"{unit[0]},{form}")
    assert is_the_trace(inferred) and is_the_trace(named)
    assert form in " ".join(inferred.notes) and not named.notes


def test_blocks_join_without_loss_and_count_lines(write, monkeypatch):
    monkeypatch.setattr(table_module, "_BLOCK", 500)
    assert is_the_trace(read_trace(write(table())))
    with pytest.raises(mx.InputError, match="line 83, column 2: 'x'"):
        read_trace(write(table() + "5.1e9,x,0.2\n"))


def test_rows_without_a_value_are_left_out_and_counted(write):
    trace = read_trace(write(table("freq_hz,re,im\n#VALUE!,0.1,0.2\n") + "5.1e9,nan,0.2\n"))
    assert is_the_trace(trace) and "2 of 83" in trace.notes[0]


def archive(**arrays):
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    return buffer.getvalue()


def bomb():
    """Its header announces 16 GB."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as file, file.open("s21_data.npy", "w") as member:
        np.lib.format.write_array_header_1_0(
            member, {"descr": "<c16", "fortran_order": False, "shape": (10**9,)}
        )
    return buffer.getvalue()


FLAT = lines(FREQUENCY, np.full(81, 0.3), np.full(81, 0.4))
REFUSED = [
    ("a.csv", "", "is empty"),
    ("a.s2p", "\n \n", "is empty"),
    ("a.csv", "freq_hz,re,im\n", "no data rows"),
    ("a.csv", table()[:-16], "line 82 is cut short"),
    ("a.csv", table()[:-4], "cut short"),
    ("a.s2p", TOUCHSTONE["a.s2p"][:-40], "cut short"),
    ("a.s2p", TOUCHSTONE["a.s2p"][:-53], "cut short"),
    ("a.ts", VERSION_2.format("21_12", two_port().split("\n", 1)[1]), "announces 81"),
    ("a.npz", archive(freq_hz=FREQUENCY, s21=S21)[:-50], "cut short"),
    ("a.npz", archive(freq_hz=FREQUENCY, s21=S21.astype(object)), "pickled"),
    ("a.npz", archive(x=np.ones((3, 3))), "Expected flat arrays"),
    ("a.npz", bomb(), "limit of 8,000,000"),
    ("a.csv", table("f,ReS11,ImS11\n"), "reflection"),
    ("a.csv", "freq_hz,s21_re\n" + lines(FREQUENCY, S21.real), "only one of the two"),
    ("a.csv", FLAT, "--columns"),
    ("a.csv", table("", unit=1e8), "has no unit"),
    ("a.csv", table("freq_hz,re,im\n5e9,(0.1),(0.2)\n"), "line 2, column 2"),
    ("a.csv", table() + "Channel two\n" + ROWS, "line 83"),
    ("a.csv", table() + "5.1e9,1,2,3\n", "has 4 columns"),
    ("a.csv", bytes(range(256)), "not a text file"),
]


@pytest.mark.parametrize(("name", "content", "cause"), REFUSED, ids=[f"{row[0]} {row[2]}" for row in REFUSED])
def test_a_bad_file_is_named_with_the_cause(write, name, content, cause):
    path = write(content, name)
    with pytest.raises(mx.InputError, match=cause) as error:
        read_trace(path)
    assert str(error.value).startswith(str(path))


@pytest.mark.parametrize("protocol", [0, 2, 5])
@pytest.mark.parametrize("name", ["a.s2p", "a.npz", "a.csv"])
def test_a_pickle_is_never_opened(write, tmp_path, name, protocol):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "opened"), "w")

    with pytest.raises(mx.InputError, match="pickle"):
        read_trace(write(pickle.dumps(Trap(), protocol), name))
    assert not (tmp_path / "opened").exists()


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(mx.InputError, match="limit of 800,000,000 bytes"):
        read_trace(tmp_path / "huge.csv")


@given(
    st.sampled_from([*TOUCHSTONE, "a.csv"]),
    st.integers(0, 400),
    st.integers(0, 30),
    st.text(',;"#![] \n-e.19x', max_size=6),
)
def test_damage_gives_a_trace_or_an_input_error(tmp_path_factory, name, place, length, insert):
    path, text = tmp_path_factory.mktemp("damaged") / name, TOUCHSTONE.get(name, table())
    path.write_text(text[:place] + insert + text[place + length :])
    try:
        assert np.isfinite(read_trace(path).s21).all()
    except mx.InputError as error:
        assert str(error).startswith(str(path))


def test_arrays_and_networks_are_read_like_files(write):
    matrices = np.zeros((81, 2, 2), complex)
    matrices[:, 1, 0] = S21
    network = skrf.Network(frequency=skrf.Frequency.from_f(FREQUENCY, unit="Hz"), s=matrices)
    for source in (
        network,
        (FREQUENCY, S21),
        {"f": FREQUENCY, "s21": S21},
        write(archive(freq=FREQUENCY, s21=S21), "a.npz"),
    ):
        assert is_the_trace(read_trace(source))
    with pytest.raises(mx.InputError, match="complex"):
        read_trace((FREQUENCY, abs(S21)))


CURRENTS, POWERS = np.array([-2e-5, 0, 2e-5]), np.array([-40.0, -30.0])
# Each trace has its own size, so that a mix-up of the axes shows.
CUBE = S21 * np.arange(1, 7).reshape(2, 3, 1)


def settings_and_sizes(sweep):
    sizes = [abs(trace.s21[0] / S21[0]) for trace in sweep.traces]
    assert all(abs(trace.frequency - FREQUENCY).max() < 1 for trace in sweep.traces)
    return sorted(zip(np.round(sizes, 6), np.round(sweep.bias * 1e6, 6), sweep.power, strict=True))


def test_every_layout_of_a_sweep_gives_the_same(write, tmp_path):
    grid = [(1 + 3 * p + c, CURRENTS[c] * 1e6, POWERS[p]) for p in range(2) for c in range(3)]
    rows = "".join(
        lines([i] * 81, [p] * 81, FREQUENCY, *np.multiply(size, PAIRS["re,im"])) for size, i, p in grid
    )
    for size, *_ in grid:
        write(
            lines(FREQUENCY / 1e9, 20 * np.log10(abs(size * S21)), np.angle(S21)), f"folder/trace {size}.csv"
        )
    write(
        "File;Current (µA);Power (dBm)\n" + "".join(f"trace {n}.csv;{i};{p}\n" for n, i, p in grid),
        "folder/list.csv",
    )
    cube = archive(
        frequencies=FREQUENCY, flux_bias=CURRENTS * 14.4e-12 / PHI0, vna_powers=POWERS, s21_data=CUBE
    )
    sweeps = [
        read_sweep(write("I_mod [uA],P_VNA [dBm],freq_hz,s21_re,s21_im\n" + rows)),
        read_sweep(write(reversed_lines(rows)), "ua,dbm,hz,re,im"),
        read_sweep(write("i_mod_ua,power_dbm,x,y,z\n" + rows), "hz,re,im"),
        read_sweep(tmp_path / "folder"),
        read_sweep(tmp_path / "folder/list.csv"),
        read_sweep(write(cube, "cmt.npz")),
    ]
    for sweep in sweeps:
        assert settings_and_sizes(sweep) == grid
    with pytest.raises(mx.InputError, match="last trace has 80 of 81"):
        read_sweep(write(rows[: rows.rindex("\n", 0, -1) + 1]), "ua,dbm,hz,re,im")
    with pytest.raises(mx.InputError, match="current has no unit"):
        read_sweep(write("current,power,freq_hz,re,im\n" + rows))
    with pytest.raises(mx.InputError, match="fit channel"):
        read_trace(tmp_path / "folder")
    (tmp_path / "folder/trace 2.csv").unlink()
    with pytest.raises(mx.InputError, match="trace 2.csv: cannot be read"):
        read_sweep(tmp_path / "folder")


def test_the_nist_layout_holds_a_scan_and_several_sweeps(write):
    axes = {"fc": [4e9, 5e9], "ibias": CURRENTS, "fbias": FREQUENCY - 5e9, "tau": 5e-8}
    path = write(archive(f_wide=FREQUENCY, s21_wide=S21, s21_fr=CUBE, **axes), "nist.npz")
    assert is_the_trace(read_trace(path))
    for sweep in (read_sweep(path, resonator=1), read(path, near=5.1e9)):
        assert settings_and_sizes(sweep) == [(4, -20, 0), (5, 0, 0), (6, 20, 0)] and not sweep.has_power
    with pytest.raises(mx.InputError, match="--resonator"):
        read_sweep(path)
    with pytest.raises(mx.InputError, match="axes call for"):
        read_sweep(write(archive(s21_fr=CUBE.transpose(1, 0, 2), **axes), "nist.npz"), resonator=0)


def test_a_table_of_f_r_may_have_a_column_for_each_power(write):
    sweep = read_sweep(
        write("current_uA,fr_m40dBm_MHz,f_r at -10 dBm (GHz)\n0,5515.9,5.5157\n30,5515.5,5.5156\n")
    )
    assert sweep.power.tolist() == [-40, -40, -10, -10]
    assert sweep.table.f_r == pytest.approx([5515.9e6, 5515.5e6, 5515.7e6, 5515.6e6], abs=1)
