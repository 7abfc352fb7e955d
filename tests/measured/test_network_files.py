"""Touchstone, CITIfile and MDIF, from writers that follow the formats and share nothing with the readers."""

import itertools

import numpy as np
import pytest
import skrf
from hypothesis import given, strategies as st

import mumux_net as mx
from mumux_net.measured.readers.sources import read_sweep, read_trace
from tests.measured.samples import FREQUENCY, PAIRS, S21, is_the_trace, lines, two_port
from validation.fit_simulated import notch, recorded

OTHER = recorded(FREQUENCY, notch(FREQUENCY, 5.0001e9, 5e4, 9e4), 0.003, seed=1)
THROUGH = recorded(FREQUENCY, np.ones(81), 0.003, seed=2)
HEAD = "# Hz S RI R 50\n"


def network(ports, reciprocal=True, **paths):
    """With reflections and crosstalk that differ in every entry. `s43=trace` sets a path."""
    random = np.random.default_rng(3).normal(size=(2, 81, ports, ports))
    s = 1e-4 * (random[0] + 1j * random[1])
    s = (s + s.transpose(0, 2, 1) if reciprocal else s) + np.diag(0.1j + 0.05 * np.arange(ports))
    for name, values in paths.items():
        to, of = int(name[1]) - 1, int(name[2]) - 1
        s[:, to, of] = values
        s[:, of, to] = values if reciprocal else s[:, of, to]
    return s


def converted(s, letter, ohms):
    """By way of Z, as the textbooks do it. References of 1 Ω give the normalised matrix."""
    root, unit = np.diag(np.sqrt(ohms)), np.eye(len(ohms))
    z = root @ (unit + s) @ np.linalg.inv(unit - s) @ root
    if letter in "SZY":
        return {"S": s, "Z": z, "Y": np.linalg.inv(z)}[letter]
    h = np.array([[np.linalg.det(z), z[:, 0, 1]], [-z[:, 1, 0], np.ones(81)]]) / z[:, 1, 1]
    return h.transpose(2, 0, 1) if letter == "H" else np.linalg.inv(h.transpose(2, 0, 1))


def rows(matrices, form="RI", shape="Full", order="21_12", pairs_on_a_line=4):
    ports, text = matrices.shape[1], ""
    keep = {"Full": lambda *_: True, "Lower": lambda i, j: j <= i, "Upper": lambda i, j: j >= i}[shape]
    for frequency, matrix in zip(FREQUENCY, matrices, strict=True):
        matrix = matrix.T if (ports, shape, order) == (2, "Full", "21_12") else matrix
        groups = [[matrix[i, j] for j in range(ports) if keep(i, j)] for i in range(ports)]
        text += f"{frequency:.0f}"
        for group in groups if ports > 2 else [list(itertools.chain(*groups))]:
            for at, value in enumerate(group, 1):
                angle = np.angle(value, deg=True)
                one, two = {"RI": (value.real, value.imag), "MA": (abs(value), angle)}.get(
                    form, (20 * np.log10(abs(value)), angle)
                )
                text += f" {one:.14e} {two:.14e}" + "\n" * (at % pairs_on_a_line == 0 or at == len(group))
    return text


@pytest.mark.parametrize("resistance", ["R 50", "R 50 75", "r 25.5"])
@pytest.mark.parametrize(
    ("letter", "form"), [("S", "DB"), ("Y", "RI"), ("Z", "MA"), ("H", "RI"), ("G", "DB")]
)
def test_version_1_is_normalised(write, letter, form, resistance):
    matrices = converted(network(2, reciprocal=False, s21=S21), letter, [1, 1])
    text = (
        f"# Hz {letter} {form} {resistance}\n" + rows(matrices, form) + "4e9 .7 .64 69 .38\n6e9 2 .4 -33 .4\n"
    )
    assert is_the_trace(read_trace(write(text, f"a.{letter}2p")))


@given(
    kind=st.sampled_from([*itertools.product("SYZ", (2, 3, 5), ("Full", "Lower", "Upper"))])
    | st.sampled_from([("H", 2, "Full"), ("G", 2, "Full")]),
    order=st.sampled_from(["21_12", "12_21"]),
    form=st.sampled_from(["RI", "MA", "DB"]),
    wrap=st.sampled_from([1, 4]),
    gap=st.sampled_from([" ", "\n", " ! a port\n"]),
    case=st.sampled_from([str, str.lower, str.upper]),
)
def test_version_2_is_not_normalised(tmp_path_factory, kind, order, form, wrap, gap, case):
    letter, ports, shape = kind
    ohms = [50, 75, 20, 100, 33][:ports]
    s = network(ports, reciprocal=shape != "Full", **{f"s{ports}{ports - 1}": S21})
    text = f"[Version] 2.1\n# Hz {letter} {form} R 50\n[Number of Ports] {ports}\n"
    text += f"[Two-Port Data Order] {order}\n" * (ports == 2) + "[Number of Frequencies] 81\n"
    text += f"[Reference]{gap}{gap.join(map(str, ohms))}\n[Matrix Format] {shape}\n"
    text += "[Begin Information]\n[Maker] 3 words\n# GHz\n1 2 3\n[End Information]\n[Network Data]\n"
    text += rows(converted(s, letter, ohms), form, shape, order, wrap)
    path = tmp_path_factory.mktemp("two") / "a.ts"
    path.write_text(case(text + "[Noise Data]\n4e9 .7 .64 69 19\n" * (ports == 2) + "[End]\n"))
    assert is_the_trace(read_trace(path))


