"""Each source of noise, against a separate program, closed forms, ngspice, and records that are demodulated."""

import dataclasses
import functools
import json
import re

import numpy as np
import pytest
from scipy import constants, signal

import mumux_net as mx
from mumux_net.analysis.fluctuations.inputs import between_samples
from mumux_net.analysis.fluctuations.linear_mode import LinearMode, Propagator
from mumux_net.circuit import Limits, small_signal, stimulus
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.circuit.ramps.run import Run
from mumux_net.circuit.ramps.signal import FunctionSignal
from mumux_net.crosscheck import checks
from mumux_net.engines.spice.ramps import reading, transient
from tests.support import QUICK, reference, rows
from validation.coil_campaign import coil_design
from validation.wide_designs import wide_design

pytestmark = pytest.mark.filterwarnings("ignore:exact has the input coil")

PASSING = ("tone_floor", "tone_phase", "thermal")
BARE = mx.load("mmc").replace(noise=None, temperature=1e-6)
TONE = 5195.06e6
ALONE = {
    "tone_floor": {"tone_floor": -100},
    "tone_phase": {"tone_phase": [[1, -60], [1e4, -95], [1e7, -120]]},
    "thermal": {"chip_temperature": 0.3},
    "tls": {"tls_level": 1e-18, "tls_power": -70},
    "squid": {"flux_level": 2e-6, "flux_slope": -0.3},
    "products": {"tones": 900, "tone_band": 2e9, "iip3": -30},
}


def test_every_source_meets_the_reference_and_one_mode_comes_near():
    wanted = rows("noise_budget")
    assert len(wanted) == 9
    for row in wanted:
        asked = {
            "freq": row["freq_hz"],
            "flux": row["flux_phi0"],
            "power": row["power_dbm"],
            "at": row["at_hz"],
        }
        for engine, within in (("hb", 2e-3), ("network", 0.06)):
            found = mx.noise(reference(row["design"]), engine, **asked)
            parts = [found[f"{name}_noise"].item() for name in ("amplifier", *PASSING)]
            assert parts == pytest.approx(
                [row[f"{name}_phi0_rthz"] for name in ("amplifier", *PASSING)], rel=within
            )
            assert found.noise.item() == pytest.approx(np.linalg.norm(parts))
            assert (found.status.item(), found.attrs["left_out"]) == ("ok", "tls squid products")


@pytest.mark.parametrize("seed", range(10))
def test_the_photons_add_up_to_one(seed):
    channel = coil_design(seed) if seed % 2 else wide_design(seed, other=True)
    channel = channel.replace(bond=3e-10, lead=(1e-3, 4e-3)) if seed % 3 == 0 else channel
    found = checks.photon_sum(channel, min(channel.power, stimulus.power_for(channel, 0.2)))
    assert (found.status, 0 < found.value < 1e-7) == ("ok", True)


def test_the_sum_of_photons_misses_a_loss_that_is_left_out(monkeypatch):
    monkeypatch.setattr(type(BARE.loop), "input_conductances", lambda _, at: (0 * at, 0 * at))
    assert checks.photon_sum(BARE, -76).value > 0.01


@pytest.mark.parametrize("way", [{"flux": 0.3}, {"flux": 0.3, "engine": "network"}, {"rate": 1e5}])
def test_a_faint_tone_on_a_warm_chip_has_the_noise_of_an_amplifier_that_is_as_warm(way):
    """The circuit is then linear and in equilibrium, so the wave at port 2 has kT."""
    channel = BARE.replace(chip_temperature=300, temperature=300, bond=(4e-10, 1e-10), lead=2e-3, q_line=2e4)
    found = mx.noise(channel, freq=TONE, power=-125, **way)
    assert found.thermal_noise.item() == pytest.approx(found.amplifier_noise.item(), rel=5e-3)


