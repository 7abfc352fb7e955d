import numpy as np
import pytest
import skrf
from hypothesis import given, strategies as st
from scipy import constants, interpolate

import mumux_net as mx
from mumux_net.analysis.chip import driven
from mumux_net.analysis.chip.crosstalk import crosstalk
from mumux_net.analysis.chip.grid import resolving_grid
from mumux_net.analysis.chip.loading import dips_in_comb
from mumux_net.analysis.chip.sweep import chip_states
from mumux_net.circuit import small_signal
from mumux_net.circuit.channel import BareResonator
from mumux_net.circuit.stimulus import incident_voltage
from mumux_net.engines.chip.ladder import Ladder, scattering
from mumux_net.engines.network import NetworkModel
from mumux_net.engines.states import Status
from tests.support import HOSTILE_NAME, channels, reference
from validation import chip_against_ngspice as spice

TRIO = mx.Chip(
    channels=[
        mx.synthesise(f_r=5e9 + 2.5e6 * n, bandwidth=1e6, r_sg=2e3, c_jj=50e-15, name=str(n))
        for n in range(3)
    ],
    positions=[4e-3, -1e-3, 1.5e-3],
)


def feedline(chip, frequency, length):
    gamma = 2j * np.pi * frequency * np.sqrt(chip.eps_eff) / constants.c
    return skrf.media.DefinedGammaZ0(
        skrf.Frequency.from_f(frequency, unit="Hz"), gamma=gamma, z0=chip.z_feed
    ).line(length, "m")


def test_two_channels_and_their_crosstalk_agree_with_ngspice(program):
    program("ngspice")
    chip = spice.two_channels()
    assert spice.cascade_miss(chip) < 1e-4
    expected = [spice.crosstalk_by_ngspice(chip, victim) for victim in (0, 1)]
    assert crosstalk(chip) == pytest.approx(np.array([[0, expected[0]], [expected[1], 0]]), rel=1e-4)


@given(st.lists(channels(), min_size=2, max_size=3), st.floats(0, 1), st.floats(0, 0.01))
def test_a_chip_is_the_scikit_rf_cascade_of_its_channels(members, flux, pitch):
    chip = mx.Chip(
        channels=[each.replace(name=str(n), z_feed=35) for n, each in enumerate(members)], pitch=pitch
    )
    freq = np.unique([np.linspace(*small_signal.tuning_range(each, 1), 5) for each in chip.channels])
    expected = mx.to_network(chip.channels[0], flux=flux, freq=freq)
    for channel in chip.channels[1:]:
        expected = expected ** feedline(chip, freq, pitch) ** mx.to_network(channel, flux=flux, freq=freq)
    found = mx.to_network(chip, flux=flux, freq=freq)
    assert np.abs(found.s - expected.s).max() < 1e-7
    assert np.linalg.svd(found.s, compute_uv=False).max() < 1 + 1e-9


def test_a_lossless_bare_resonator_shorts_the_line_where_its_reactance_vanishes():
    c_c = 1 / (2 * np.pi * 5e9 * 50 * np.tan(np.pi / 2 * 5 / 5.05))
    chip = mx.Chip(channels=[BareResonator(f0=5.05e9, c_c=c_c)])
    for power in (None, -70):
        found = chip_states(chip, 0.3, power, np.array([5.5e9, 5e9, 5.5e9]))
        assert np.abs(found.s21) == pytest.approx([1, 0, 1], abs=1e-3)


def test_crosstalk_among_three_is_that_of_whole_cascades():
    ladder, expected = Ladder.of(TRIO), np.zeros((3, 3))
    no_pull = 0.25 + 0.33 / (2 * np.pi)

    def s21(victim, own, source, other):
        flux = np.zeros(3)
        flux[source], flux[victim] = other, own
        return scattering(ladder, np.array([5e9 + 2.5e6 * victim]), ladder.screening_at_rest(flux)[:, None])[
            0, 1, 0
        ]

    for victim, source in np.ndindex(3, 3):
        quiet, moved = (
            np.array([s21(victim, own, source, other) for own in (0, no_pull, 0.5)]) for other in (0, 0.5)
        )
        expected[victim, source] = np.abs(moved - quiet).max() / np.abs(quiet - quiet[:, None]).max()
    assert crosstalk(TRIO) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("branch", ["up", "down"])
def test_a_chip_of_one_is_the_channel_at_finite_power(branch):
    channel = reference("bistable")
    expected = mx.sweep(channel, "network", flux=0.5, power=-80, branch=branch)
    found = chip_states(mx.Chip(channels=[channel]), 0.5, -80, expected.freq.values, branch)
    assert np.abs(found.s21 - expected.s21.values.ravel()).max() < 1e-7
    assert found.phi_rf == pytest.approx(expected.phi_rf.values.ravel(), rel=1e-6)