@pytest.mark.parametrize("name", ["a.s4p", "a.txt", "a.snp"])
@pytest.mark.parametrize("path", ["s21", "s31", "s24", "s43"])
def test_the_device_is_found_on_any_pair(write, name, path):
    spare = "s" + "".join(sorted(set("1234") - set(path), reverse=True))
    trace = read_trace(write(HEAD + rows(network(4, False, **{path: S21, spare: 5 * THROUGH})), name))
    assert is_the_trace(trace) and f"{path.upper()} was taken" in trace.notes[0]


def test_several_resonant_pairs_are_named_and_crosstalk_is_not_taken(write):
    path = write(HEAD + rows(network(4, s21=1e-3 * OTHER, s43=S21)), "a.s4p")
    assert is_the_trace(trace := read_trace(path)) and "resonance in S21, S12 too" in trace.notes[1]
    for ports in ((1, 2), "1,2", "1 2", "1-2", "S21", "s2,1", np.array([1, 2])):
        assert read_trace(path, ports=ports).s21 == pytest.approx(1e-3 * OTHER)
    for ports in ("3", "0,1", (1, 2, 3), 1.5, "a,b"):
        with pytest.raises(mx.InputError, match="ports: .* is not a pair"):
            read_trace(path, ports=ports)


def test_ports_run_from_the_input_to_the_output(write):
    path = write(HEAD + rows(network(2, False, s21=S21, s12=OTHER)), "a.s2p")
    assert is_the_trace(read_trace(path, ports="1,2"))
    assert read_trace(path, ports="2,1").s21 == pytest.approx(OTHER)


def test_a_dip_in_the_leak_against_an_amplifier_is_not_taken(write):
    path = write(HEAD + rows(network(2, False, s21=THROUGH, s12=1e-4 * S21)), "a.s2p")
    assert read_trace(path).s21 == pytest.approx(THROUGH)


def test_a_folder_keeps_the_ports_of_its_clearest_trace(write, tmp_path):
    for at, values in enumerate((THROUGH, S21, THROUGH)):
        write(HEAD + rows(network(3, s21=OTHER if at != 1 else THROUGH, s32=values)), f"all/{at}.s3p")
    write("file,i_mod_ua,power_dbm\n0.s3p,0,-60\n1.s3p,0,-50\n2.s3p,0,-40\n", "all/list.csv")
    assert read_sweep(tmp_path / "all").traces[0].s21 == pytest.approx(THROUGH)
    assert read_sweep(tmp_path / "all", ports="1,2").traces[0].s21 == pytest.approx(OTHER)


ONE = lines(FREQUENCY, *PAIRS["re,im"], separator=" ")


@pytest.mark.parametrize(
    ("name", "text"), [("a.s1p", ONE), ("a.s2p", ONE), ("a.s2p", two_port(place=0))], ids=range(3)
)
def test_a_lone_trace_is_a_transmission_with_a_note(write, name, text):
    assert is_the_trace(trace := read_trace(write(HEAD + text, name))) and "reflection" in trace.notes[0]


@pytest.mark.parametrize("q_c", [2e4, 3e5])
def test_a_true_reflection_gives_what_the_note_says(q_c):
    q_l = 1 / (1 / q_c + 1 / 1e5)
    s11 = 1 - 2 * q_l / q_c / (1 + 2j * q_l * (FREQUENCY / 5e9 - 1))
    fit = mx.fit_trace(skrf.Network(f=FREQUENCY, f_unit="Hz", s=recorded(FREQUENCY, s11, 0.001)))
    assert (fit.q_l, 2 * fit.q_c) == pytest.approx((q_l, q_c), rel=0.01)
    assert "twice the value given" in fit.notes[0] and fit.ok == (q_c > 1e5)


VERSION_2 = "[Version] 2.0\n" + HEAD + "[Number of Ports] 4\n{}[Network Data]\n" + rows(network(4, s21=S21))
MIXED = "[Mixed-Mode Order] D1,3 D2,4\nC1,3 C2,4\n"


