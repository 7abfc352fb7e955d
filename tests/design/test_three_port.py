"""Three-ports as EM solvers export them, against scikit-rf's renormalisation."""

import bz2
import gzip
import io
import zipfile

import numpy as np
import pytest
import skrf
from hypothesis import given, strategies as st
from skrf.network import renormalize_s, s2y, s2z

from mumux_net.design.files.three_port import read_three_port
from mumux_net.errors import InputError
from mumux_net.storage import overlap
from tests.support import REFERENCE

SAMPLE = REFERENCE / "sampled_narrow.s3p"
TEXT = SAMPLE.read_text()
_TABLE = np.array(" ".join(TEXT.splitlines()[2:]).split(), float).reshape(-1, 19)
F, SAMPLED = _TABLE[:, 0] * 1e9, _TABLE[:, 1:].copy().view(complex).reshape(-1, 3, 3)
# Lossy and not reciprocal, so that Z exists and a transposed matrix shows.
S = 0.2 * np.random.default_rng(0).normal(size=(F.size, 3, 6)).view(complex)
Z0 = np.array([48 - 2j, 53 + 1j, 21 - 4j]) * np.linspace(1, 1.2, F.size)[:, None]
V2 = "[Version] 2.0\n# Hz {} RI R 50\n[Number of Ports] 3\n{}\n[Network Data]\n"


def numbers(values, form="RI"):
    values = np.ravel(values).astype(complex)
    level = 20 * np.log10(abs(values)) if form == "DB" else abs(values)
    parts = (values.real, values.imag) if form == "RI" else (level, np.angle(values, deg=True))
    return " ".join(map(repr, np.c_[parts].ravel().tolist()))


def rows(matrices, frequency=F, form="RI", after=lambda at: ""):
    return "".join(
        f"{float(frequency[at])!r} " + "".join(f" {numbers(row, form)}\n" for row in matrix) + after(at)
        for at, matrix in enumerate(matrices)
    )


def hfss(comment, z0=Z0, header="!Data is not renormalized\n# Hz S RI\n"):
    s = renormalize_s(S, 50, z0, s_def="traveling")
    return header + rows(s, after=lambda at: f"! Gamma  ! 0 1 0 1\n!  0 1\n{comment(z0[at])}\n\n")


def impedances(z):
    return f"! Port Impedance {numbers(z)}"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("three_port")

    def of(content, z_feed=50.0, name="resonator.s3p"):
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_three_port(folder / name, z_feed)

    return of


def assert_same(found, s, frequency=F, within=1e-13):
    np.testing.assert_allclose(found[0], frequency, rtol=1e-15, equal_nan=False)
    np.testing.assert_allclose(found[1], s, rtol=0, atol=within, equal_nan=False)


def test_the_sample_keeps_every_digit_and_is_what_scikit_rf_reads():
    found = read_three_port(SAMPLE, 50.0)
    assert_same(found, SAMPLED, within=0)
    assert_same(found, *skrf.io.Touchstone(str(SAMPLE)).get_sparameter_arrays()[::-1])


def test_the_sample_for_another_feedline_and_back(read):
    frequency, s = read_three_port(SAMPLE, 35.0)
    assert_same((frequency, s), renormalize_s(SAMPLED, 50, 35), within=1e-11)
    assert_same(read("# Hz S RI R 35\n" + rows(s)), SAMPLED, within=2e-15)


def test_a_junction_of_three_wires_which_has_no_z_keeps_full_precision(read):
    root = np.array([10.0, 75, 200]) ** -0.5
    tee = 2 * np.outer(root, root) / (root @ root) - np.eye(3)
    found = read("# Hz S RI R 10 75 200\n" + rows([tee], [0]))
    assert_same(found, [2 / 3 - np.eye(3)], [0], within=2e-15)


