"""Each equation of the paper, against something that does not share its code."""

from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given, strategies as st
from scipy import optimize

import mumux_net as mx
from mumux_net.circuit.junctions.sine import SINE
from mumux_net.circuit.resonators.cpw import Line
from mumux_net.engines.published import paper
from mumux_net.engines.screening import screening
from mumux_net.text.units import PHI0

# So weakly loaded that the paper's linearisations hardly matter.
LIGHT = mx.Channel(f0=5e9, c_c=0.3e-15, l_t=1e-12, l_s=46e-12, m_t=1e-12, beta_l=0.4)
ANGLE = np.linspace(0, 2 * np.pi, 512, endpoint=False)
phases, betas = st.floats(-7, 7), st.floats(0.01, 0.95)


def fundamental(samples):
    return 2 * np.mean(samples * np.sin(ANGLE))


def test_eq_1_is_a_quarter_wave():
    line = Line(length=5e-3, l_m=4e-7, l_kin=1e-7, c=2e-10)
    assert 4 * line.length * line.f0 == pytest.approx(1e8)  # the speed on this line


def test_eq_2_against_a_ladder_of_lumped_sections():
    frequency, sections = 4.4e9, 20_000
    omega, impedance = 2 * np.pi * frequency, 2j * np.pi * frequency * LIGHT.l_t
    series, shunt = (1j * omega * each / (4 * LIGHT.f0 * sections) for each in (LIGHT.z0, 1 / LIGHT.z0))
    for _ in range(sections):
        impedance = series / 2 + 1 / (shunt + 1 / (impedance + series / 2))
    line = paper.input_impedance(LIGHT, frequency, LIGHT.l_t) - 1 / (1j * omega * LIGHT.c_c)
    assert line == pytest.approx(impedance, rel=1e-7)


def test_eq_3_is_near_the_root_of_eq_2():
    near = paper.loaded_frequency(LIGHT)
    root = optimize.brentq(lambda f: paper.input_impedance(LIGHT, f, LIGHT.l_t).imag, near - 1e5, near + 1e5)
    assert near == pytest.approx(root, abs=10)


@given(phases, betas)
def test_eq_4_and_13_are_the_josephson_inductance_in_the_loop(phase, beta_l):
    channel = LIGHT.replace(beta_l=beta_l)
    josephson = PHI0 / (2 * np.pi * channel.i_c * np.cos(phase))
    expected = channel.l_t - channel.m_t**2 / (channel.l_s + josephson)
    assert paper.small_signal_inductance(channel, phase) == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("beta_l", "phi_rf", "equation"),
    [
        (
            0.4,
            1e-5,
            lambda channel, phase, _: paper.small_signal_frequency(channel, SINE.total_phase(phase, 0.4)),
        ),
        (0.001, 0.8, paper.small_beta_frequency),
        (0.2, 0.3, paper.taylor_frequency),
    ],
    ids=["5", "16", "20"],
)
def test_eq_5_16_and_20_give_the_circuit_s_flux_curve(beta_l, phi_rf, equation):
    channel, flux = LIGHT.replace(beta_l=beta_l), np.linspace(0, 0.5, 6)
    power = -80 + 20 * np.log10(
        phi_rf / mx.resonance(channel, flux=0, power=-80, single_mode=True).phi_rf.item()
    )
    circuit = mx.resonance(channel, flux=flux, power=power, single_mode=True).f_r.values.ravel()
    printed = equation(channel, 2 * np.pi * flux, 2 * np.pi * phi_rf)
    assert printed - printed.mean() == pytest.approx(circuit - circuit.mean(), abs=0.004 * np.ptp(circuit))
    assert printed.mean() == pytest.approx(circuit.mean(), rel=1e-6)


