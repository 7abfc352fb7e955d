"""Tables of f_r as labs head them, sweeps of a voltage, and levels in dB with no header."""

import json

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import mumux_net as mx
from mumux_net.measured.overlay import overlay
from mumux_net.measured.readers.sources import read_sweep, read_trace
from tests.measured.samples import FREQUENCY, S21, lines
from tests.measured.test_backgrounds import SCANS
from validation.fit_simulated import notch, recorded

PHI0 = 2.067833848e-15
VOLTS, F_R_MHZ = np.loadtxt(SCANS / "fr_against_volts.csv", delimiter=",", skiprows=1).T


def test_a_frequency_against_current_is_f_r():
    fit = mx.fit_channel(SCANS / "fr_against_current.csv", l_s="22.4 pH")
    assert fit.ok and fit.beta_l == pytest.approx(0.33, abs=0.005) and np.isnan(fit.period_v)
    assert fit.m_mod_h * 1e12 == pytest.approx(14.77, abs=0.02)
    with pytest.raises(mx.InputError, match="resistance is for a sweep of voltage"):
        mx.fit_channel(SCANS / "fr_against_current.csv", l_s="22.4 pH", resistance=1e4)


def test_a_voltage_gives_a_period_and_with_a_resistance_m_mod(mumux):
    fit = mx.fit_channel(SCANS / "fr_against_volts.csv", l_s="22.4 pH")
    assert fit.ok and (fit.beta_l, fit.period_v) == pytest.approx((0.33, 1.4), abs=0.005)
    assert np.isnan(fit.m_mod_h) and fit.channel.m_mod is None and "--resistance" in " ".join(fit.assumptions)
    code, out, _ = mumux(
        "fit", "channel", SCANS / "fr_against_volts.csv", "--l-s", "22.4pH", "--resistance", "2kohm", "--json"
    )
    assert code == 0 and json.loads(out)["m_mod_h"] / PHI0 == pytest.approx(2e3 / 1.4, rel=0.002)
    # The design's M_mod says nothing of a voltage.
    laid = overlay(fit.channel.replace(m_mod="15 pH"), SCANS / "fr_against_volts.csv")
    assert laid.bias_unit == "V" and "a period of 1.4" in " ".join(laid.notes) and laid.rms_hz < 500


@pytest.mark.parametrize(
    ("header", "unit", "size"),
    [
        ("I (uA),Frequency (MHz)", "A", 1e-6),
        ("Flux bias (mA),f (MHz)", "A", 1e-3),
        ("Coil [µA],dip [MHz]", "A", 1e-6),
        ("Flux ramp (uA),Center frequency", "A", 1e-6),
        ("flux_phi0,freq_mhz", "Φ0", 1),
        ("V,f_r (MHz)", "V", 1),
        ("Volts,Freq", "V", 1),
        ("Vbias,Freq (MHz)", "V", 1),
        ("v_bias_mv,fr_mhz", "V", 1e-3),
        ("Flux bias (V),Freq (MHz)", "V", 1),
        ("Flux ramp voltage [mV],Resonance (MHz)", "V", 1e-3),
        ("Yoko (millivolts),Freq (MHz)", "V", 1e-3),
        ("Spannung (V),Frequenz (MHz)", "V", 1),
    ],
)
def test_the_headings_of_a_table_of_f_r(write, header, unit, size):
    swapped = ",".join(header.split(",")[::-1])
    for text in (f"{header}\n{lines(VOLTS, F_R_MHZ)}", f"{swapped}\n{lines(F_R_MHZ[::-1], VOLTS[::-1])}"):
        sweep = read_sweep(write(text))
        order = np.argsort(sweep.bias)
        assert sweep.bias_unit == unit and sweep.bias[order] / size == pytest.approx(VOLTS)
        assert sweep.table.f_r[order] == pytest.approx(F_R_MHZ * 1e6, abs=1)


def test_a_table_with_more_columns_or_with_no_header(write):
    more = "Current (uA),Voltage (V),Freq (MHz),Ql,depth\n" + lines(
        100 * VOLTS, VOLTS, F_R_MHZ, 2e4 + VOLTS, VOLTS**2
    )
    sweep = read_sweep(write(more))
    assert sweep.bias_unit == "A" and sweep.table.q_l == pytest.approx(2e4 + VOLTS)
    bare = write(lines(VOLTS - 1, F_R_MHZ))
    with pytest.raises(mx.InputError, match="--columns ua,fr_mhz"):
        read_sweep(bare)
    for columns in ("mv,mhz", "mv,fr_mhz"):
        assert read_sweep(bare, columns).bias == pytest.approx((VOLTS - 1) / 1e3)


@pytest.mark.parametrize("names", ["re,im", "one,two"])
def test_traces_against_a_voltage(write, names):
    volts, frequency, s21 = np.repeat([0.0, 0.5, 1.0], 81), np.tile(FREQUENCY, 3), np.tile(S21, 3)
    sweep = read_sweep(write(f"Voltage (V),freq_hz,{names}\n" + lines(volts, frequency, s21.real, s21.imag)))
    assert (sweep.bias_unit, sweep.bias.tolist()) == ("V", [0, 0.5, 1])
    assert sweep.traces[2].s21 == pytest.approx(S21)


@pytest.mark.parametrize("repeats", [1, 2])
def test_a_detectors_voltage_against_frequency_is_still_a_trace(write, repeats):
    text = "Frequency (Hz),Voltage (V)\n" + lines(FREQUENCY, np.abs(S21)) * repeats
    assert read_trace(write(text)).s21 == pytest.approx(np.abs(S21))


@settings(max_examples=15)
@given(
    level=st.floats(-70, -6) | st.floats(12, 30),
    depth=st.sampled_from([0, 0.003, 0.03, 0.5]),
    noise=st.floats(1e-3, 0.05),
    angle=st.floats(10, 350),
    radians=st.booleans(),
)
def test_a_level_far_from_zero_is_in_db_however_poor_the_dip(level, depth, noise, angle, radians):
    s21 = recorded(FREQUENCY, 1 - depth / (1 + 8e4j * (FREQUENCY / 5e9 - 1)), noise, delay=0)
    s21 *= 10 ** (level / 20) * np.exp(1j * np.radians(angle)) / s21[0]
    columns = np.array([FREQUENCY, 20 * np.log10(np.abs(s21)), np.angle(s21, deg=not radians)])
    assert read_trace(columns).s21 / s21 == pytest.approx(1)


def test_a_clean_circle_in_counts_is_not_taken_for_db():
    s21 = (-80 + 30j) * notch(FREQUENCY, 5e9, 4e4, 9e4)
    assert read_trace(np.array([FREQUENCY, s21.real, s21.imag])).s21 == pytest.approx(s21)
