"""One channel behind wire bonds, leads and measured two-ports."""

import dataclasses
import warnings

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.circuit import small_signal, stimulus
from mumux_net.circuit.channel import with_ideal_junction, without_ends
from mumux_net.engines.harmonic_balance import drive
from mumux_net.engines.harmonic_balance.engine import state_on_grid
from mumux_net.engines.registry import solver
from mumux_net.engines.spice import transient
from mumux_net.engines.spice.solving import first_plan
from mumux_net.engines.states import Status
from tests.circuit.feedlines import EVEN, between, cable, isolator, written
from tests.support import QUICK, QUICK_LUMPED, REFERENCE, reference, rows, s21_of

BONDED = reference("bonded")
ROWS = [row for row in rows("real_cells") if row["design"] == "bonded"]
FINE = np.r_[np.linspace(5.1e9, 5.3e9, 401), np.arange(5.31e9, 16e9, 1e7)]
# A dip with an asymmetry of 0.9 rad.
SKEWED = {"bond": (3e-9, 2e-9), "lead": (1e-3, 12.5e-3)}


def across(channel, flux, widths=3, count=13):
    mode = small_signal.mode(channel, flux)
    return mode.frequency + mode.bandwidth * np.linspace(-widths, widths, count)


def test_hb_meets_the_reference():
    assert len(ROWS) == 18
    for row in ROWS:
        found = solver(BONDED, "hb").states(row["flux_phi0"], row["power_dbm"], np.array([row["freq_hz"]]))
        assert found.status[0] == Status.OK
        assert found.s21[0] == pytest.approx(s21_of(row), abs=1e-5)
        assert found.phi_rf[0] == pytest.approx(row["phi_rf_phi0"], rel=1e-5)


def test_raw_spice_meets_the_reference():
    row = ROWS[4]
    found = mx.sweep(
        BONDED, "spice", freq=row["freq_hz"], flux=row["flux_phi0"], power=row["power_dbm"], jobs=1
    )
    assert found.status.item() == "ok"
    assert found.s21.item() == pytest.approx(s21_of(row), abs=5e-3)


@pytest.mark.parametrize(
    ("seed", "inner"), list(enumerate([QUICK, QUICK_LUMPED, mx.load("sampled"), reference("mmc")]))
)
def test_every_linear_answer_is_the_cascade_of_scikit_rf(seed, inner):
    random = np.random.default_rng(seed)
    ends = {
        "bond": random.uniform(0, 3e-9, 2),
        "lead": random.uniform(0, 0.05, 2),
        "eps_eff": random.uniform(2, 9),
    }
    before, after = (cable, isolator) if seed % 2 else (isolator, cable)
    channel = inner.replace(**ends, before=before(), after=after())
    at, faint = across(channel, 0.3), stimulus.power_for(channel, 1e-6)
    expected = between(mx.to_network(inner, flux=0.3, freq=at), before=before, after=after, **ends)
    for design in (channel, mx.circuit.as_chip(channel)):
        network = mx.to_network(design, flux=0.3, freq=at)
        assert network.s == pytest.approx(expected.s, abs=2e-5)
        assert network.is_passive()
    assert solver(channel, "hb").states(0.3, faint, at).s21 == pytest.approx(network.s[:, 1, 0], abs=1e-7)
    assert mx.to_network(channel.replace(before=None, after=None), freq=at).is_reciprocal()