@pytest.mark.parametrize("way", [{"flux": 0.3}, {"rate": 1e5}])
def test_an_input_chain_warms_port_1_as_a_floor_would(way):
    chain = mx.Chain(input=[{"loss": 20, "temperature": 0}], source_temperature=5000)
    warm, cold = (
        mx.noise(BARE.replace(chip_temperature=0, chain=x), freq=TONE, power=-76, **way)
        for x in (chain, None)
    )
    floor = 10 * np.log10(constants.k * 50 / 10 ** (-7.6 - 3))
    like = mx.noise(BARE.replace(tone_floor=floor), freq=TONE, power=-76, **way).tone_floor_noise.item()
    assert np.sqrt(warm.thermal_noise**2 - cold.thermal_noise**2).item() == pytest.approx(like, rel=0.02)


def test_two_level_systems_fall_with_the_stored_energy():
    channel, rest = BARE.replace(tls_level=1e-19, beta_l=0.01), small_signal.mode(BARE).frequency
    for power, exponent, ratio in ((-90, None, 1), (-100, None, 10**0.25), (-80, -1, 10**-0.5)):
        held, falling = (
            mx.noise(each, freq=rest, flux=0.25, power=power).tls_noise.item()
            for each in (channel, channel.replace(tls_power=-90, tls_exponent=exponent))
        )
        assert falling / held == pytest.approx(ratio, rel=2e-3)


@pytest.mark.parametrize("way", [{"flux": 0.25}, {"rate": 2e4, "quanta": 3}])
def test_the_squid_s_noise_is_read_as_it_is_and_the_products_as_a_temperature(way):
    channel = BARE.replace(flux_level="2 uPhi0/rtHz", temperature=3, **ALONE["products"])
    found = mx.noise(channel, freq=TONE, power=-76, at=[1, 100], **way)
    assert found.squid_noise.values.ravel() == pytest.approx([2e-6, 2e-7], rel=2e-3)
    s21 = (mx.ramp if "rate" in way else mx.sweep)(channel, freq=TONE, power=-76, **way).s21
    total = 900 * 10 ** (-7.6 - 3) * np.mean(np.abs(s21) ** 2).item()
    kelvin = 1.5 * total**3 / (1e-12 * 2e9 * constants.k)
    assert (found.products_noise / found.amplifier_noise).values == pytest.approx(
        np.sqrt(kelvin / 3), rel=5e-3
    )


@functools.cache
def gain_of_the_loop(periods, **asked):
    """In power against frequency, from a record with no noise, which is the same for every source."""
    probe = np.random.default_rng(1).normal(0, 1e-3, periods)
    wave = (np.arange(periods) + 0.5) / 6e4, probe
    record = mx.ramp(
        BARE.replace(temperature=None),
        "exact",
        periods=periods,
        points=40,
        signal=wave,
        tolerance=0.01,
        **asked,
    )
    (at, shown), (_, given) = (
        signal.welch(each, 6e4, nperseg=128)
        for each in (record.tracked.values.reshape(-1, 40).mean(axis=1), probe)
    )
    return at[1:], (shown / given)[1:]


@pytest.mark.parametrize("track", [False, True])
@pytest.mark.parametrize("source", list(ALONE))
def test_each_source_is_predicted_as_a_demodulated_record_shows_it(source, track):
    """The standard error of each rms is 2.7 %. A tracking loop passes only the slow part of the band."""
    channel, periods, highest = (
        BARE.replace(**ALONE[source] | ({"iip3": -45} if track else {})),
        7200 if track else 2400,
        0.1 if track else 0.3,
    )
    asked = {"freq": TONE, "power": -77, "rate": 6e4, "track": track and mx.Tracking(gain=0.06, harmonics=2)}
    record = mx.ramp(channel, "exact", periods=periods, points=40, seed=5, tolerance=0.01, **asked)
    assert (record.status == "ok").all()

    def read(each):
        return each.tracked.values.reshape(-1, 40).mean(axis=1) if track else mx.demodulate(each).flux.values

    at, density = signal.periodogram(read(record), 6e4, "hann")
    band = (at > 100) & (at < highest * 6e4)
    known = np.geomspace(100, highest * 6e4, 12)
    predicted = mx.noise(channel, "exact", at=known, **asked)[f"{source}_noise"].values.ravel()
    if track:
        gain = np.interp(at, *gain_of_the_loop(periods, **asked)) / np.sinc(at / 6e4) ** 4
    else:
        gain = np.sinc(at / 6e4) ** 2
    expected = np.exp(2 * np.interp(np.log(at[band]), np.log(known), np.log(predicted))) * gain[band]
    assert np.sqrt(np.mean(density[band] / expected)) == pytest.approx(1, abs=3 * 0.027)


