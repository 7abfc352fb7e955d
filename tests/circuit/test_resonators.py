import dataclasses
from dataclasses import dataclass

import numpy as np
import pytest
import skrf
from hypothesis import given, strategies as st

import mumux_net as mx
from mumux_net.circuit import small_signal, stimulus
from mumux_net.circuit.resonators.base import Ports, Resonator
from tests.support import QUICK, QUICK_LUMPED, reference, rows, s21_of, verdicts_of

OTHERS = rows("other_circuits")


@pytest.mark.filterwarnings("ignore:the resonator's file ends")
@pytest.mark.parametrize("design", ["lumped", "skewed", "sampled_narrow", "sampled_broad"])
def test_harmonic_balance_meets_the_reference(design):
    channel, own = reference(design), [row for row in OTHERS if row["design"] == design]
    assert len(own) == 18
    for row in own:
        found = mx.sweep(channel, freq=row["freq_hz"], flux=row["flux_phi0"], power=row["power_dbm"])
        assert found.status.item() == "ok"
        assert abs(found.s21.item() - s21_of(row)) < 2e-7


@pytest.mark.ngspice
@pytest.mark.parametrize(("design", "power"), [("lumped", -77), ("skewed", -110)])
def test_a_raw_transient_meets_the_reference(design, power):
    row = [x for x in OTHERS if (x["design"], x["flux_phi0"], x["power_dbm"]) == (design, 0.2, power)][1]
    found = mx.sweep(reference(design), "spice", freq=row["freq_hz"], flux=0.2, power=power)
    assert found.status.item() == "ok"
    assert abs(found.s21.item() - s21_of(row)) < 5e-3


@dataclass(frozen=True, kw_only=True)
class SeriesTank(Resonator):
    """A coupler and a coil in series, with a resistor between them."""

    c_c: float = 0.0

    def ports(self, frequency):
        s = 2j * np.pi * frequency
        return Ports(1, 1 / (s * self.c_c) + 0.5 + s * 1e-7, 0, 1)

    def network(self, media):
        branch = media.capacitor(self.c_c) ** media.resistor(0.5) ** media.inductor(1e-7)
        return skrf.network.connect(media.tee(), 2, branch, 0)


def test_a_new_kind_of_resonator_needs_one_small_class():
    channel = mx.Channel(resonator=SeriesTank(), c_c=1e-14, l_t=5e-10, l_s=5e-11, m_t=6e-11, beta_l=0.4)
    assert small_signal.mode(channel).frequency == pytest.approx(1 / (2 * np.pi * (1.005e-7 * 1e-14) ** 0.5))
    for power, single_mode in ((-170, False), (None, True)):
        question = {"flux": [0, 0.3, 0.5], "power": power}
        balance, network = (
            mx.sweep(channel, single_mode=single_mode, **question),
            mx.sweep(channel, "network", **question),
        )
        assert (balance.status == "ok").all()
        assert np.abs(balance.s21).min() < 0.05
        assert np.abs(balance.s21.values - network.s21.values).max() < 1e-8
    assert verdicts_of(channel).figures["bandwidth_hz"] == pytest.approx(
        25.5 / (2 * np.pi * 1.005e-7), rel=1e-4
    )
    with pytest.raises(mx.InputError, match="no SPICE elements"):
        mx.export_netlist(channel, "never_written.cir")


@given(st.floats(3e9, 9e9), st.floats(1e5, 1e7), st.floats(0.5e-9, 2e-9), st.floats(0.05, 0.8))
def test_a_synthesised_lumped_channel_has_its_targets_in_harmonic_balance(f_r, width, inductance, beta_l):
    channel = mx.synthesise(f_r=f_r, bandwidth=width, beta_l=beta_l, lumped_l=inductance, q_line=1e6)
    no_pull = 0.25 + beta_l / (2 * np.pi)
    found = mx.resonance(channel, flux=[no_pull, 0, 0.5], power=stimulus.power_for(channel, 1e-6)).squeeze()
    assert found.f_r[0] == pytest.approx(f_r, abs=1e-4 * width)
    # The pole, which is aimed at, is narrower than the reactance's slope says by the square of the coupler's angle.
    angle = np.pi * f_r * channel.c_c * channel.z_feed
    assert f_r / found.q_l[0].item() / (1 + angle**2) == pytest.approx(width, rel=1e-3)
    assert found.f_r[1] - found.f_r[2] == pytest.approx(width, rel=1e-4)


