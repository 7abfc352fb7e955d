import dataclasses

import pytest
from hypothesis import given, strategies as st

import mumux_net as mx
from mumux_net.circuit import small_signal
from mumux_net.circuit.channel import BareResonator
from mumux_net.circuit.limits import Limits
from tests.support import HOSTILE_NAME, channels

SHARED = """name = "chip"
[resonator]
f0 = "5 GHz"
c_c = "10 fF"
l_t = "150 pH"
[squid]
l_s = "46 pH"
m_t = "5 pH"
beta_l = 0.4
"""
LISTED = """[[channel]]
name = "Müller"
f0 = "5.351 GHz"
c_c = "11.25 fF"
[[channel]]
f0 = "5.362 GHz"
[[channel]]
f0 = "5.373 GHz"
squid = false
"""
TABLE = "name,f0 (GHz),c_c (fF),squid\nMüller,5.351,11.25,\n,5.362,,\n,5.373,,no\n"
FROM_TABLE = '[table]\nfile = "rows.csv"\n'


@pytest.fixture
def write(tmp_path):
    def path(text, table=TABLE):
        (tmp_path / "rows.csv").write_bytes(table if isinstance(table, bytes) else table.encode())
        (tmp_path / "chip.toml").write_text(text, encoding="utf-8")
        return tmp_path / "chip.toml"

    return path


def test_a_channel_s_own_values_lie_over_the_shared_ones(write):
    own = '[[channel]]\nf_r = "6 GHz"\nsquid.i_c = "2 uA"\n[[channel]]\nl_t = 0\n[[channel]]\nm_t = "0 pH"\n'
    first, second, bare, fourth, shorted, uncoupled = mx.load_chip(write(SHARED + LISTED + own)).channels
    assert (first.name, first.f0, first.c_c, first.m_t) == ("Müller", 5.351e9, 11.25e-15, 5e-12)
    assert (second.name, second.c_c) == ("2", 10e-15)
    assert bare == BareResonator(name="3", f0=5.373e9, c_c=10e-15, l_t=150e-12)
    assert fourth.i_c * 1e6 == pytest.approx(2)
    assert small_signal.mode(fourth).frequency == pytest.approx(6e9, abs=1)
    assert (type(shorted), shorted.l_t, type(uncoupled)) == (BareResonator, 0, BareResonator)


@pytest.mark.parametrize(
    "row",
    [
        "Total,16.086,,",
        "Grand total:,16.086,11.25,3",
        "Sum (3 channels),=SUM(B2:B4)",
        "Mittelwert,5.362",
        "Band 1 average,5.36",
        "Max,5.373",
        "Std dev,0.011",
        "Count,3",
        ",Total,11.25",
        ",16.09",
    ],
)
def test_a_row_that_sums_up_is_passed_over_with_a_warning(write, row):
    with pytest.warns(mx.MumuxWarning, match=r"rows\.csv: line 5 .* sums up"):
        chip = mx.load_chip(write(SHARED + FROM_TABLE, f"{TABLE}{row}\n"))
    assert [each.f0 for each in chip.channels] == [5.351e9, 5.362e9, 5.373e9]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "row", ["max,5.384", "min,5.34", "total power,5.384", "Summer,5.384", ",5.362", ",,12"]
)
def test_a_channel_that_only_looks_like_a_sum_is_kept(write, row):
    assert len(mx.load_chip(write(SHARED + FROM_TABLE, f"{TABLE}{row}\n")).channels) == 4


def test_a_row_of_dashes_is_no_channel(write):
    assert len(mx.load_chip(write(SHARED + FROM_TABLE, TABLE.replace("\n", "\n,-,-,-\n", 1))).channels) == 3


def test_one_channel_by_name_or_number(write):
    path = write(SHARED + "[limits]\nmax_swing_ratio = 3\n" + LISTED)
    assert mx.load(path, "Müller") == mx.load(path, 1) == mx.load(path, channel="1")
    assert (mx.load(path, 2).name, mx.load(path, 2).limits.max_swing_ratio) == ("chip, channel 2", 3)
    assert mx.load("nist", 1) == mx.load("nist") == mx.load_chip("nist").channels[0]
    for channel, message in (
        (None, "3 channels.*--channel"),
        (0, "from 1 to 3"),
        ("x", "'Müller'"),
        (3, "bare"),
    ):
        with pytest.raises(mx.InputError, match=rf"chip\.toml: .*{message}"):
            mx.load(path, channel)
    with pytest.raises(mx.InputError, match="no channel '2'"):
        mx.load("nist", 2)


@pytest.mark.parametrize(
    "table",
    [
        TABLE,
        TABLE.encode("utf-8-sig"),
        TABLE.replace(",", "\t").encode("utf-16"),
        TABLE.replace("\n", "\r\n"),
        "sep=;\n" + TABLE.replace(",", ";").replace(".", ","),
        "Wafer 7, run 2\n\n" + TABLE.replace("\n", ",,\n") + ",,,,,\n",
        '# a "remark\n' + TABLE,
        TABLE.replace(",", " , "),
        TABLE.replace("5.351", '"5,351"')
        .replace("11.25", '"11,25"')
        .replace("5.362", "5362 MHz")
        .replace("5.373", '"5,3730"'),
        TABLE.replace("f0 (GHz)", "F0_GHz").replace("c_c (fF)", "C_c [fF]").replace("no", "FALSE"),
        'name,f0,c_c_f,squid,notes\nMüller,"5,351,000,000",1.125E-14,,x\n,5 362 000 000,,,\n,="5.373e9",,0,\n',
        TABLE.replace(" (GHz)", "").replace(" (fF),squid", ",squid\n,[GHz],fF,-"),
        TABLE.replace("GHz", "MHz").replace("5.351", '"5,351"').replace("5.3", "53").replace("(", "（"),
    ],
    ids=range(13),
)
def test_a_table_as_people_save_it_is_the_list(write, table):
    assert mx.load_chip(write(SHARED + FROM_TABLE, table)) == mx.load_chip(write(SHARED + LISTED))