def test_a_record_s_products_do_not_depend_on_how_it_is_sampled():
    """Four samples a period miss the tone's mean power, and the products go as its cube."""
    channel = BARE.replace(temperature=0.1, **ALONE["products"])
    asked = {"freq": TONE, "power": -77, "rate": 6e4}
    predicted = mx.noise(channel, "exact", **asked)
    loud, plain = (
        mx.ramp(each, "exact", points=4, seed=1, **asked).s21
        for each in (channel, channel.replace(noise=None))
    )
    quiet = mx.ramp(BARE.replace(temperature=None), "exact", points=4, **asked).s21
    ratio = (predicted.noise / predicted.amplifier_noise).item()
    assert ratio > 3
    assert ((loud - quiet) / (plain - quiet)).values == pytest.approx(ratio, rel=2e-3)


def _in_ngspice(channel, run, size="0", phase="0"):
    """The transient's times, S21 and Φ_rf, for a tone whose size and phase change by these functions of time."""
    plain = transient.first_transient(channel, run, 1e-2).finer(1.5)
    task = reading.Task.of(plain, run.times())
    drive = f"Bdrive source 0 v={2 * plain.plan.voltage}*(1+{size})*sin(2*pi*{run.frequency}*time+{phase})"
    rows = np.array(
        reading.read(dataclasses.replace(task, netlist=re.sub("Vdrive.*", drive, task.netlist)), None)["rows"]
    )
    return task.times, rows[:, 0] + 1j * rows[:, 1], rows[:, 2]


@pytest.mark.ngspice
def test_a_modulated_tone_in_ngspice_gives_the_tone_s_terms():
    channel, at = QUICK.replace(c_jj=None, tone_floor=-100, tone_phase=-105), 1e7
    run = Run(
        frequency=5.045e9,
        power=stimulus.power_for(QUICK, 0.25),
        flux=0.3,
        ramp=FluxRamp(rate=at, quanta=0),
        points=16,
    )
    below, above = (_in_ngspice(channel, dataclasses.replace(run, flux=x))[1][0] for x in (0.29, 0.31))

    def gain(*arguments, **modulation):
        read = (_in_ngspice(channel, *arguments, **modulation)[1][-16:] / (above - below)).real
        return abs(np.fft.rfft(read)[1])

    wave = FunctionSignal(lambda time: 0.01 * np.sin(2 * np.pi * at * time))
    per_flux = gain(dataclasses.replace(run, signal=wave, periods=2))
    size, phase = (gain(run, **{each: f"0.01*sin(2*pi*{at}*time)"}) / per_flux for each in ("size", "phase"))
    found = mx.noise(channel, freq=run.frequency, power=run.power, flux=0.3, at=at)
    assert found.tone_floor_noise.item() == pytest.approx(1e-5 * np.hypot(size, phase), rel=0.01)
    assert found.tone_phase_noise.item() == pytest.approx((2 * 10**-10.5) ** 0.5 * phase, rel=0.01)