def test_eq_6_is_the_rms_current():
    found = mx.resonance(LIGHT.replace(q_line=1e7), flux=0.3, power=-150).squeeze()
    printed = paper.load_current(found.q_l.item(), found.q_c.item(), 1e-18, LIGHT.z0)
    assert found.phi_rf.item() * PHI0 / LIGHT.m_t == pytest.approx(2**0.5 * printed, rel=1e-3)


@given(phases, betas)
def test_eq_7_and_the_flux_transformation(phase, beta_l):
    current = paper.supercurrent(beta_l, phase)
    assert current == pytest.approx(-np.sin(phase + beta_l * current), abs=1e-12)
    assert SINE.total_phase(SINE.applied_phase(phase, beta_l), beta_l) == pytest.approx(phase, abs=1e-10)


@given(phases, st.floats(0, 10))
def test_eq_14_and_15_are_the_fourier_series_and_its_fundamental(phase, amplitude):
    current = -np.sin(phase + amplitude * np.sin(ANGLE))
    assert paper.small_beta_supercurrent(phase, amplitude, ANGLE) == pytest.approx(current, abs=1e-12)
    induced = LIGHT.m_t / LIGHT.l_t * LIGHT.i_c * fundamental(current)
    assert paper.induced_current(LIGHT, phase, amplitude) == pytest.approx(induced, abs=1e-17)


@given(st.floats(0.1, 3), betas)
def test_eq_19_is_the_formula_as_printed(phase, beta_l):
    root = np.sqrt(1 + 2 * beta_l * np.cos(phase) + beta_l**2 * (1 + np.sin(phase) ** 2))
    printed = -(-1 - beta_l * np.cos(phase) + root) / (beta_l**2 * np.sin(phase))
    assert paper.quadratic_supercurrent(beta_l, phase) == pytest.approx(printed, abs=1e-9)


def test_table_1_follows_from_eq_19_in_exact_fractions():
    beta, c, z = sympy.symbols("beta c z")
    # The root of eq. 19 is sqrt(1 + u), with sin² = 1 − c². Its binomial series is exact up to β^12.
    u = sympy.Poly(2 * beta * c + beta**2 * (2 - c**2), beta, c, domain="QQ")
    root = sum((u**n * sympy.binomial(sympy.Rational(1, 2), n) for n in range(13)), u * 0).as_expr()
    derived = set()
    for order in range(11):
        # The term is sin φ times a polynomial in cos φ. With z = exp(iφ), sin cφ has the weight of z^c − z^−c.
        polynomial = sympy.cancel(root.coeff(beta, order + 2) / (1 - c**2))
        term = sympy.expand(polynomial.subs(c, (z + 1 / z) / 2) * (z - 1 / z))
        weights = {harmonic: term.coeff(z, harmonic) for harmonic in range(1, order + 3)}
        derived |= {(Fraction(int(a.p), int(a.q)), order, harmonic) for harmonic, a in weights.items() if a}
    assert len(derived) == 36
    assert derived == set(paper.TABLE_1)


@pytest.mark.parametrize("order", [2, 4, 10])
def test_a_taylor_series_has_the_error_of_its_order_and_table_1_s_fundamental(order):
    def error(beta_l):
        return np.abs(
            paper.taylor_supercurrent(beta_l, ANGLE, order) - paper.quadratic_supercurrent(beta_l, ANGLE)
        ).max()

    assert np.log2(error(0.12) / error(0.06)) == pytest.approx(order + 1, abs=0.2)
    current = paper.taylor_supercurrent(0.6, 1.1 + 2.5 * np.sin(ANGLE), order)
    assert paper.taylor_screening(0.6, 1.1, 2.5, order) == pytest.approx(-0.6 / 2.5 * fundamental(current))


@given(phases, st.floats(0, 6))
def test_eq_21_is_near_the_exact_screening_with_an_offset_and_a_scale(phase, amplitude):
    expected = 5e9 + 1e6 * screening(0.1, phase, amplitude)
    assert paper.fitted_frequency(phase, amplitude, 5e9, 1e6, 0.1) == pytest.approx(expected, abs=20)
