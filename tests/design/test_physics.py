import dataclasses

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import constants, integrate, special

import mumux_net as mx
from mumux_net import constants as own_constants
from mumux_net.circuit import small_signal
from mumux_net.circuit.junctions.sine import SINE
from mumux_net.circuit.resonators.cpw import CpwGeometry, cpw_line, squares_per_length
from tests.support import reference, rows

THIN = CpwGeometry(
    width=10e-6, gap=6e-6, thickness=1e-10, substrate_height=1e-2, eps_r=11.45, sheet_inductance=0
)


@pytest.mark.parametrize("name", "cehk")
def test_the_constants_are_those_of_the_si(name):
    assert getattr(own_constants, name) == getattr(constants, name)


def test_a_thin_cpw_on_a_thick_substrate_has_the_conformal_map_s_values():
    modulus = (10 / 22) ** 2
    ratio = special.ellipk(modulus) / special.ellipk(1 - modulus)
    line = cpw_line(5e-3, THIN)
    assert line.c / constants.epsilon_0 == pytest.approx(2 * (11.45 + 1) * ratio, rel=1e-3)
    assert line.l_m / constants.mu_0 == pytest.approx(1 / (4 * ratio), rel=1e-3)
    assert line.l_kin == 0


def test_kinetic_inductance_is_the_integral_of_the_squared_current():
    cpw = dataclasses.replace(THIN, thickness=20e-9, sheet_inductance=1e-12)
    a, b = 5.0, 11.0  # µm
    cut = 0.02 / (4 * np.pi * np.exp(np.pi))  # Lewin's stopping distance for a square edge

    def square(x):
        return 1 / abs((x * x - a * a) * (x * x - b * b))

    def from_edge(edge, direction, reach):
        return integrate.quad(
            lambda s: square(edge + direction * np.exp(s)) * np.exp(s), np.log(cut), np.log(reach)
        )[0]

    current = 2 * special.ellipk((a / b) ** 2) / b
    # The current runs on both faces of the film, half on each.
    expected = (from_edge(a, -1, a) + from_edge(b, 1, 1e6)) / current**2 * 1e6
    assert squares_per_length(cpw) == pytest.approx(expected, rel=1e-3)
    loaded, bare = cpw_line(5e-3, cpw), cpw_line(5e-3, dataclasses.replace(cpw, sheet_inductance=0))
    assert loaded.l_kin == pytest.approx(1e-12 * expected, rel=1e-3)
    assert loaded.f0 / bare.f0 == pytest.approx(np.sqrt(bare.l_m / (bare.l_m + loaded.l_kin)))


def test_a_film_too_thick_for_the_formulas_is_refused():
    with pytest.raises(mx.InputError, match="thickness"):
        cpw_line(5e-3, dataclasses.replace(THIN, thickness=5e-6))


@given(st.floats(0, 0.9999))
def test_total_and_applied_flux_are_inverses(beta_l):
    applied = np.r_[np.linspace(-20, 20, 2001), np.pi + np.geomspace(1e-12, 1, 50), 0, np.pi]
    assert np.abs(SINE.applied_phase(SINE.total_phase(applied, beta_l), beta_l) - applied).max() < 2e-14


@pytest.mark.parametrize("row", [row for row in rows("resonances") if row["power_dbm"] == -110])
def test_small_signal_estimates_are_near_the_reference(row):
    mode = small_signal.mode(reference(row["design"]), row["flux_phi0"])
    assert mode.frequency == pytest.approx(row["f_r_hz"], abs=1e3)
    assert mode.phi_rf_per_volt * 1e-6 == pytest.approx(row["phi_rf_phi0"], rel=1e-4)


def test_the_default_power_gives_an_rf_flux_of_0_3():
    assert mx.resonance(mx.load("nist"), "exact", flux=0.25).phi_rf.item() == pytest.approx(0.3, rel=1e-4)
    assert mx.resonance(mx.load("nist").replace(power=-90), flux=0).power.item() == -90
