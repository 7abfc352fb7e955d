import threading
import warnings

import numpy as np
import pytest
from scipy import constants, signal, special

import mumux_net as mx
from mumux_net.circuit import small_signal, stimulus
from mumux_net.circuit.channel import with_ideal_junction
from tests.support import RINGING, reference

NIST, TONE = reference("nist"), 5_515_888_495
# So weakly coupled that its noise has a closed form.
FAINT = mx.synthesise(f_r=5e9, bandwidth=1e6, swing=2e3, beta_l=0.002, q_line="inf")
CENTRE = small_signal.mode(FAINT).frequency


def only(result, name="noise"):
    assert result.status.item() == "ok"
    return result[name].item()


@pytest.mark.parametrize(("rate", "limit"), [(20e3, 0.468e-6), (300e3, 0.507e-6)])
def test_the_limit_under_a_ramp_is_the_references(rate, limit):
    found = mx.noise(NIST, temperature=4, freq=TONE, power=-75, rate=rate)
    assert only(found, "limit") == pytest.approx(limit, rel=0.01)
    assert limit < only(found) < 1.4 * limit


def test_the_noise_at_a_fixed_flux_is_the_references():
    """The reference's 0.279 belongs to the tone of its ramps, 100 kHz lower. 0.344 is from two ngspice transients."""
    found = mx.noise(NIST, temperature="4 K", freq=[TONE - 1e5, TONE], power=-75, flux=0.25)
    assert found.noise.values.ravel() == pytest.approx([0.279e-6, 0.3441e-6], rel=3e-3)


def faint_noise(phi_rf, temperature=4):
    """S21 moves by 2/bandwidth for each hertz, and the resonance by π times the swing for each Φ0."""
    slope = 2 / 1e6 * np.pi * 2e3 * special.j1(2 * np.pi * phi_rf) / (np.pi * phi_rf)
    return np.sqrt(constants.k * temperature / 10 ** (stimulus.power_for(FAINT, phi_rf) / 10 - 3)) / slope


@pytest.mark.parametrize("engine", ["hb", "exact", "network"])
def test_a_faint_squid_has_the_closed_form(engine):
    levels = np.array([0.05, 0.293, 0.5])
    powers = [stimulus.power_for(FAINT, each) for each in levels]
    found = mx.noise(FAINT, engine, temperature=2.5, freq=CENTRE, power=powers)
    assert found.noise.values.ravel() == pytest.approx([faint_noise(each, 2.5) for each in levels], rel=3e-3)


def test_a_faint_squid_is_quietest_at_the_crest_of_the_bessel_function_and_a_ramp_costs_root_two():
    fixed = mx.noise(FAINT, best=True, freq=CENTRE)
    assert only(fixed, "phi_rf") == pytest.approx(0.293, abs=1e-3)
    assert fixed.flux.item() == pytest.approx(0.25, abs=0.005)
    ramped = mx.noise(FAINT, freq=CENTRE, power=fixed.power, rate=5e3)
    assert (only(ramped), only(ramped, "limit")) == pytest.approx(
        [np.sqrt(2) * faint_noise(0.293)] * 2, rel=3e-3
    )


@pytest.mark.parametrize("quasi_static", [False, True])
def test_a_discard_costs_the_root_of_its_share(quasi_static):
    asked = {"freq": CENTRE, "rate": 1e3, "quanta": 4, "discard": 250e-6, "quasi_static": quasi_static}
    found = mx.noise(FAINT, **asked)
    assert [only(found), only(found, "limit")] == pytest.approx(
        [faint_noise(0.3) * np.sqrt(2 / 0.75)] * 2, rel=0.01
    )


def test_a_tracking_tone_on_a_faint_squid_has_the_closed_forms_of_a_fixed_one():
    asked = {
        "freq": CENTRE,
        "rate": 2e3,
        "quanta": 5,
        "track": True,
        "tls_level": 1e-19,
        "tls_slope": -1,
        "at": 10,
    }
    found = mx.noise(FAINT, "exact", **asked)
    assert only(found, "limit") == pytest.approx(np.sqrt(2) * faint_noise(0.3), rel=0.01)
    per_flux = np.pi * 2e3 * special.j1(0.6 * np.pi) / (0.3 * np.pi)
    assert only(found, "tls_noise") == pytest.approx(
        np.sqrt(1e-19 * 1e3 * 2 / 1e4) * 5e9 / per_flux, rel=0.01
    )


@pytest.mark.parametrize("extra", [{"quanta": 1}, {"quanta": 3, "discard": 4e-6, "reset_time": 0.5e-6}])
def test_seeded_noise_through_the_demodulator_has_the_predicted_density(extra):
    asked, periods = {"freq": TONE, "power": -75, "flux": 0.1, "rate": 50e3, "temperature": 4, **extra}, 6000
    found = mx.demodulate(mx.ramp(NIST, "exact", periods=periods, points=100, seed=3, **asked))
    assert set(found.status.values) == {"ok"}
    density = found.flux.std().item() * np.sqrt(2 / 50e3)
    assert density == pytest.approx(only(mx.noise(NIST, "exact", **asked)), rel=3 / np.sqrt(2 * periods))


def test_seeded_noise_through_the_tracking_loop_has_the_predicted_density():
    channel = with_ideal_junction(reference("narrow"))
    asked = {"rate": 20e3, "track": True, "track_gain": 0.03, "temperature": 4}
    record = mx.ramp(channel, "exact", periods=8000, points=20, seed=1, **asked)
    assert set(record.status.values) == {"ok"}
    frequency, density = signal.periodogram(record.tracked.values, 20e3 * 20)
    low = density[(frequency > 0) & (frequency < 1e3)]  # well inside the loop's band
    predicted = mx.noise(channel, "exact", **asked)
    assert np.sqrt(low.mean()) == pytest.approx(only(predicted), rel=1.5 / np.sqrt(low.size))
    assert only(predicted) > 0.99 * only(predicted, "limit")


