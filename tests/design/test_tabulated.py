"""Values against frequency, from the files that people have."""

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.circuit.noise.parts import PART_PARAMETERS
from mumux_net.circuit.noise.settings import NOISE_PARAMETERS
from mumux_net.circuit.parameters import Parameter
from mumux_net.design.files.tabulated import read_tabulated_value, tabulated_value
from mumux_net.text import units

PHASE, LOSS = NOISE_PARAMETERS["tone_phase"], PART_PARAMETERS["loss"]
CURRENT = Parameter(units.CURRENT_DENSITY, 0, 1e-3)
SPELLINGS = {
    "bare": "1000,-90.5\n10000,-100\n1e6,-120.25",
    "units in headings": "Offset (kHz),L(f) [dBc/Hz]\n1,-90.5\n10,-100\n1000,-120.25\n",
    "units in cells": "f,noise\n1 kHz,-90.5 dBc/Hz\n10kHz,−100 dBc/Hz\n1 MHz,-120.25 dBc/Hz\n",
    "a row of units": "Offset,Noise (dBc/Hz)\nkHz,dBc/Hz\n1,-90.5\n10,-100\n1000,-120.25\n",
    "decimal commas": "Synthesiser 2\n\nFrequenz/kHz;Rauschen\n1;-90,5\n10;-100\n1 000;-120,25\n;\n",
    "savetxt": "# freq_khz level_dbc_hz\n1.0e0 -9.05e1\n# 5 0\n1.0e1 -1.0e2\n1.0e3 -1.2025e2\n",
    "commented headings": "# f (kHz), L (dBc/Hz)\n1,-90.5\n10,-100\n1000,-120.25\n",
    "swapped, falling, with DC": "dBc/Hz\tFrequency in kHz\n-120.25\t1000\n-100\t10\n-90.5\t1\n-50\t0\n",
    "more columns": "n,Offset (Hz),Noise (dBc/Hz),Jitter (s)\n1,1e3,-90.5,1\n2,1e4,-100,2\n3,1e6,-120.25,3\n",
    "settings above": "Carrier Frequency (Hz),5e9\nCarrier Power (dBm),3.1\n1e3,-90.5\n1e4,-100\n1e6,-120.25\n",
    "units in settings": "Type;Analyser;\nSignal Frequency;5e9;Hz\nx-Unit;kHz;\ny-Unit;dBc/Hz;\nValues;3;\n"
    "1;-90.5;\n10;-100;\n1000;-120.25;\nEND\n",
}


def read(folder, text, parameter=PHASE, name="table.csv", label="tone_phase", **options):
    (folder / name).write_text(text, encoding="utf-8")
    return read_tabulated_value(name, parameter, label, folder, **options)


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_spelling_gives_the_same_table(spelling, tmp_path):
    table = read(tmp_path, SPELLINGS[spelling])
    assert (table.frequencies, table.values) == ((1e3, 1e4, 1e6), (-90.5, -100, -120.25))


@pytest.mark.parametrize(
    "heading", ["noise (pA/√Hz)", "noise_pa_rthz", "S(f) in pA/sqrt(Hz)", "I [pA/rt(Hz)]"]
)
def test_a_density_takes_its_unit_from_the_heading(heading, tmp_path):
    table = read(tmp_path, f"Hz,{heading}\n1,100\n100,1\n", CURRENT, logarithmic=True)
    assert table.held(10) == pytest.approx(1e-11, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no rows that start with two numbers"),
        ("1,-90\n", "at least two frequencies"),
        ("f,L (dBm/Hz)\n1,-90\n2,-91\n", "has no unit of noise density"),
        ("f,L dBm/Hz\n1,-90\n2,-91\n", "has no unit of noise density"),
        ("time (s),L\n1,-90\n2,-91\n", "has no unit of frequency"),
        ("f,L\n1,-90,5\n2,-91,5\n", "3 columns of numbers"),
        ("f,L\n1,-90\n2,90\n", "line 3: 90 dBc/Hz is unphysical"),
        ("f,L\n1,nan\n2,-90\n3,-91\n", "line 2: 'nan' is not a number"),
        ("f,L\n1,\n2,-90\n3,-91\n", "line 2: needs both"),
        ("f,L\n1,-90\n2,-90\n3,\n", "line 4: needs both"),
        ("1,-90\n2,-91\n1,-92\n", "line 3: has the frequency of an earlier line"),
        ("1,-90\n2,-91\nTrace two\n3,-92\n", "line 3: 'Trace two' interrupts"),
    ],
)
def test_a_bad_table_names_the_key_the_file_and_the_cause(text, cause, tmp_path):
    with pytest.raises(mx.InputError, match=rf"^tone_phase: .*table\.csv: .*{cause}"):
        read(tmp_path, text)


def test_a_loss_is_minus_s21_of_a_two_port_or_of_a_column(tmp_path):
    text = "# GHz S MA R 50\n0 0 0 1 0 0 0 0 0\n4 0 0 1.001 30 0.9 0 0 0\n6 0 0 0.1 -70 0.9 0 0 0\n"
    assert read(tmp_path, text, LOSS, "cable.s2p", s21_sign=-1).values == pytest.approx((0, 20))
    assert read(tmp_path, "GHz,S21 (dB)\n4,-1\n6,-2\n", LOSS, s21_sign=-1).values == (1, 2)
    with pytest.raises(mx.InputError, match="has a gain of 20 dB at 4 GHz"):
        read(tmp_path, text.replace("1.001", "10"), LOSS, "cable.s2p", s21_sign=-1)
    with pytest.raises(mx.InputError, match="only a loss or a gain"):
        read(tmp_path, text, PHASE, "cable.s2p")
    with pytest.raises(mx.InputError, match="has 1 port"):
        read(tmp_path, "# GHz S MA R 50\n4 1 0\n6 1 0\n", LOSS, "cable.s1p", s21_sign=-1)


def test_a_missing_file_and_a_wrong_unit_are_told_apart(tmp_path):
    with pytest.raises(mx.InputError, match=r"gone\.csv: no such file"):
        read_tabulated_value("gone.csv", LOSS, "loss", tmp_path)
    with pytest.raises(mx.InputError, match="is not a level in dB"):
        read_tabulated_value("3.5 dBm", LOSS, "loss", tmp_path)


def test_what_is_written_reads_back_to_the_last_digit(tmp_path):
    random = np.random.default_rng(1)
    flux = NOISE_PARAMETERS["flux_level"]
    for parameter in (CURRENT, LOSS, flux, PART_PARAMETERS["temperature"], PART_PARAMETERS["iip3"]):
        pairs = np.stack(
            [10 ** random.uniform(-3, 11, 20), parameter.high * 10 ** random.uniform(-25, 0, 20)]
        )
        table = read_tabulated_value(pairs.T.tolist(), parameter, "x", tmp_path)
        assert read_tabulated_value(tabulated_value(table, parameter), parameter, "x", tmp_path) == table
    assert tabulated_value(read(tmp_path, SPELLINGS["bare"]), PHASE, tmp_path / "saved") == "../table.csv"
