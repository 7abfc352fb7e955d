import dataclasses
import math
import pickle

import pytest
from hypothesis import given, strategies as st

import mumux_net as mx
from mumux_net.circuit import small_signal
from mumux_net.design.files.bundled import bundled_designs
from mumux_net.design.files.writing import design_text
from tests.support import HOSTILE_NAME, channels, reference

TEXT = """name = "Kanal Müller"
[resonator]
f0 = "5.35 GHz"
c_c = "11.3 fF"
l_t = "152 pH"
[squid]
l_s = "46 pH"
m_t = "5 pH"
i_c = "3 µA"
"""
EXPECTED = mx.Channel(
    name="Kanal Müller", f0=5.35e9, c_c=11.3e-15, l_t=152e-12, l_s=46e-12, m_t=5e-12, beta_l=1
).replace(i_c=3e-6)
PER_LENGTH = 'length = "5 mm"\nl_m = "400 nH/m"\nl_kin = "50 nH/m"\nc = "180 pF/m"'


@pytest.fixture
def read(tmp_path):
    def load(content):
        path = tmp_path / "design.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return mx.load(path)

    return load


def test_defaults_and_beta_l_from_the_critical_current(read):
    channel = read(TEXT)
    assert channel.beta_l == pytest.approx(2 * math.pi * 46e-12 * 3e-6 / 2.067833848e-15)
    assert (channel.z0, channel.z_feed, channel.q_line, channel.r_sg, channel.c_jj) == (
        50,
        50,
        math.inf,
        math.inf,
        0,
    )


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(each) for each in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace(" ", "\u00a0"),
        TEXT.replace('= "', "= “").replace('"', "”"),
        f"```toml\n{TEXT}```\n",
        "format = 1\n" + TEXT.rstrip(),
    ],
    ids=range(11),
)
def test_files_as_people_save_them(read, content):
    assert read(content) == EXPECTED


def test_a_legacy_code_page_is_read_with_a_warning(read):
    with pytest.warns(mx.MumuxWarning, match="line 1 is not UTF-8"):
        assert read(TEXT.encode("cp1252")) == EXPECTED


def test_the_line_by_eq_1(read):
    channel = read(TEXT.replace('f0 = "5.35 GHz"', PER_LENGTH))
    assert channel.f0 == pytest.approx(1 / (4 * 5e-3 * 9e-9))
    assert channel.z0 == pytest.approx(50)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("11.3 fF", "11.3 pH", "resonator.c_c: '11.3 pH' is not a capacitance"),
        ('"11.3 fF"', "11.3", "resonator.c_c: 11.3 F is unphysical.*bare number"),
        ('"11.3 fF"', "11.3 fF", 'put the value in quotes: "11.3 fF"'),
        ('"152 pH"', "-1e-10", "resonator.l_t.*unphysical"),
        ('"152 pH"', "nan", "resonator.l_t.*unphysical"),
        ('"5 pH"', '"90 pH"', "m_t.*below sqrt"),
        ("c_c", "cc", "unknown key 'resonator.cc'; did you mean 'c_c'"),
        ("l_t", "L_T", "did you mean 'l_t'"),
        ("[squid]", "[sqid]", "did you mean 'squid'"),
        ("[squid]", "[[squid]]", "one table"),
        ("[squid]", "[squid]\nq_line = 1e5", r"it belongs in \[resonator\]"),
        ("[squid]", "[squid]\nbeta_l = 0.4", "squid.beta_l and squid.i_c"),
        ("[squid]", '[squid]\nl_s = "4 pH"', "not valid TOML.*l_s"),
        ("[squid]", 'length = "5 mm"\n[squid]', "resonator.f0 and resonator.length"),
        ('f0 = "5.35 GHz"', PER_LENGTH + "\nz0 = 50", "resonator.z0 and resonator.length"),
        ('f0 = "5.35 GHz"', PER_LENGTH + "\ncpw.gap = 1e-6", "resonator.l_m and resonator.cpw"),
        ('f0 = "5.35 GHz"', 'length = "5 mm"', "resonator.l_m, resonator.l_kin, resonator.c are missing"),
        ('f0 = "5.35 GHz"', "", "resonator.f0 .* is missing"),
        ('i_c = "3 µA"', "", "squid.beta_l .* is missing"),
        ("name", "format = 2\nname", "reads format 1"),
        ('"Kanal Müller"', "[1]", "name: must be text"),
    ],
)
def test_an_error_names_the_file_and_the_key(read, old, new, message):
    with pytest.raises(mx.InputError, match=rf"design\.toml: .*{message}"):
        read(TEXT.replace(old, new))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (pickle.dumps({}), "not a text file"),
        (b"#" * 1_000_001, "limit"),
        (b"a=" + b"[" * 5000, "TOML"),
    ],
    ids=range(4),
)
def test_files_that_are_no_design(read, content, message):
    with pytest.raises(mx.InputError, match=message):
        read(content)


