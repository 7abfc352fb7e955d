"""The keys of a design that is read out: m_in, the tone and the table [ramp]."""

import json
import warnings

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.circuit.ramps.ramp import Ramp
from mumux_net.design.files.ramp_table import ramp_values
from mumux_net.storage import overlap

ELEMENTS = """
[resonator]
c_c = "11.3 fF"
l_t = "152 pH"
f_r = "5 GHz"
[squid]
l_s = "46 pH"
m_t = "5 pH"
beta_l = 0.4
m_in = "230 pH"
"""
RAMP = '[ramp]\nrate = "4 kHz"\nquanta = 5\nreset_time = "1 µs"\ndiscard = 0\n'


@pytest.fixture
def design(tmp_path):
    def design(more):
        (tmp_path / "design.toml").write_text(ELEMENTS + more, encoding="utf-8")
        return tmp_path / "design.toml"

    return design


def test_the_keys_are_read_and_saved(design, tmp_path):
    channel = mx.load(design(f'[readout]\nfreq = "5.0001 GHz"\n{RAMP}line_freq = "4.5 MHz"\nline_q = 5.6'))
    assert (channel.m_in, channel.freq) == (230e-12, 5.0001e9)
    assert channel.ramp == Ramp(rate=4e3, quanta=5, reset_time=1e-6, discard=0, line_freq=4.5e6, line_q=5.6)
    assert mx.load(mx.save(channel, tmp_path / "saved.toml")) == channel
    changed = channel.replace(discard="50 us", reset_time=None).ramp
    assert (changed.rate, changed.discard, changed.reset_time) == (4e3, 5e-5, None)


def test_a_measured_line_is_an_input_and_is_found_from_another_folder(design, tmp_path):
    (tmp_path / "lines").mkdir()
    (tmp_path / "elsewhere").mkdir()
    rows = (
        f"{f} 0 0 {(h := 1 / (1 + 1j * f / 1e6)).real} {h.imag} 0 0 0 0\n" for f in np.geomspace(1e3, 1e9, 99)
    )
    (line := tmp_path / "lines/bias.s2p").write_text("# Hz S RI R 50\n" + "".join(rows))
    with overlap.one_command():
        channel = mx.load(design(RAMP + r"line = 'lines\bias.s2p'"))
        with pytest.raises(mx.InputError, match="is an input"):
            overlap.note_output(line, line)
    saved = mx.save(channel, tmp_path / "elsewhere/saved.toml")
    assert '"../lines/bias.s2p"' in saved.read_text()
    assert {mx.load(saved)} == {channel}
    assert json.loads(json.dumps(ramp_values(channel.ramp)))["line"] == "lines/bias.s2p"


def test_a_chip_shares_its_ramp_and_not_its_tones(design, tmp_path):
    channels = '[[channel]]\nreadout.freq = "5 GHz"\n[[channel]]\nf_r = 5.1e9\nm_in = "88 pH"\n[[channel]]\nsquid = false'
    chip = mx.load_chip(design(RAMP + channels))
    assert [(each.m_in, each.freq, each.ramp.rate) for each in map(chip.channel, (1, 2))] == [
        (230e-12, 5e9, 4e3),
        (88e-12, None, 4e3),
    ]
    alike = mx.Chip(channels=[chip.channels[0].replace(name=name) for name in "ab"])
    for each in (chip, alike):
        assert mx.load_chip(mx.save(each, tmp_path / "saved.toml")) == each
    with pytest.raises(mx.InputError, match="one ramp"):
        mx.Chip(channels=[chip.channels[0], chip.channels[1].replace(rate=5e3)])


def test_a_column_named_freq_is_the_tone_only_where_it_can_be_nothing_else(design, tmp_path):
    def channel(table, columns=""):
        (tmp_path / "table.csv").write_text(table)
        with warnings.catch_warnings(action="error"):
            return mx.load(design(f'[table]\nfile = "table.csv"\n{columns}'), 1)

    right = channel("f_r\n6e9\n")
    assert channel("freq\n6e9\n", 'columns.f_r = "freq"') == right
    assert channel("res,freq_hz\n6e9,7e9\n", 'columns.f_r = "res"') == right
    assert channel("f_r,freq (GHz)\n6e9,6.001\n") == right.replace(freq=6.001e9)
    with pytest.raises(mx.InputError, match="the resonance or the readout tone"):
        channel("name,freq\na,6e9\n")


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ('[ramp]\nrate = "4 kHz"\ndiscard = 50', "ramp.discard: 50 s must be shorter"),
        ('[ramp]\nrate = "4 us"', "ramp.rate: '4 us' is not a frequency"),
        ("[ramp]\nline_q = 5", "ramp.line_freq is missing"),
        ('[ramp]\nline = "bias.s2p"', r"ramp.line: .*bias\.s2p: no such file"),
        ("[ramp]\nreset = 1e-6", "did you mean 'reset_time'"),
        ("[readout]\nfreq = 5e9\n[[channel]]\n[[channel]]", "one tone cannot read a whole chip"),
        ("[[channel]]\nramp.rate = 4e3", "share one ramp"),
    ],
)
def test_a_fault_names_its_key(design, more, cause):
    with pytest.raises(mx.InputError, match=cause):
        mx.load_chip(design(more))