def test_at_finite_power_every_squid_has_the_screening_of_its_own_rf_flux():
    freq, voltage = np.linspace(4.997e9, 5.008e9, 45), incident_voltage(TRIO.channels[0], -72)
    found = driven.states(TRIO, Ladder.of(TRIO), 0.4, voltage, freq, "up")
    screening = found.screening
    assert found.settled.all()
    models = [NetworkModel(TRIO.channels[n], 0.4) for n in (1, 2, 0)]
    parts = [model.network(freq, each) for model, each in zip(models, screening, strict=True)]
    line = feedline(TRIO, freq, 2.5e-3)
    tails = [parts[0] ** line ** parts[1] ** line ** parts[2], parts[1] ** line ** parts[2], parts[2]]
    s21 = tails[0].s[:, 1, 0]
    assert np.abs(chip_states(TRIO, 0.4, -72, freq).s21 - s21).max() < 1e-8
    assert np.abs(chip_states(TRIO, 0.4, None, freq).s21 - s21).max() > 0.1
    for model, part, tail, each in zip(models, parts, tails, screening, strict=True):
        at_tap = voltage * s21 / tail.s[:, 1, 0] * (1 + tail.s[:, 0, 0])
        amplitude = np.abs(at_tap / part.s[:, 1, 0] / model.drive(freq, each))
        assert model.screening(amplitude) == pytest.approx(each, abs=1e-7)


def test_a_comb_that_does_not_settle_says_so(monkeypatch, tmp_path):
    monkeypatch.setattr(driven, "_MOST_ROUNDS", 1)
    found = chip_states(TRIO, 0.4, -72, np.array([5.001e9]))
    assert found.status[0] == Status.NOT_CONVERGED
    assert np.isnan(found.s21[0])
    with pytest.raises(mx.ConvergenceError):
        mx.export_touchstone(TRIO, tmp_path / "a.s2p", power=-72, freq=5.001e9)
    assert not list(tmp_path.iterdir())


def test_a_hysteretic_channel_is_refused_by_name():
    with pytest.raises(mx.InputError, match="channel x: beta_l"):
        mx.to_network(mx.Chip(channels=[*TRIO.channels, TRIO.channels[0].replace(name="x", beta_l=1)]))


@pytest.mark.parametrize("spacing", [3e6, 300e6])
def test_the_grid_resolves_every_resonance_at_any_flux(spacing):
    chip = mx.synthesise_chip(band=(4e9, 4e9 + 3 * spacing), spacing=spacing, bandwidth=1e5, swing=4e5)
    grid = resolving_grid(chip)
    assert grid.size < 2500
    for channel in chip.channels:
        for flux in (0.0, 0.3, 0.5):
            assert np.sum(np.abs(grid - small_signal.mode(channel, flux).frequency) < 0.5e5) >= 15


def test_a_chip_s_name_stays_in_its_comment(tmp_path):
    (path,) = mx.export_touchstone(mx.Chip(channels=TRIO.channels, name=HOSTILE_NAME), tmp_path / "a.s2p")
    assert [line[:10] for line in path.read_text(encoding="ascii").splitlines() if "pwned" in line] == [
        "! design: "
    ]


def test_the_poles_in_a_comb_are_those_of_a_rational_fit_to_its_s21():
    freq = np.linspace(4.995e9, 5.01e9, 300)
    s21 = chip_states(TRIO, 0.25 + 0.33 / (2 * np.pi), None, freq).s21
    poles = interpolate.AAA((freq - 5e9) / 1e6, s21, rtol=1e-9).poles() * 1e6 + 5e9
    poles = np.sort(poles[np.abs(poles - 5.0025e9) < 5e6])
    poles = dips_in_comb(TRIO).poles
    f_r, bandwidth = poles.real, 2 * poles.imag
    assert f_r + 0.5j * bandwidth == pytest.approx(poles, abs=500)
    assert np.abs(bandwidth - 1e6).max() > 5e4


def test_a_chip_of_one_has_all_the_states_of_its_channel(mumux, tmp_path):
    channel, question = reference("bistable"), {"flux": 0, "power": -74, "branch": "all"}
    freq = mx.folds(channel, "network", flux=0, power=-74).freq.values.mean() + np.array([1e6, 0, -1e6, 0])
    expected, found = (
        mx.sweep(each, "network", freq=freq, **question) for each in (channel, mx.Chip(channels=[channel]))
    )
    assert (found.status == "ok").sum("state").values.ravel().tolist() == [1, 3, 1, 3]
    assert np.abs(found.s21 - expected.s21).max() < 1e-7
    assert (found.stable == expected.stable).all()
    status, out, _ = mumux("sweep", "nist_chip", "-e", "network", "--branch", "all", "--freq", "5.5156GHz")
    assert (status, out.splitlines()[1].endswith("ok,True")) == (0, True)


def test_a_comb_s_states_lie_between_those_of_its_two_sweeps_and_each_is_self_consistent():
    one = reference("bistable")
    chip = mx.Chip(channels=[one, one.replace(name="next", f0=one.f0 + 4e6)])
    freq = np.linspace(small_signal.mode(one).frequency - 1e6, small_signal.mode(one).frequency + 5e6, 61)
    every, up, down = (chip_states(chip, 0, -74, freq, each) for each in ("all", "up", "down"))
    counts = np.bincount(every.index)
    assert (every.status == Status.OK).all()
    assert set(counts) == {1, 3}
    assert np.abs(every.s21[np.cumsum(counts) - counts] - up.s21).max() < 1e-7
    assert np.abs(every.s21[np.cumsum(counts) - 1] - down.s21).max() < 1e-7
    assert np.flatnonzero(~every.extras["stable"]).tolist() == (np.cumsum(counts) - 2)[counts == 3].tolist()


def test_no_sweep_of_a_real_chip_is_unstable():
    chip = mx.Chip(channels=mx.load_chip("nist_chip").channels[27:], pitch=2.5e-4)
    assert (mx.sweep(chip, "network", flux=[0, 0.5], power=-72).status == "ok").all()
