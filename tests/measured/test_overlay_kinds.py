"""A design laid over its own simulated data, for each kind of resonator and junction."""

import numpy as np
import pytest
import skrf

import mumux_net as mx
from mumux_net.circuit import small_signal
from mumux_net.measured.channel import equivalent
from mumux_net.measured.overlay import overlay
from mumux_net.report.fit import figures
from tests.support import ROOT
from validation.fit_simulated import recorded, simulate

pytestmark = pytest.mark.filterwarnings("ignore:the resonator's file ends at")
KINDS = ["lumped", "skewed", "sampled_narrow"]


def design(name):
    return mx.load(ROOT / "tests" / "reference" / f"{name}.toml")


@pytest.mark.parametrize("name", KINDS)
def test_dip_offset_is_f_r_less_that_of_a_notch_fit(name):
    channel = design(name).replace(beta_l=1e-3)
    frequency = np.linspace(*small_signal.tuning_range(channel, 4), 201)
    s21 = mx.sweep(channel, "network", freq=frequency, flux=0.25, power=-140).s21.values.ravel()
    f_r = mx.resonance(channel, "network", flux=0.25, power=-140).f_r.item()
    assert equivalent.dip_offset(channel) == pytest.approx(
        f_r - mx.fit_trace((frequency, s21)).f_r_hz, rel=0.03
    )


@pytest.mark.parametrize("name", KINDS)
def test_a_trace_lies_on_the_designs_line(name):
    channel = design(name)
    network = mx.to_network(channel, flux=0.5, freq=np.linspace(*small_signal.tuning_range(channel, 4), 401))
    laid = overlay(channel, (network.f, recorded(network.f, network.s[:, 1, 0])))
    data, _, half = laid.transmission
    assert np.abs(np.interp(data.x, half.hb.x, half.hb.y) - data.measured).max() < 2e-3
    assert laid.shift_hz == 0 and laid.rows[1].design == pytest.approx(laid.rows[1].measured, rel=0.01)


@pytest.mark.parametrize(
    ("name", "terms"),
    [("lumped", [1]), ("sampled_narrow", [1, 0.15]), ("skewed", [-0.3, 0.6])],
)
def test_a_sweep_is_aligned_and_lies_on_the_designs_curves(name, terms):
    channel = design(name).replace(current_phase=terms)
    true = channel.replace(m_mod=38e-12, flux_offset=0.13)
    data = simulate(true, "hb", np.linspace(-40e-6, 40e-6, 15), np.array([-45.0, -25]), 41, 0.15)
    laid = overlay(channel, data.columns())
    assert "flux offset of 0.13" in laid.notes[0] and "no result" not in " ".join(laid.notes)
    assert laid.attenuation_db == pytest.approx(data.attenuation, abs=0.5)
    bandwidth = small_signal.mode(channel).bandwidth
    assert abs(laid.offset_hz) < 1.5e-3 * bandwidth and laid.rms_hz < 0.01 * bandwidth
    assert np.isfinite([(row.measured, row.design) for row in laid.rows]).all()


def test_a_file_that_is_too_coarse_is_named_as_the_cause(tmp_path):
    fine = design("sampled_broad")
    at = np.linspace(1e9, 12e9, 12)
    skrf.Network(f=at, f_unit="Hz", s=fine.resonator.scattering(at), z0=50).write_touchstone(
        tmp_path / "coarse.s3p"
    )
    text = (ROOT / "tests" / "reference" / "sampled_broad.toml").read_text()
    (tmp_path / "coarse.toml").write_text(text.replace("sampled_broad", "coarse"))
    coarse = mx.load(tmp_path / "coarse.toml")
    data = simulate(
        fine.replace(m_mod=38e-12), "exact", np.linspace(-4e-5, 4e-5, 9), np.array([-45.0]), 61, 0.01
    )
    for source in (data.columns(), (data.frequency, data.s21[0, 0])):
        laid = overlay(coarse, source)
        assert "too coarse" in " ".join(laid.notes)
        assert figures.channel(laid).axes