@given(
    ohms=st.lists(st.floats(1, 500), min_size=3, max_size=3),
    z_feed=st.floats(10, 200),
    form=st.sampled_from(["RI", "MA", "DB"]),
    unit=st.sampled_from([("Hz", 1), ("kHz", 1e3), ("MHZ", 1e6), ("ghz", 1e9)]),
    letter=st.sampled_from("SYZ"),
    version=st.sampled_from([1.0, 1.1, 2.0]),
    order=st.permutations(range(F.size)),
)
def test_every_form_is_the_same_network(read, ohms, z_feed, form, unit, letter, version, order):
    ohms = ohms[:1] * 3 if version == 1 else ohms
    scale = 1 if version == 2 else np.sqrt(np.outer(ohms, ohms))
    z0 = np.tile(ohms, (F.size, 1))
    data = {"S": renormalize_s(S, 50, z0), "Z": s2z(S, 50) / scale, "Y": s2y(S, 50) * scale}[letter]
    listed, options = (
        " ".join(map(repr, ohms[:1] if version == 1 else ohms)),
        f"# {unit[0]} {letter} {form} R",
    )
    header = f"{options} {listed}\n"
    if version == 2:
        header = f"[Version] 2.0\n{options} 50\n[Number of Ports] 3\n[Reference]\n{listed}\n[Network Data]\n"
    found = read(header + rows(data[order], F[order] / unit[1], form), z_feed)
    assert_same(found, renormalize_s(S, 50, z_feed), within=1e-12)


@pytest.mark.parametrize("shape", ["Upper", "Lower"])
def test_half_a_matrix(read, shape):
    halves = [
        [row[at:] if shape == "Upper" else row[: at + 1] for at, row in enumerate(each)] for each in SAMPLED
    ]
    assert_same(read(V2.format("S", f"[Matrix Format] {shape}") + rows(halves), name="a.ts"), SAMPLED)


@pytest.mark.parametrize(
    "comment",
    [
        impedances,
        lambda z: f"! Port Impedance{numbers(z)}   ",
        lambda z: f"! Port Impedance {numbers(z[:2])}\n!      {numbers(z[2:])}",
        lambda z: "! Port Impedance " + "\n!   ".join(map(numbers, np.diag(z))),
    ],
    ids=["one line", "no space", "wrapped", "matrix"],
)
def test_hfss_s_port_impedances_override_the_option_line(read, comment):
    assert_same(read(hfss(comment)), S)
    assert_same(read(hfss(comment, header="# Hz S RI R 50.000000\n").replace(".", ",")), S)


def test_port_impedances_stay_with_their_rows_when_those_are_sorted(read):
    header, *blocks = hfss(impedances, header="# Hz S RI\n\n").split("\n\n")
    assert_same(read("\n".join([header, *blocks[::-1]])), S)


@pytest.mark.parametrize("waves", ["power", "pseudo", "traveling"])
def test_a_file_of_scikit_rf_with_complex_references(read, waves):
    s = renormalize_s(S, 50, Z0, s_def=waves)
    network = skrf.Network(frequency=skrf.Frequency.from_f(F, unit="Hz"), s=s, z0=Z0, s_def=waves, name="a")
    assert_same(read(network.write_touchstone(return_string=True, write_z0=True)), S)


@pytest.mark.parametrize(
    "comment",
    ["! TERM 50 0 50.0 0 25 0", "! FTERM 50 0 0 0 50 0 0 0 &\n! 2.5e1 0 0 0"],
    ids=["TERM", "FTERM"],
)
def test_sonnet_s_resistive_terminations(read, comment):
    s = renormalize_s(S, 50, np.tile([50, 50, 25], (F.size, 1)))
    assert_same(read(f"# Hz S RI\n{comment}\n! Port impedance and terms: see above\n{rows(s)}"), S)


def test_an_uneven_grid_keeps_its_dc_row_and_loses_its_repeats(read):
    frequency, order = np.array([0, 1e3, 5e9, 5.00001e9]), [2, 3, 3, 0, 1, 2]
    assert_same(read("# Hz S RI R 50\n" + rows(S[order], frequency[order])), S[:4], frequency, within=0)


def zipped(data):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("resonator.s3p", data)
    return buffer.getvalue()