def test_frequency_noise_is_referred_through_the_slope_and_a_ramp_moves_it_up():
    asked = {"freq": CENTRE, "power": -120, "tls_level": 1e-19, "tls_slope": -1, "at": [10, 100]}
    fixed, ramped = mx.noise(FAINT, **asked), mx.noise(FAINT, rate=2e3, quanta=5, **asked)
    in_flux = np.sqrt(1e-19 * 1e3) * 5e9 / (np.pi * 2e3)  # at 1 Hz
    assert fixed.tls_noise.values.ravel() == pytest.approx(in_flux / np.sqrt([10, 100]), rel=0.01)
    assert ramped.tls_noise.values.ravel() == pytest.approx([in_flux * np.sqrt(2 / 1e4)] * 2, rel=0.01)
    amplifier = only(mx.noise(FAINT, freq=CENTRE, power=-120))
    assert fixed.noise.values == pytest.approx(np.hypot(fixed.tls_noise.values, amplifier), rel=1e-4)


def test_the_best_point_is_no_worse_than_any_of_a_grid():
    grid = mx.noise(NIST, freq=np.linspace(5.5150e9, 5.5162e9, 61), flux="0.1:0.45:8", power="-79:-69:6")
    assert only(mx.noise(NIST, best=True)) == pytest.approx(0.99 * grid.noise.min().item(), rel=0.01)


def test_the_best_point_keeps_away_from_folds():
    channel, power = reference("bistable"), -74
    fold = mx.folds(channel, flux=0.1, power=power).freq.values.ravel()
    assert fold.size >= 2
    width = small_signal.mode(channel).bandwidth
    best = mx.noise(channel, best=True, flux=0.1, power=power)
    assert np.abs(best.freq.item() - fold).min() >= 0.5 * width
    beside = mx.noise(channel, flux=0.1, power=power, freq=fold.max() + width * np.linspace(-0.01, 0, 401))
    assert beside.noise.where(beside.status == "ok").min() < only(best)


def test_a_ramp_through_a_fold_has_no_noise_figure():
    channel = reference("bistable")
    tone = mx.folds(channel, flux=0.1, power=-74).freq.mean().item()
    assert mx.noise(channel, freq=tone, power=-74, rate=2e3, quasi_static=True).status.item() == "at_fold"


def test_no_thread_changes_the_filter_of_warnings(monkeypatch):
    """Two that did so at once would leave the user with no warnings from then on."""
    changed_in, change = set(), warnings.simplefilter

    def noted(*what, **keywords):
        changed_in.add(threading.current_thread())
        change(*what, **keywords)

    monkeypatch.setattr(warnings, "simplefilter", noted)
    found = mx.noise(mx.load("nist"), rate="100 kHz", power=[-80, -78], jobs=2)
    assert (found.status == "ok").all()
    assert changed_in <= {threading.main_thread()}


def test_an_unstable_state_is_flagged_and_never_best():
    channel = reference("wide").replace(beta_l=0.8, c_jj=200e-15, r_sg=5e3)
    asked = {"freq": 4_967_220_000, "flux": 0.25, "power": -70}
    assert mx.noise(channel, **asked).status.item() == "unstable"
    with pytest.raises(mx.ConvergenceError, match="stable and clear of folds"):
        mx.noise(channel, best=True, **asked)


@pytest.mark.parametrize(
    ("asked", "said"),
    [
        ({"temperature": 0}, "temperature"),
        ({"temperature": "-4 K"}, "temperature"),
        ({"engine": "spice"}, "use another engine"),
        ({"tls_slope": -1}, "give tls_level"),
        ({"tls_level": 1e-19, "at": 0}, "no bound at 0 Hz"),
        ({"rate": 1e3, "at": 600}, "half its rate"),
        ({"rate": 1e3, "fixed_flux": True}, "asks for none"),
        ({"track": True}, "needs a ramp"),
        ({"rate": 1e3, "freq": "5GHz:5.1GHz:30000"}, "the limit here is 20,000"),
    ],
)
def test_a_bad_question_is_refused(asked, said):
    with pytest.raises(mx.InputError, match=said):
        mx.noise(RINGING, **asked)


def test_the_command_takes_the_designs_temperature_and_gives_the_current(mumux, tmp_path):
    mx.save(NIST.replace(temperature="16 K", m_in="230 pH"), tmp_path / "hot.toml")
    status, out, err = mumux("noise", "hot.toml", "--freq", TONE, "--power", -75, "--flux", 0.25)
    row = dict(zip(*(line.split(",") for line in out.splitlines()), strict=True))
    assert (status, row["status"]) == (0, "ok")
    assert [line.split(" the ")[0] for line in err.splitlines()] == ["This noise leaves out"]
    assert float(row["noise_phi0_rthz"]) == pytest.approx(2 * 0.344e-6, rel=1e-3)
    assert float(row["noise_a_rthz"]) == pytest.approx(2 * 0.344e-6 * 2.0678e-15 / 230e-12, rel=1e-3)


@pytest.mark.parametrize(
    "options",
    [("--power", "-85:-70:9"), ("--freq", TONE, "--rate", "20kHz", "--tls-level", "1e-19", "--spectrum")],
)
def test_the_command_draws_a_map_and_a_spectrum(mumux, tmp_path, options):
    assert mumux("noise", "nist", *options, "--plot", "noise.png", "-o", "noise.npz")[0] == 0
    assert (tmp_path / "noise.png").stat().st_size > 10_000