def test_a_missing_file_lists_the_bundled_designs():
    with pytest.raises(mx.InputError, match="no such file.*nist"):
        mx.load("nits")


def test_a_folder_does_not_hide_a_bundled_design(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "nist").mkdir()
    assert mx.load("nist").m_mod == 14.409e-12


@pytest.mark.parametrize("name", ["nist", "narrow"])
def test_bundled_designs_are_the_reference_channels(name):
    assert mx.load(name).replace(name=name, m_mod=None) == reference(name)


def test_figure_2_has_the_values_of_its_caption():
    channel = mx.load("figure2")
    assert channel.m_t**2 / channel.l_s * 1e12 == pytest.approx(25.4)
    found = mx.resonance(channel, flux=0.25, power=-150)
    assert found.f_r.item() == pytest.approx(5e9, abs=1e4)
    assert found.f_r.item() / found.q_l.item() == pytest.approx(1e6, rel=1e-4)


@pytest.mark.parametrize("name", sorted(bundled_designs().keys() - {"nist_chip"}))
def test_a_written_design_reads_back(read, name, tmp_path):
    channel = mx.load(name).replace(name=HOSTILE_NAME, power=-71.25, flux_offset=0.1)
    assert read(design_text(channel, folder=tmp_path)) == channel


@given(channels())
def test_any_channel_is_written_without_loss(tmp_path_factory, channel):
    path = tmp_path_factory.mktemp("design") / "any.toml"
    path.write_text(design_text(channel), encoding="utf-8")
    assert mx.load(path) == channel


@given(st.integers(0, len(TEXT)), st.text(max_size=4))
def test_a_slip_of_the_hand_gives_a_channel_or_a_clear_error(tmp_path_factory, position, typed):
    path = tmp_path_factory.mktemp("design") / "slip.toml"
    path.write_text(TEXT[:position] + typed + TEXT[position + 1 :], encoding="utf-8")
    try:
        assert small_signal.mode(mx.load(path)).frequency > 0
    except mx.InputError as error:
        assert "slip.toml" in str(error)


def test_a_channel_is_frozen_and_replace_checks_its_values():
    channel = mx.load("cpw")
    with pytest.raises(dataclasses.FrozenInstanceError):
        channel.beta_l = 0.5
    assert channel.replace(c_c="12 fF").c_c == 12e-15
    assert channel.replace(i_c="2 uA", l_s="50 pH").i_c == pytest.approx(2e-6)
    assert channel.replace(beta_l=0.5).line == channel.line
    with pytest.warns(mx.MumuxWarning, match="drops the line's geometry"):
        assert channel.replace(f0=6e9).line is None
    for changes, message in (
        ({"beta": 1}, "beta_l"),
        ({"l_t": -1}, "l_t"),
        ({"i_c": 1e-6, "beta_l": 0.2}, "both"),
    ):
        with pytest.raises(mx.InputError, match=message):
            channel.replace(**changes)