@pytest.mark.ngspice
def test_the_linear_mode_follows_ngspice_with_a_modulated_tone_under_a_ramp():
    channel = QUICK.replace(c_jj=None)
    run = Run(frequency=5.047e9, power=stimulus.power_for(QUICK, 0.3), ramp=FluxRamp(rate=5e6), points=200)
    times, s21, phi_rf = _in_ngspice(channel, run)
    change = _in_ngspice(channel, run, "0.02*sin(2*pi*1.5e7*time)", "0.03*cos(2*pi*1e7*time)")[1] - s21
    mode = LinearMode(channel, run.frequency, run.fluxes(), s21, phi_rf)
    relative = 0.02 * np.sin(2 * np.pi * 1.5e7 * times) + 0.03j * np.cos(2 * np.pi * 1e7 * times)
    kicks = -between_samples(mode.amplitude) * (relative - np.roll(relative, 1))
    linear = relative * s21 + Propagator(mode, run.step).response(relative.real * mode.per_neper, kicks)
    assert 1e-4 < np.abs(linear - change).max() < 0.06 * np.abs(change).max()


def test_a_chip_gives_each_channel_its_tone_and_the_products_of_all():
    chip = mx.synthesise_chip(band="5 GHz:5.4 GHz", spacing="100 MHz", bandwidth="1 MHz", m_in="200 pH")
    chip = chip.replace(iip3=-55, tone_floor=-100, rate=2e4)
    found = mx.noise(chip, jobs=1)
    assert (found.status == "ok").all()
    middle = chip.channel(3).replace(tones=5, tone_band=5e8)
    alone = mx.noise(middle, freq=found.freq[2].item(), power=found.power[2].item())
    assert found.tone_floor_noise[2].item() == pytest.approx(alone.tone_floor_noise.item(), rel=1e-6)
    assert found.products_noise[2].item() == pytest.approx(alone.products_noise.item(), rel=0.02)
    shape = (found.products_noise**2 / found.amplifier_noise**2).values
    assert shape / shape[2] == pytest.approx((0.75 - np.linspace(-0.4, 0.4, 5) ** 2) / 0.75, rel=1e-2)


def test_the_command_gives_a_column_for_each_source_and_names_the_others(mumux):
    status, out, said = mumux("noise", "mmc", "--freq", TONE)
    columns = dict(zip(*(line.split(",") for line in out.splitlines()), strict=True))
    assert (status, columns["left_out"]) == (0, "tls squid products")
    assert {key for key in columns if key.endswith("_phi0_rthz")} == {
        f"{x}_phi0_rthz" for x in ("noise", "amplifier", *PASSING)
    }
    assert "comes from: the tone's floor" in said
    assert "leaves out two-level systems" in said


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"chip_temperature": -1}, {}, "chip_temperature"),
        (
            {"chain": mx.Chain(output=[{"gain": 30, "noise_temperature": 2}])},
            {"temperature": 4},
            "contradicts",
        ),
        ({"tone_phase": [[1e3, -100], [1e4, -110]]}, {"at": 1e5}, "tone_phase: .* does not cover 100 kHz"),
        ({"tone_phase": [[1e3, -100], [1e4, -110]]}, {"rate": 2e4}, "does not cover 20 kHz"),
        ({"tones": 100, "tone_band": 1e9}, {}, "need an intercept"),
        ({"flux_level": 1e-6}, {"at": 0}, "no bound at 0 Hz"),
    ],
)
def test_sources_that_cannot_be_are_refused(changes, options, message):
    with pytest.raises(mx.InputError, match=message):
        mx.noise(BARE.replace(**changes), freq=TONE, **options)


def test_the_command_reads_the_chain_of_a_design_file(mumux):
    status, out, _ = mumux("chain", "so", "--json")
    found = json.loads(out)["figures"]
    assert (status, found["tones"]) == (0, 780)
    assert [found["input_temperature_k"], found["output_temperature_k"]] == pytest.approx(
        [0.92, 3.11], abs=0.01
    )