def test_a_lumped_design_is_written_and_read_back(mumux):
    status, _, _ = mumux(
        "design",
        "--lumped",
        "--f-r",
        "6GHz",
        "--bandwidth",
        "1MHz",
        "--current-phase",
        "1,-0.1",
        "-o",
        "a.toml",
    )
    channel = mx.load("a.toml")
    assert status == 0
    assert channel == mx.synthesise(f_r=6e9, bandwidth=1e6, lumped=True, current_phase=[1, -0.1])
    assert np.isnan(channel.f0)
    assert channel.replace(l="2 nH").resonator.lumped_l == 2e-9
    assert mumux("design", "--lumped", "--cpw", "--f-r", "6GHz", "--bandwidth", "1MHz")[0] == 2
    with pytest.raises(mx.InputError, match="f0: a lumped resonator has none"):
        channel.replace(f0=5e9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "f0 = 5e9\nc_c = 1e-14\n[resonator.lumped]\nl = 1e-9\nc = 1e-12",
            "resonator.f0 is not a value of a lumped",
        ),
        ("c_c = 1e-14\n[resonator.lumped]\nl = 1e-9", "resonator.lumped.c is missing"),
        ("c_c = 1e-14\nf_r = 5e9\n[resonator.lumped]\nl = 1e-9\nc = 1e-12", "two ways to tune"),
        ("c_c = 1e-12\nf_r = 9e9\n[resonator.lumped]\nl = 1e-8", "no capacitor can reach it"),
        ('c_c = 1e-14\n[resonator.lumped]\nl = "1 pF"\nc = 1e-12', "resonator.lumped.l: "),
        ('c_c = 1e-14\ntouchstone = "a.s3p"', "resonator.c_c is not a value of a sampled"),
        ("c_c = 1e-14\nf0 = 5e9\nports = [1, 2, 3]", "resonator.ports is not a value of a quarter-wave"),
        ('touchstone = "a.s3p"\nports = [1, 2, 2]', "resonator.ports: give the numbers"),
        ('touchstone = "a.s3p"', "a.s3p: no such file"),
    ],
)
def test_a_design_that_mixes_up_the_kinds_is_told_so(text, message, tmp_path):
    path = tmp_path / "a.toml"
    path.write_text(f"[squid]\nl_s = 4e-11\nm_t = 4e-12\nbeta_l = 0.3\n[resonator]\nl_t = 1e-10\n{text}\n")
    with pytest.raises(mx.InputError, match=message):
        mx.load(path)


def test_tolerance_moves_a_lumped_resonance_as_the_formula_says():
    tank = (channel := mx.load("lumped")).resonator
    found = mx.tolerance(channel, ["l=1%", "c=2%"], samples=20).to_dict()
    moves = {each["name"]: each["sensitivity"]["f_r_hz"] for each in found["parameters"]}
    f_r = found["figures"]["f_r_hz"]["nominal"]
    assert moves["lumped_l"] == pytest.approx(
        -0.005 * f_r * tank.lumped_l / (tank.lumped_l + channel.l_t), rel=1e-3
    )
    assert moves["lumped_c"] == pytest.approx(
        -0.01 * f_r * tank.lumped_c / (tank.lumped_c + channel.c_c), rel=1e-3
    )
    assert found["yield_without_errors"] == 1


@pytest.mark.ngspice
@pytest.mark.usefixtures("two_transients")
def test_validate_cross_checks_a_circuit_that_the_paper_does_not_cover(tmp_path):
    validation = mx.validate(QUICK_LUMPED.replace(current_phase=[1, -0.12, 0.02]))
    results = validation.to_dict()
    assert validation.passed
    assert list(results["model_error"][0]["models"]) == ["exact"]
    assert "model does not apply" in mx.write_report(validation, tmp_path).read_text(encoding="utf-8")


@pytest.mark.ngspice
def test_spice_takes_neither_f_r_nor_q_c_from_the_small_signal_figures(monkeypatch):
    expected, sound = mx.resonance(QUICK, flux=0.5).squeeze(), small_signal.mode
    width = sound(QUICK).bandwidth

    def wrong(*question, **more):
        mode = sound(*question, **more)
        return dataclasses.replace(
            mode, frequency=mode.frequency + width / 5, coupling_width=1.3 * mode.coupling_width
        )

    power = stimulus.readout_power(QUICK)
    monkeypatch.setattr(small_signal, "mode", wrong)
    found = mx.resonance(QUICK, "spice", flux=0.5, power=power).squeeze()
    assert found.f_r.item() == pytest.approx(expected.f_r.item(), abs=3e-3 * width)
    assert found.q_c.item() == pytest.approx(expected.q_c.item(), rel=0.01)