def test_the_engines_agree_on_the_resonance_and_the_folds_of_an_asymmetric_dip():
    channel = with_ideal_junction(reference("bistable")).replace(**SKEWED, c_c=7e-15)
    assert abs(np.angle(channel.on_feedline.skew(small_signal.mode(channel).frequency))) > 0.7
    power, width = stimulus.readout_power(channel), small_signal.mode(channel).bandwidth
    engines = [solver(channel, "hb", single_mode=True), solver(channel, "exact"), solver(channel, "network")]
    dips, folds = (
        [each.resonance(0.5, power) for each in engines],
        [each.folds(0.5, power) for each in engines],
    )
    assert len(folds[0]) == 2
    for dip, found in zip(dips[1:], folds[1:], strict=True):
        assert dip.frequency == pytest.approx(dips[0].frequency, abs=1e-5 * width)
        assert (dip.q_c, dip.s21) == pytest.approx((dips[0].q_c, dips[0].s21), rel=1e-3)
        assert [x.frequency for x in found] == pytest.approx(
            [x.frequency for x in folds[0]], abs=1e-4 * width
        )


def test_the_default_power_gives_its_rf_flux_behind_an_attenuator():
    channel = BONDED.replace(before=cable(decibels=20, z0=50))
    loss = 20 * np.sqrt(small_signal.mode(BONDED).frequency / 5e9)
    assert stimulus.readout_power(channel) - stimulus.readout_power(BONDED) == pytest.approx(loss, abs=0.01)
    assert mx.resonance(channel, flux=0.25).phi_rf.item() == pytest.approx(0.3, rel=0.02)


def test_a_tone_far_from_the_resonance_is_stable_behind_a_long_lead():
    channel = BONDED.replace(bond="1 nH", lead=(0, 0.2))
    assert (mx.sweep(channel, "exact", freq="4 GHz:6 GHz:201", flux=0).status == "ok").all()


def test_a_sharp_squid_has_the_feedline_at_all_of_its_harmonics(monkeypatch):
    channel = reference("nist").replace(beta_l=0.8, bond="0.5 nH", lead="2 cm")
    at, power = np.linspace(*small_signal.tuning_range(channel, 1), 7), stimulus.power_for(channel, 0.3)
    found = []
    for nepers in (drive._FADED, 20, 0):
        monkeypatch.setattr(drive, "_FADED", nepers)
        found.append(solver(channel, "hb").states(0.5, power, at).s21)
    assert np.abs(found[0] - found[1]).max() < 1e-6 < np.abs(found[2] - found[1]).max()
    assert "matched for the harmonics from 42 f up" in solver(channel.replace(lead=1), "hb").caution


def test_the_table_holds_at_high_harmonics_and_beyond_its_last_piece():
    table, harmonics = BONDED.on_feedline.table(), np.array([1, 3, 16, 31, 20_001])
    at = 5.195e9 * harmonics
    piece, angle = np.searchsorted(table.edges, at) - 1, 2 * np.pi * at * table.delay
    powers = (at - table.edges[piece])[:, None] ** np.arange(table.coefficients.shape[2])
    a, b = np.einsum("np,nrpq,qn->rn", powers, table.coefficients[piece, :2], [np.cos(angle), np.sin(angle)])
    for resonator, part in ((BONDED.on_feedline, slice(-1)), (BONDED.resonator, slice(-1, None))):
        per_volt, per_ampere = resonator.incident(at[part])
        assert (b / a)[part] == pytest.approx(per_ampere / per_volt, rel=1e-8)


@pytest.mark.parametrize(
    "channel",
    [QUICK.replace(**SKEWED), QUICK_LUMPED.replace(lead=(0, 3e-4), before=isolator(), after=cable())],
    ids=["bonds", "two-ports"],
)
def test_ngspice_runs_the_circuit_that_hb_has_on_its_grid(channel):
    tone, power = across(channel, 0.3, 0.3)[-1], stimulus.readout_power(channel)
    plan = first_plan(channel, tone, 0.3, power, "up")
    run = transient.settle(plan, 1e-4)
    assert run.status == Status.OK
    assert run.s21 == pytest.approx(
        state_on_grid(plan.channel, tone, 0.3, power, plan.time_step).s21[0], abs=2e-4
    )
    assert run.s21 == pytest.approx(
        solver(channel, "hb").states(0.3, power, np.array([tone])).s21[0], abs=0.02
    )


