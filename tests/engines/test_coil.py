"""The detector's coil, against a separate program, ngspice, and circuits that are solved by hand."""

import subprocess
from types import SimpleNamespace

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.circuit import small_signal, stimulus
from mumux_net.crosscheck.budget import budget
from mumux_net.crosscheck.checks import FREQUENCY_DOMAIN_CHECKS
from mumux_net.engines import pumping
from mumux_net.engines.harmonic_balance.engine import HarmonicBalance, state_on_grid
from mumux_net.engines.spice import stepping
from mumux_net.engines.spice.solving import first_plan
from mumux_net.engines.states import Status
from tests.support import QUICK, reference, rows, s21_of
from validation.coil_campaign import coil_design

pytestmark = pytest.mark.filterwarnings("ignore:exact has the input coil")

# It screens half of the loop, and remembers for about the resonator's ring time.
QUICK_TES = QUICK.replace(
    beta_l=0.7,
    m_t=3e-11,
    m_in=180e-12,
    input_l=1.3e-9,
    m_load=2e-11,
    r_filter=10,
    l_series=1e-10,
    r_series=0.05,
)
CENTRE = round(small_signal.mode(QUICK_TES).frequency)


def _rows(table, name):
    return [each for each in rows(table) if each["design"] == name]


def _state(channel, engine, row, **options):
    return mx.sweep(
        channel, engine, freq=row["freq_hz"], flux=row["flux_phi0"], power=row["power_dbm"], **options
    )


@pytest.mark.parametrize("name", ["mmc", "tes"])
def test_hb_meets_the_reference_and_network_does_at_low_power(name):
    channel, wanted = mx.load(name), _rows("real_cells", name)
    assert (len(wanted), channel) == (18, reference(name).replace(name=channel.name, input_c=channel.input_c))
    for row in wanted:
        found = _state(channel, "hb", row)
        assert found.status.item() == "ok"
        assert (found.s21.item(), found.phi_rf.item()) == pytest.approx(
            (s21_of(row), row["phi_rf_phi0"]), abs=1e-8
        )
        assert abs(found.power_imbalance.item()) < 1e-9
    for row in wanted[1::4]:
        found, limit = _state(channel, "network", row), 5e-5 if row["power_dbm"] < -90 else 5e-3
        assert found.s21.item() == pytest.approx(s21_of(row), abs=limit)
        assert found.phi_rf.item() == pytest.approx(row["phi_rf_phi0"], rel=limit)


@pytest.mark.parametrize("name", ["mmc", "tes"])
def test_hb_meets_the_reference_under_a_ramp_and_exact_comes_near(name):
    wanted = _rows("real_cell_ramps", name)
    asked = {"freq": wanted[0]["freq_hz"], "power": wanted[0]["power_dbm"], "rate": wanted[0]["rate_hz"]}
    hb, exact = (mx.ramp(mx.load(name), each, points=len(wanted), **asked) for each in ("hb", "exact"))
    assert (hb.status == "ok").all()
    assert hb.s21.values == pytest.approx([s21_of(each) for each in wanted], abs=1e-4)
    assert 1e-3 < np.abs(exact.s21 - hb.s21).max() < 0.015
    assert exact.phi_rf.values == pytest.approx(hb.phi_rf.values, abs=4e-3)


@pytest.mark.ngspice
@pytest.mark.parametrize("name", ["mmc", "tes"])
def test_raw_ngspice_meets_the_reference(name):
    row = _rows("real_cells", name)[13]
    found = _state(mx.load(name), "spice", row)
    assert (found.status.item(), row["power_dbm"]) == ("ok", -76)
    assert found.s21.item() == pytest.approx(s21_of(row), abs=5e-3)