def test_mapped_columns_take_their_units_from_the_headings(write):
    table = "x_pos_mm,wiggles,freq_hz,cap_f,l_t\n2,21,5e9,4e-15,1\n-1,21,5.1e9,3e-15,1\n"
    columns = '[table.columns]\nposition = "x_pos_mm"\nf0 = "Freq_Hz"\nc_c = "cap_f"\n'
    with pytest.warns(mx.MumuxWarning, match="'l_t' is not in"):
        chip = mx.load_chip(write(SHARED + FROM_TABLE + columns, table))
    assert (chip.positions, [each.c_c for each in chip.channels]) == ((2e-3, -1e-3), [4e-15, 3e-15])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE.replace("c_c", "cc"), "unknown column 'cc.*did you mean 'c_c'"),
        (TABLE.replace("(fF)", "(pH)"), "no unit of capacitance"),
        (TABLE.replace("squid", "f0"), "two columns for f0"),
        (TABLE.replace("5.362", "#REF!"), "line 3: f0: '#REF!' is not a number"),
        (TABLE.replace(" (fF)", ""), "line 2: c_c: 11.25 F is unphysical"),
        (TABLE.replace("no\n", "no,7\n"), "line 4: '7' .* no heading"),
        (TABLE.replace("no\n", "perhaps\n"), "true or false"),
        (TABLE.replace("Müller", '"Müller'), "quote that is not closed"),
        ("f0 (GHz);c_c (fF)\n5,351;11\n", "could mean"),
        ("f0 (MHz);c_c (fF)\n5.351;11,25\n", "point among decimal commas"),
        (TABLE + "last,5,384,,,1\n", "line 5: .* no heading"),
        ("f0\n", "no channels"),
        ("", "heading such as"),
        ("f0\n" + "5e9\n" * 5000, "limit of 4,096"),
        (b"PK\x03\x04", "not a text file"),
    ],
    ids=range(15),
)
def test_a_table_s_fault_is_named_with_its_place(write, table, message):
    with pytest.raises(mx.InputError, match=rf"chip\.toml: .*rows\.csv.*({message})"):
        mx.load_chip(write(SHARED + FROM_TABLE, table))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LISTED.replace("c_c", "cc"), "channel 1: unknown key 'cc'; did you mean 'c_c'"),
        (LISTED + 'f_r = "5 GHz"', "channel 3: resonator.f_r and resonator.f0"),
        (LISTED + 'name = "Müller"', "2 channels are named"),
        (LISTED + 'position = "1 mm"', "for every channel, or for none"),
        (LISTED + FROM_TABLE, "two ways to list"),
        (LISTED.replace("channel", "channels"), "did you mean 'channel'"),
        ("[channel]\nf0 = 5e9", "two brackets"),
        (FROM_TABLE.replace("rows", "lost"), "lost.csv: no such file"),
        (FROM_TABLE + 'columns = {f0 = "f0 (GHz)", c_c = "cap"}', "no column 'cap'"),
        ('[feedline]\npitch = "1 mm"', "lists no channels"),
        ("[limits]\nmax_beta = 0.5", "did you mean 'max_beta_l'"),
        ("[limits]\nmin_swing_ratio = 3", "must be below limits.max_swing_ratio"),
        ('[limits]\nignore = ["third"]', "unknown rule 'third'"),
    ],
    ids=range(13),
)
def test_a_chip_s_fault_is_named_with_its_place(write, text, message):
    with pytest.raises(mx.InputError, match=rf"chip\.toml: .*{message}"):
        mx.load_chip(write(SHARED + text))


@given(st.integers(0, len(TABLE)), st.text(max_size=3))
def test_a_slip_in_a_table_gives_a_chip_or_a_clear_error(tmp_path_factory, position, typed):
    folder = tmp_path_factory.mktemp("chip")
    (folder / "rows.csv").write_text(TABLE[:position] + typed + TABLE[position + 1 :], encoding="utf-8")
    (folder / "chip.toml").write_text(SHARED + FROM_TABLE)
    try:
        assert len(mx.load_chip(folder / "chip.toml").channels) >= 2
    except mx.InputError as error:
        assert "rows.csv" in str(error)


@given(st.lists(channels(), min_size=1, max_size=4), st.booleans())
def test_any_chip_is_saved_without_loss(tmp_path_factory, members, mixed):
    members = [each.replace(name=f"{HOSTILE_NAME}{n}", z_feed=50) for n, each in enumerate(members)]
    if mixed:
        members += [mx.load("cpw"), BareResonator(f0=5e9, c_c=1e-14)]
    chip = mx.Chip(
        channels=members,
        positions=[-1e-3 * n for n in range(len(members))] if mixed else None,
        limits=Limits(min_spacing=1e6, max_power_offset="6 dB", max_crosstalk="inf", ignore=["coupling"]),
    )
    assert mx.load_chip(mx.save(chip, tmp_path_factory.mktemp("chip") / "saved.toml")) == chip


def test_a_saved_channel_has_comments_and_keeps_its_limits(tmp_path):
    channel = dataclasses.replace(mx.load("cpw"), limits=Limits(max_beta_l=0.5))
    path = mx.save(channel, tmp_path / "a.toml")
    assert mx.load(path) == channel
    assert "# coupling capacitor" in path.read_text()