def test_mixed_modes_are_counted_in_their_order(write):
    trace = read_trace(write(VERSION_2.format(MIXED), "a.ts"))
    assert is_the_trace(trace) and "D1,3 D2,4 C1,3 C2,4" in trace.notes[0]


LISTED = "VAR_LIST_BEGIN\n" + lines(FREQUENCY) + "VAR_LIST_END\n"
SEGMENTS = "SEG_LIST_BEGIN\nSEG 4999500000 5000000000 41\nSEG 5000012500 5000500000 40\nSEG_LIST_END\n"


def citi(form="RI", axis=LISTED, name="S[2,1]"):
    pair = PAIRS[{"RI": "re,im", "MAGANGLE": "mag,deg", "DBANGLE": "db,deg"}[form]]
    head = (
        f"CITIFILE A.01.01\n#NA VERSION 1\nNAME DATA\nVAR FREQ MAG 81\nDATA S[1,1] RI\nDATA {name} {form}\n"
    )
    return (
        f"{head}COMMENT 2 ports\n{axis}BEGIN\n{lines(OTHER.real, OTHER.imag)}END\nBEGIN\n{lines(*pair)}END\n"
    )


ACDATA = "VAR T = 0.1\nBEGIN ACDATA\n# AC( GHz S DB R 50 FC 1 0 )\n% F n11x n11y n21x n21y\n% n12x n12y n22x n22y\n"
OTHERS = {
    **{f"{form}.cti": citi(form) for form in ("RI", "MAGANGLE", "DBANGLE")},
    "segments.txt": citi(axis=SEGMENTS),
    "packages.cti": citi(name="S[2,2]") + citi(),
    "ads.cti": citi(axis="VAR_LIST_BEGIN\n-40\nVAR_LIST_END\n" + LISTED).replace(
        "VAR FREQ", "VAR P MAG 1\nVAR freq"
    ),
    "two-port.mdf": ACDATA + two_port("db,deg", 1e9) + "END\nBEGIN NDATA\n% F nfmin\n4 1\nEND\n",
    "generic.mdf": "BEGIN Block1\n% freq(real) S[1,1](complex) S[2,1](complex)\n"
    + lines(FREQUENCY, OTHER.real, OTHER.imag, *PAIRS["re,im"], separator=" ")
    + "END\n",
}


@pytest.mark.parametrize("name", OTHERS)
def test_citifiles_and_mdif_give_the_same_trace(write, name):
    assert is_the_trace(read_trace(write(OTHERS[name], name)))


REFUSED = [
    ("a.ts", VERSION_2.format(MIXED).replace(" S RI", " Y RI"), "mixed-mode parameters that are not S"),
    ("a.ts", VERSION_2.format("").replace(" S RI", " H RI"), "need two ports"),
    ("a.ts", VERSION_2.format("[Reference] 50 0 50 50\n").replace(" S RI", " Z RI"), "positive reference"),
    ("a.ts", VERSION_2.format("[Matrix Format] Diagonal\n"), "must be full or lower or upper"),
    ("a.ts", VERSION_2.format("[Matrix Format] Lower\n"), "line 6 does not start the 21 numbers"),
    ("a.ts", VERSION_2.format("") + "[Begin Information]\n", "has no .End Information"),
    ("a.ts", VERSION_2.format("[Sparse Matrix Mapping]\n"), "unknown keyword"),
    ("a.s2p", HEAD + two_port() + "# Hz S DB\n" + two_port("db,deg"), "line 83 changes the options"),
    ("a.s1p", "# Hz Z RI\n" + ONE, "Z of one port"),
    ("a.cti", citi()[:-300], "cut short"),
    ("a.cti", citi().rpartition("BEGIN")[0], "announces 2 blocks"),
    ("a.cti", citi(axis=""), "does not list its frequencies"),
    ("a.cti", citi(axis=SEGMENTS.replace(" 40", " 39")), "81 points for 80"),
    ("a.cti", citi(axis=SEGMENTS.replace(" 40", " 4e12")), "limit of 8,000,000"),
    ("a.cti", citi(name="S[2,2]"), "holds a reflection"),
    ("a.cti", OTHERS["ads.cti"].replace("-40\n", "-40\n-30\n"), "sweeps 'P'"),
    ("a.mdf", ACDATA + two_port(), "has no END"),
]


@pytest.mark.parametrize(("name", "content", "cause"), REFUSED, ids=[row[2] for row in REFUSED])
def test_a_bad_network_file_is_refused_with_the_cause(write, name, content, cause):
    with pytest.raises(mx.InputError, match=cause):
        read_trace(write(content, name))