def test_spice_says_where_its_stand_in_for_a_two_port_does_not_hold():
    channel = QUICK.replace(after=cable(delay=1e-9, z0=70))
    f_r = small_signal.mode(channel).frequency
    found = mx.sweep(channel, "spice", freq=[f_r, 1.2 * f_r], power=-100, jobs=1)
    assert found.status.values.ravel().tolist() == ["ok", "fit_too_poor"]


def test_published_says_that_it_leaves_the_feedline_out():
    with pytest.warns(mx.MumuxWarning, match="leaves out the feedline's bonds"):
        found = mx.sweep(BONDED, "published", freq=across(BONDED, 0), flux=0, power=-90)
    matched = mx.sweep(without_ends(BONDED), "published", freq=across(BONDED, 0), flux=0, power=-90)
    assert found.s21.values == pytest.approx(matched.s21.values, abs=1e-12)


def test_a_two_port_that_ends_below_the_harmonics_is_matched_there():
    matched = [BONDED.replace(after=cable(each, z0=50)) for each in (EVEN, np.linspace(4e9, 6e9, 101))]
    whole = mx.sweep(matched[0], flux=0.5)
    with pytest.warns(mx.MumuxWarning, match="taken as matched for the harmonics from 2 f up"):
        short = mx.sweep(matched[1], flux=0.5, freq=whole.freq, power=whole.power)
    assert short.s21.values == pytest.approx(whole.s21.values, abs=1e-6)
    assert "ends at 6 GHz" in short.feedline_note


@pytest.mark.filterwarnings("ignore:the two-port of feedline.after ends")
@pytest.mark.parametrize("engine", ["exact", "hb"])
def test_a_cable_after_the_chip_only_delays_a_ramp(engine):
    asked = {"rate": 2e5, "points": 500, "periods": 2, "signal": ([1e-6, 3e-6], [0, 0.3]), "jobs": 1}
    plain = mx.ramp(BONDED, engine, **asked)
    asked |= {"freq": plain.attrs["freq"], "power": plain.attrs["power"]}
    delayed = mx.ramp(
        BONDED.replace(after=cable(delay=3e-8, z0=50, decibels=0, frequency=FINE)), engine, **asked
    )
    assert (delayed.status == "ok").all()
    turn = np.exp(-2j * np.pi * asked["freq"] * 3e-8)
    assert delayed.s21.values[3:] == pytest.approx(turn * plain.s21.values[:-3], abs=3e-4)


def test_a_ramp_on_a_feedline_that_ripples_across_the_dip_is_flagged():
    found = mx.ramp(BONDED.replace(after=cable(FINE, 3e-8, 60)), "exact", rate=2e5, jobs=1)
    assert (found.status == "beyond_envelope").all()


def test_a_tracking_tone_reads_the_flux_on_an_asymmetric_dip_behind_a_cable():
    channel = mx.load("narrow").replace(**SKEWED, after=cable(decibels=6))
    found = [
        mx.ramp(channel, "exact", rate=2e3, quanta=2, track=True, flux=each, jobs=1) for each in (0.0, 0.2)
    ]
    assert all((each.status == "ok").all() for each in found)
    assert (found[1].tracked_phase - found[0].tracked_phase) % 1 == pytest.approx(0.2, abs=2e-3)


def test_a_design_is_saved_with_its_feedline(tmp_path):
    (tmp_path / "elsewhere").mkdir()
    channel = BONDED.replace(before=written(cable(), tmp_path / "in.s2p"), bond="0,5 nH", eps_eff=7)
    again = mx.load(mx.save(channel, tmp_path / "elsewhere" / "saved.toml"))
    assert again == channel
    assert (again.bond, again.lead, str(again.before)) == ((5e-10, 5e-10), (2e-3, 3.5e-3), "../in.s2p")
    assert channel.replace(bond=None, lead=0, before=None).ends is None
    with pytest.raises(mx.InputError, match="has no file to name"):
        mx.save(BONDED.replace(after=cable()), tmp_path / "network.toml")