@pytest.mark.parametrize(
    ("name", "swing", "q_i"), [("mmc", 821e3, (194e3, 73e3)), ("tes", 1159e3, (172e3, 174e3))]
)
def test_the_coil_changes_the_swing_and_makes_q_i_depend_on_flux(name, swing, q_i):
    found = mx.resonance(mx.load(name), "network", flux=[0, 0.5], power=-130)
    assert np.ptp(found.f_r.values) == pytest.approx(swing, abs=500)
    assert found.q_i.values.ravel() == pytest.approx(q_i, abs=500)


@pytest.mark.parametrize("engine", ["exact", "network", "hb"])
def test_a_superconducting_input_with_no_filter_is_a_smaller_loop(engine):
    """Even where the bare loop would be hysteretic."""
    channel = QUICK.replace(beta_l=1.05, m_in=2e-10, input_l=1e-9, m_load=3e-11, l_series=5e-10, power=-66)
    l_t, m_t, l_s = (
        own - a * b / 1.5e-9
        for own, a, b in [(120e-12, 3e-11, 3e-11), (2e-11, 3e-11, 2e-10), (46e-12, 2e-10, 2e-10)]
    )
    same = QUICK.replace(l_t=l_t, m_t=m_t, l_s=l_s, i_c=channel.i_c, power=-66)
    asked = {"freq": small_signal.mode(same).frequency + np.linspace(-5e7, 5e7, 9), "flux": [0.1, 0.4]}
    one, other = (mx.sweep(each, engine, **asked) for each in (channel, same))
    assert channel.beta_dc == pytest.approx(same.beta_l)
    assert one.s21.values == pytest.approx(other.s21.values, abs=1e-6)
    assert one.phi_rf.values == pytest.approx(other.phi_rf.values * QUICK.m_t / m_t, rel=1e-5)
    with pytest.raises(mx.InputError, match="hysteretic"):
        mx.sweep(channel.replace(r_series=1e-3), engine)


def test_exact_keeps_the_screening_at_dc_apart_from_that_of_the_tone():
    channel = QUICK_TES.replace(r_sg=None, c_jj=None, r_filter=None, r_series=1e-9, beta_l=0.8, power=-78)
    asked = {"freq": CENTRE + np.linspace(-5e7, 5e7, 9), "flux": [0.2, 0.45]}
    exact, hb = mx.sweep(channel, "exact", **asked), mx.sweep(channel, single_mode=True, **asked)
    assert exact.s21.values == pytest.approx(hb.s21.values, abs=1e-6)
    assert np.abs(mx.sweep(channel.replace(r_series=0), "exact", **asked).s21 - hb.s21).max() > 0.05


def test_each_simpler_engine_says_what_it_leaves_out():
    for engine, words in (
        ("exact", "leaves out what the input circuit does"),
        ("published", "has no input coil"),
    ):
        with pytest.warns(mx.MumuxWarning, match=words):
            mx.resonance(QUICK_TES, engine, flux=0)


@pytest.mark.parametrize("seed", range(12))
def test_the_forms_of_a_random_input_circuit_agree(seed):
    """The closed form, scikit-rf's parts, the kernel's table and the poles."""
    channel = coil_design(seed)
    mode, loop = small_signal.mode(channel), channel.loop
    asked = {"freq": mode.frequency + mode.bandwidth * np.linspace(-2, 2, 7), "flux": 0.37}
    asked["power"] = stimulus.power_for(channel, 1e-7)
    network = mx.sweep(channel, "network", **asked).s21.values.ravel()
    assert mx.sweep(channel, "hb", **asked).s21.values.ravel() == pytest.approx(network, abs=1e-7)
    (poles, residues), at = loop.poles(), np.geomspace(1e3, 1e11, 30)
    changes = np.sum(residues / (2j * np.pi * at[:, None] - poles) + residues / poles, axis=1)
    assert loop.inductances(at).loop / loop.l_s == pytest.approx(
        loop.static_share + changes / loop.l_s, abs=1e-8
    )
    assert np.all(poles.real <= 1e-12 * np.abs(poles))