SAVED = {
    "a.s3p.gz": gzip.compress(TEXT.encode()),
    "a.bz2": bz2.compress(TEXT.encode()),
    "a.zip": zipped(TEXT),
    "bom.S3P": TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
    "wide.s3p": TEXT.encode("utf-16"),
    "commas.s3p": TEXT.replace(".", ","),
    "one_line.txt": TEXT.replace("\n ", "\t"),
    "misnamed.s2p": TEXT,
}


@pytest.mark.parametrize("name", SAVED)
def test_the_sample_as_people_save_it(read, name):
    assert_same(read(SAVED[name], name=name), SAMPLED, within=0)


PLAIN = "# Hz S RI R 50\n"
REFUSED = {
    "1 port; export three ports.*in place of L_T, with no L_T or SQUID": PLAIN + rows(S[:, :1, :1]),
    "2 ports; export three ports": PLAIN + rows(S[:, :2, :2].reshape(-1, 1, 4)),
    "4 ports; export three ports": PLAIN + rows(np.ones((3, 4, 4))),
    "mixed-mode data; export single": V2.format("S", "[Mixed-Mode Order] D1,2 C1,2 S3") + rows(S),
    "mixed-mode": "! Port[1] = Diff1\n" + TEXT,
    "NaN or infinite at 5 GHz": TEXT.replace("0.025296141514", "nan"),
    "infinite at 5.1 GHz": TEXT.replace("0.026519438814", "-inf"),
    "frequency of nan": TEXT.replace("5.100000", "NaN"),
    "frequency of -5.1e": TEXT.replace("5.100000", "-5.1"),
    "same frequency, 5 GHz": PLAIN + rows([S[0], S[0] + 1e-11], [5e9, 5e9]),
    "cannot be referred to 50 Ω": "# Hz S RI R 150\n" + rows([-2 * np.eye(3)]),
    "positive reference": TEXT.replace("R 50", "R 0"),
    "each of its 3 ports a positive": TEXT.replace("R 50", "R 50 25"),
    "a positive reference impedance": hfss(lambda z: impedances(1j * z.real)),
    "not renormalized": "!Data is not renormalized\n" + TEXT,
    f"1 Port Impedance comments for {F.size}": f"{TEXT}{impedances(Z0[0])}\n",
    "ports a value": hfss(lambda z: impedances(z[:2])),
    "comment with something that is not a number": hfss(lambda z: "! Port Impedance 50-1 50 0 50 0"),
    "couple its ports": hfss(lambda z: impedances(np.diag(z) + 1)),
    "Z parameters, and its R and its comments": hfss(impedances, header="# Hz Z RI\n"),
    "reactance, as its TERM": "! TERM 50 0 50 0 50 3\n" + TEXT,
    "reactance, as its FTERM": "! FTERM 50 0 0 0 50 0 0 0 50 0 1e-10 0\n" + TEXT,
    "one termination": "! TERM 50 0 25 0\n" + TEXT,
    "no option line": TEXT.replace("# GHz S RI R 50", ""),
    "cut short": TEXT[: TEXT.rindex("\n ")] + "\n",
    "is empty": "",
    "HDF5 file; export": b"\x89HDF\r\n",
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_refusal_gives_the_cause_and_what_to_export(read, message):
    with pytest.raises(InputError, match=message) as refusal:
        read(REFUSED[message])
    assert "export " in str(refusal.value)


def test_what_is_no_file_or_too_long_is_refused(read, tmp_path, monkeypatch):
    for path, message in ((tmp_path, "is a folder; export"), (tmp_path / "a.s3p", "no such file; export")):
        with pytest.raises(InputError, match=message):
            read_three_port(path, 50.0)
    with pytest.raises(InputError, match="100,001 frequencies, and the limit is 100,000; export"):
        read(PLAIN + "".join(f"{at}{' 0' * 18}\n" for at in range(100_001)))
    monkeypatch.setattr("mumux_net.text.network_file.MAX_BYTES", 1000)
    with pytest.raises(InputError, match="limit of 1,000 bytes; export"):
        read(gzip.compress(TEXT.encode()[:1001]))


def test_an_output_cannot_replace_the_file():
    with overlap.one_command():
        read_three_port(SAMPLE, 50.0)
        with pytest.raises(InputError, match="is an input"):
            overlap.note_output(SAMPLE, SAMPLE)