def test_a_two_port_is_referred_to_the_feedline():
    other, at = cable(), across(BONDED, 0)
    other.renormalize(75)
    one, two = (mx.to_network(BONDED.replace(after=each), freq=at).s for each in (cable(), other))
    assert one == pytest.approx(two, abs=1e-9)
    later = BONDED.replace(after=cable()).replace(z_feed=75)
    assert later.after.s == pytest.approx(other.s, abs=1e-9)


def scaled(network, factor):
    network.s = network.s * factor
    return network


@pytest.mark.parametrize(
    ("line", "network", "cause"),
    [
        (
            'before = "two.s2p"',
            cable(np.linspace(1e9, 5e9, 201)),
            "two.s2p goes from 1 GHz to 5 GHz, and does not cover the tone",
        ),
        (
            'after = "two.s2p"',
            scaled(cable(), 10),
            "two.s2p: is not a passive two-port: it has a gain of 20 dB",
        ),
        ('after = "two.s2p"', scaled(cable(), np.eye(2)), "passes nothing"),
        ('after = "two.s2p"', cable(EVEN[::20], 2e-9, 100), "too coarse or too noisy"),
        ('after = "two.s2p"', cable(EVEN[:1]), "has 1 frequency point"),
        ('after = "none.s2p"', None, "feedline.after: .*none.s2p: no such file"),
        (f"after = '{REFERENCE / 'sampled_broad.s3p'}'", None, "has 3 ports"),
        ("after = 3", None, "feedline.after: must be the name of a two-port"),
        ("bond = 0.4", None, "feedline.bond: 0.4 H is unphysical"),
        ('bond = ["1 nH", "1 nH", "1 nH"]', None, "one for each of the two, not 3"),
        ('lead = "-1 mm"', None, "feedline.lead: -0.001 m is unphysical"),
        ('bond = "5 nH"\nlead = "30 m"', None, "the feedline itself resonates"),
        ('m_neighbour = "1 fH"', None, "is for a chip"),
    ],
)
def test_a_bad_feedline_is_refused_with_the_cause(tmp_path, line, network, cause):
    design = mx.save(without_ends(BONDED), tmp_path / "design.toml")
    design.write_text(design.read_text("utf-8").replace("[feedline]", f"[feedline]\n{line}"), "utf-8")
    if network is not None:
        written(network, tmp_path / "two.s2p")
    with pytest.raises(mx.InputError, match=f"design.toml: .*{cause}"):
        mx.load(design)


def test_a_sweep_beyond_a_two_port_is_refused():
    channel = BONDED.replace(after=cable(np.linspace(5e9, 5.4e9, 21)))
    with (
        warnings.catch_warnings(action="ignore"),
        pytest.raises(mx.InputError, match=r"does not cover 5\.5 GHz"),
    ):
        mx.sweep(channel, "network", freq=[5.2e9, 5.5e9])
    with pytest.raises(mx.InputError, match="does not cover the tone"):
        mx.resonance(dataclasses.replace(channel, f0=6e9))


@pytest.mark.parametrize("ends", [{}, SKEWED, {"before": isolator(), "after": cable(z0=70)}])
def test_check_and_resonance_give_what_a_fit_of_the_trace_finds(ends):
    channel = BONDED.replace(m_t=1e-13, **ends)
    figures, dip = mx.check(channel, jobs=1).figures, mx.resonance(channel, flux=0.25, power=-120)
    fit = mx.fit_trace(mx.to_network(channel, flux=0.25))
    assert figures["asymmetry_rad"] == pytest.approx(fit.asymmetry_rad, abs=2e-3)
    assert [figures["q_c"], dip.q_c.item()] == pytest.approx([fit.q_c] * 2, rel=3e-3)
    assert [figures["f_r_hz"], dip.f_r.item()] == pytest.approx([fit.f_r_hz] * 2, abs=0.01 * fit.bandwidth_hz)