def test_a_critically_damped_input_has_finite_residues():
    channel = QUICK.replace(m_in=1e-10, input_l=1e-9, input_c=1e-9 / 4, r_filter=1.0)
    (poles, residues), loop = channel.loop.poles(), channel.loop
    change = np.sum(residues / (2j * np.pi * 3e8 - poles) + residues / poles)
    assert loop.inductances(3e8).loop / loop.l_s == pytest.approx(1 + change / loop.l_s, abs=1e-4)


def _under_ramp(channel, engine, **options):
    sawtooth = {"rate": 5e6, "quanta": 1.4, "reset_time": 2e-8, "freq": CENTRE, "power": -82, "points": 20}
    found = mx.ramp(channel, engine, **sawtooth | options)
    assert (found.status == "ok").all()
    return found.s21.values


@pytest.mark.ngspice
def test_the_memory_of_the_input_is_that_of_ngspice():
    channel = QUICK_TES.replace(c_jj=None)
    hb, spice = (_under_ramp(channel, each) for each in ("hb", "spice"))
    assert np.abs(hb - spice).max() < 5e-3
    for forgetful in (0.0, 1.0):
        assert np.abs(_under_ramp(channel.replace(r_series=forgetful), "hb") - spice).max() > 0.02


def test_a_memory_of_a_million_periods_holds_the_mean_current():
    """It is then a superconducting input with a flux trapped in it, which is a shift of the ramp."""
    slow, slower = (_under_ramp(QUICK_TES.replace(r_series=each), "hb", quanta=0.4) for each in (1e-5, 1e-8))
    assert slow == pytest.approx(slower, abs=1e-3)
    misses = [
        np.abs(_under_ramp(QUICK_TES.replace(r_series=0), "hb", quanta=0.4, flux=each) - slower).max()
        for each in np.linspace(0, -0.06, 31)
    ]
    assert min(misses) < misses[0] / 10


@pytest.mark.ngspice
def test_two_tones_beat_against_the_memory_as_in_ngspice():
    channel = QUICK_TES.replace(c_jj=None)
    asked = {"freq": [CENTRE, CENTRE + 2e7], "power": -88, "flux": 0.3}
    hb, spice = (mx.tones(channel, each, **asked) for each in ("hb", "spice"))
    assert (hb.status == "ok").all() & (spice.status == "ok").all()
    assert spice.out.values == pytest.approx(hb.out.values, rel=0.02, abs=1e-5)
    assert abs(mx.tones(channel.replace(r_series=10), **asked).out.sel(m=-1) / hb.out.sel(m=-1) - 1) > 0.05


@pytest.mark.ngspice
def test_an_exported_netlist_does_not_wait_for_a_slow_detector(tmp_path, program):
    channel, asked = QUICK_TES.replace(r_series=1e-6), {"freq": CENTRE, "flux": 0.3, "power": -82}
    mx.export_netlist(channel, path := tmp_path / "coil.cir", **asked)
    said = subprocess.run([program("ngspice"), "-b", path], capture_output=True, text=True, check=True).stdout
    values = dict(each.split(" = ") for each in said.splitlines() if each.startswith(("s21_", "status")))
    found, expected = (
        complex(float(values["s21_re"]), float(values["s21_im"])),
        mx.sweep(channel, **asked).s21.item(),
    )
    assert (values["status"], found) == ("ok", pytest.approx(expected, abs=5e-3))
    assert abs(mx.sweep(channel.replace(r_series=0), **asked).s21.item() - expected) > 0.03