def test_a_budget_that_is_not_known_is_flagged():
    crowded = BARE.replace(temperature=3, tones=5000, tone_band=2e9, iip3=-30)
    assert mx.noise(crowded, freq=TONE - 3e6, power=[-85, -76]).status.values.ravel().tolist() == [
        "ok",
        "compressed",
    ]
    assert (mx.ramp(crowded, freq=TONE - 3e6, power=-76, rate=1e5, seed=1).status == "compressed").all()
    nist = mx.load("nist").replace(tone_floor=-100, rate=2e4)
    assert mx.noise(nist).status.item() == "ok"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            LinearMode,
            "per_flux",
            property(lambda mode: 1.4 * 2 * np.pi * mode.per_screened_phase * mode._per_bias),
        )
        assert mx.noise(nist).status.item() == "beyond_one_mode"


def test_the_most_tones_are_those_that_use_up_the_requirement():
    channel = mx.load("so").replace(limits=Limits(max_current_noise="90 pA/rtHz"))
    most = int(mx.noise(channel).most_tones.item())
    fewer, more = (mx.noise(channel.replace(tones=most + x)).current_noise.item() for x in (0, 1))
    assert 780 < most < 10_000
    assert fewer < 90e-12 < more


@pytest.mark.parametrize("tls_slope", [0, -0.5])
def test_the_usual_signal_is_slow_against_any_ramp(tls_slope):
    """Or the mean over a period would count against a slow ramp, and against a fixed tone beside a tracking one."""
    channel = mx.load("so").replace(tls_slope=tls_slope)
    for rate in (1.5e3, 4e3, 4e4):
        usual, slow = (mx.noise(channel, "exact", rate=rate, at=at) for at in (None, 1))
        assert usual.at == (min(1e3, rate / 20) if tls_slope else 0)
        assert usual.noise.item() == pytest.approx(slow.noise.item(), rel=5e-3)
    released = mx.noise(mx.load("nist"), "exact", rate=4e3, tls_level=1e-19, tls_slope=tls_slope)
    assert released.at == 1e3


def test_a_detector_s_noise_is_folded_alike_with_a_fixed_and_a_tracking_tone():
    channel = BARE.replace(temperature=3, rate=2e4, detector=mx.Detector(noise=1e-20, responsivity=1e6))
    for track in (False, True):
        slow, quick = mx.noise(
            channel, "exact", freq=TONE, at=[1, 1e4], track=track
        ).nep_w_rthz.values.ravel()
        assert quick / slow == pytest.approx(np.pi / 2, rel=1e-3)


def test_a_detector_gets_its_nep_or_its_resolution():
    time, channel = np.linspace(0, 2e-2, 20001), BARE.replace(temperature=3, tone_floor=-100, rate=1e5)
    bolometer = mx.noise(
        channel.replace(detector=mx.Detector(noise=1e-20, responsivity=1e6)), freq=TONE, at=[10, 100]
    )
    assert bolometer.nep_w_rthz.values == pytest.approx(bolometer.current_noise.values / 1e6, rel=1e-6)
    pulse = 2e-6 * (np.exp(-time / 1e-3) - np.exp(-time / 1e-4))
    found = mx.noise(channel.replace(detector=mx.Detector(pulse=(time, pulse), energy="6 keV")), freq=TONE)
    white = 2.355 * 6e3 * found.current_noise.item() / np.sqrt(2 * np.trapezoid(pulse**2, time))
    assert (found.status.item(), found.resolution_ev.item()) == ("ok", pytest.approx(white, rel=0.02))
    fast = mx.Detector(pulse=(time / 100, 10 * pulse), energy="6 keV")
    with pytest.warns(mx.MumuxWarning, match="no resolution"):
        assert mx.noise(channel.replace(detector=fast), freq=TONE).status.item() == "slew_too_fast"


def test_the_sources_and_the_chain_are_saved(tmp_path):
    chain = mx.Chain(
        input=[{"loss": "20 dB", "temperature": "4 K"}],
        output=[{"gain": 30, "noise_temperature": 2, "iip3": -30}],
    )
    channel = BARE.replace(
        chain=chain, temperature=None, **{key: x for each in ALONE.values() for key, x in each.items()}
    )
    assert mx.load(mx.save(channel, tmp_path / "all.toml")) == channel