def test_the_step_is_refined_for_a_resonance_of_the_input_beside_a_harmonic():
    """Harmonic balance on each time grid stands for its transient. validation/coil_campaign.py runs those."""
    channel = coil_design(22)
    point = (
        round(sum(small_signal.mode(channel, each).frequency for each in (None, 0.5)) / 2),
        0.5,
        channel.power,
    )

    def on_grid(plan):
        state = state_on_grid(channel, *point, plan.time_step)
        status = Status(state.status[0])
        return SimpleNamespace(plan=plan, status=status, s21=state.s21[0], phi_rf=state.phi_rf[0], drift=0.0)

    found = stepping.converge(first_plan(channel, *point, "up"), 5e-3, on_grid)
    assert abs(found.run.s21 - state_on_grid(channel, *point, None).s21[0]) < found.error < 5e-3


def test_a_pumped_resonance_of_the_input_is_found_unstable():
    """At half the tone's frequency it is a parametric oscillator."""
    capacitance = 1 / ((np.pi * CENTRE) ** 2 * 1e-9)
    channel = QUICK.replace(m_in=1.2e-10, input_l=1e-9, input_c=capacitance, r_sg=None, c_jj=None)
    power, near = stimulus.power_for(channel, 0.15), small_signal.mode(channel, 0.3).frequency
    statuses = [
        HarmonicBalance(channel.replace(input_c=capacitance * each), 0.3, power)
        .states(np.array([near]))
        .status[0]
        for each in np.linspace(0.9, 1.2, 13)
    ]
    assert {Status.OK, Status.UNSTABLE} <= set(statuses)
    assert pumping.quiet(channel).steady < 0.01 < 0.15 < pumping.quiet(channel.replace(r_filter=2)).steady


def test_a_chip_of_one_channel_with_a_coil_is_that_channel():
    asked = {"freq": CENTRE + np.linspace(-4e7, 4e7, 9), "flux": 0.4, "power": -66}
    alone, chip = (mx.sweep(each, "network", **asked) for each in (QUICK_TES, mx.Chip(channels=(QUICK_TES,))))
    assert chip.s21.values == pytest.approx(alone.s21.values, abs=1e-7)
    assert chip.phi_rf.values == pytest.approx(alone.phi_rf.values, rel=1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"m_in": None}, "squid.m_in is missing"),
        ({"m_in": 2.3e-9}, "not positive definite.*above 115 nH"),
        ({"m_load": -2.4e-10}, "m_load: .* not positive definite.*between"),
        ({"r_series": -1}, "r_series"),
    ],
)
def test_a_coil_that_cannot_be_is_refused(changes, message):
    with pytest.raises(mx.InputError, match=message):
        QUICK_TES.replace(**changes)
    with pytest.raises(mx.InputError, match=r"squid\.input\.l"):
        QUICK.replace(m_in=1e-10, r_filter=3)


def test_coils_are_saved_and_read_back_also_on_a_chip(tmp_path):
    open_ended = QUICK.replace(name="open", m_in=1e-10, input_l=1e-9, r_filter=3, f0=5.7e9)
    chip = mx.Chip(channels=(QUICK_TES, open_ended, QUICK.replace(name="none", f0=5.8e9)))
    assert mx.load_chip(mx.save(chip, tmp_path / "chip.toml")) == chip
    assert mx.load(mx.save(mx.load("mmc"), tmp_path / "mmc.toml")) == mx.load("mmc")
    assert (open_ended.beta_dc, QUICK_TES.replace(input_l=None).r_filter) == (QUICK.beta_l, None)
    assert open_ended.replace(l_series=1e-9).beta_dc < 0.9 * QUICK.beta_l


def test_validate_gives_the_coil_its_share_of_the_error():
    channel = mx.load("mmc")
    assert all(check(channel, -76).passed for check in FREQUENCY_DOMAIN_CHECKS)
    found = budget(channel, -76)
    assert list(found.causes)[2:5] == ["eq_6", "input_coil", "coil_harmonics"]
    assert sum(each.offset for each in found.causes.values()) == pytest.approx(
        found.models["published"].offset
    )
    assert found.causes["input_coil"].s21 > 10 * found.causes["coil_harmonics"].s21 > 0
