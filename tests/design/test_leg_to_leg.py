"""A bias line measured leg to leg, held against the coil's current from the chain matrices of the same cable."""

import warnings

import numpy as np
import pytest
import skrf
from scipy import optimize

import mumux_net as mx
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.design.files.bias_file import read_bias_line

LOG = np.geomspace(9e3, 1e8, 801)
CABLE = {"z0": 100.0, "delay": 50e-9, "wire": 12.0, "skin": 0.5, "coil": 2e-7, "cold_c": 0.0}


def chain(frequency, z0, delay, wire, skin, coil, cold_c):
    """The voltage and the current at the warm end, for 1 A in the coil. `skin` is in Ω at 1 MHz."""
    s = 2j * np.pi * frequency
    series, shunt = wire + skin * np.sqrt(2j * frequency / 1e6) / 2 + s * z0 * delay, s * delay / z0
    angle, impedance = np.sqrt(series * shunt), np.sqrt(series * shunt) / shunt
    volts, amperes = s * coil, 1 + s * s * coil * cold_c
    return (
        volts * np.cosh(angle) + amperes * impedance * np.sinh(angle),
        amperes * np.cosh(angle) + volts * np.sinh(angle) / impedance,
    )


def true_gain(frequency, resistance, cable=CABLE):
    volts, amperes = chain(frequency, **cable)
    return (resistance + cable["wire"]) / (volts + resistance * amperes)


def legs(frequency=LOG, cable=CABLE, noise=0.0, extra=0.0, reference=50.0):
    """The common mode is an open line to the shield, with resonances of its own."""
    impedance = np.divide(*chain(frequency, **cable)) + extra
    common = 30 / np.tanh(0.03 + 2j * np.pi * frequency * 80e-9) + 1 / (2j * np.pi * frequency * 1e-8)
    odd = (impedance - 2 * reference) / (impedance + 2 * reference)
    even = (2 * common - reference) / (2 * common + reference)
    s = np.moveaxis(np.array([[even + odd, even - odd], [even - odd, even + odd]]) / 2, 2, 0)
    s = s + noise * np.random.default_rng(1).standard_normal((*s.shape, 2)) @ [1, 1j]
    return skrf.Network(f=frequency, f_unit="Hz", s=s, z0=reference, name="pair")


def step_error(line, resistance, cable=CABLE):
    """The largest miss of a sawtooth of height 1 with a reset of 50 ns, by its Fourier series."""
    rate, count = 1e4, 2**14
    frequency = rate * np.arange(1, count)
    series = np.sinc(frequency * 50e-9) / (2j * np.pi * np.arange(1, count))
    missed = series * (line.gain(frequency) - true_gain(frequency, resistance, cable))
    return np.abs(np.fft.irfft(np.r_[0, missed], 4 * count)).max() * 4 * count


def quietly(source):
    with warnings.catch_warnings(action="error"):
        return read_bias_line(source)


@pytest.mark.parametrize(
    ("resistance", "changes", "noise"),
    [
        (1971, {}, 0),
        (1971, {}, 3e-4),
        (1e5, {}, 3e-4),
        (50, {}, 3e-4),
        (1971, {"coil": 2e-5, "delay": 2e-8}, 3e-4),
        (1971, {"coil": 2e-5, "cold_c": 1e-8, "skin": 2.0}, 3e-4),
    ],
    ids=["clean", "noisy", "a current source", "50 ohm", "a large coil", "a cold filter"],
)
def test_the_coil_current_is_found(resistance, changes, noise):
    cable = CABLE | changes
    line = quietly((legs(cable=cable, noise=noise), resistance))
    assert step_error(line, resistance, cable) < 0.02


def test_the_skin_effect_hides_a_part_of_the_loss_and_the_delay():
    cable = CABLE | {"skin": 10.0}  # a Q of 7, as the public measurement has
    assert 0.05 < step_error(quietly((legs(cable=cable), 1971)), 1971, cable) < 0.08


@pytest.mark.parametrize(
    ("network", "doubt"),
    [
        (lambda: legs(cable=CABLE | {"skin": 30.0}), "so lossy"),
        (lambda: legs(cable=CABLE | {"wire": 300.0}, noise=3e-4), "so lossy"),
        (lambda: legs(np.geomspace(9e3, 1e7, 401)), "ends at 10 MHz"),
        (lambda: legs(np.geomspace(9e3, 2e6, 401)), "ends at 2 MHz"),
        (lambda: legs(noise=0.003), "does not settle"),
    ],
)
def test_a_measurement_that_cannot_give_the_response_is_said_to_be(network, doubt):
    with pytest.raises((mx.InputError, mx.MumuxWarning), match=doubt):
        quietly((network(), 1971))


def test_the_main_pole_is_the_zero_of_the_driven_impedance():
    right = optimize.newton(lambda f: 1 / true_gain(f, 1971), 4.5e6 + 4e5j, x1=4.6e6 + 3e5j)
    line, near = quietly((legs(), "1.971 kohm")), np.linspace(0.97, 1.03, 21) * abs(right)
    pole = min(np.roots(np.polyfit(near / 1e6, 1 / line.gain(near), 4)) * 1e6, key=lambda f: abs(f - right))
    assert (pole.real, pole.imag) == pytest.approx((right.real, right.imag), rel=0.01)
    assert np.abs(legs(near).s[:, 1, 0]).max() < 1 < 4 < np.abs(line.gain(near)).max()


def test_a_bump_that_the_vna_adds_at_its_lowest_frequencies_is_no_mode():
    bump = np.where(LOG < 7e4, 6 * (1 + 1.7j) * np.sin(np.pi * np.log(LOG / 9e3) / np.log(7e4 / 9e3)), 0)
    assert step_error(quietly((legs(noise=3e-4, extra=bump), 1971)), 1971) < 0.02


def test_another_reference_and_a_balun_give_the_same_line():
    pair = legs(reference=75.0)
    balun = skrf.Network(f=LOG, f_unit="Hz", s=pair.s[:, 0, 0] - pair.s[:, 1, 0], z0=150)
    assert max(step_error(quietly((each, 1971)), 1971) for each in (pair, balun)) < 0.02


@pytest.fixture
def saved(tmp_path):
    legs().write_touchstone(str(tmp_path / "pair"))
    return tmp_path / "pair.s2p"


def test_it_is_never_silently_a_through_line(saved):
    with pytest.warns(mx.MumuxWarning, match=r'one port on each leg.*"pair\.s2p @ 2 kohm".*@ through'):
        read_bias_line(saved)
    with pytest.raises(mx.InputError, match=r"too coarse.*one port on each leg"):
        read_bias_line(legs(LOG[::40]))


def test_a_through_line_is_read_as_before_and_takes_no_resistance():
    media = skrf.media.DefinedGammaZ0(skrf.Frequency.from_f(LOG, unit="Hz"))
    tee = media.inductor(1e-6) ** media.shunt_capacitor(1e-9) ** media.inductor(1e-6)
    assert quietly((tee, "through")).gain(LOG) == pytest.approx(tee.s[:, 1, 0], abs=1e-4)
    assert quietly(media.attenuator(-10) ** tee).gain(LOG) == pytest.approx(tee.s[:, 1, 0], abs=1e-4)
    with pytest.raises(mx.InputError, match="not a pair measured leg to leg"):
        read_bias_line((skrf.Network(f=LOG, f_unit="Hz", s=tee.s * [[0, 0], [1, 0]]), 1971))


@pytest.mark.parametrize("form", ["@1971", " @ 1.971 kohm", "@1971Ω"])
def test_the_resistance_follows_the_name(saved, form):
    assert quietly(f"{saved}{form}") == quietly((saved, 1971)) != quietly((saved, 1000))


def test_a_name_with_an_at_is_still_a_name_and_a_bad_resistance_is_named(saved):
    cold = saved.rename(saved.with_name("pair@4K.s2p"))
    assert quietly(f"{cold}@1971") == quietly((cold, 1971))
    with pytest.warns(mx.MumuxWarning, match="each leg"):
        read_bias_line(cold)
    with pytest.raises(mx.InputError, match=r"resistance of the line's source.*2 pH"):
        read_bias_line(f"{cold}@2 pH")


def test_a_design_keeps_the_resistance_and_a_command_takes_it(saved, tmp_path, mumux):
    mx.save(mx.load("nist"), tmp_path / "one.toml")
    with (tmp_path / "one.toml").open("a") as file:
        file.write('\n[ramp]\nrate = "100 kHz"\nline = "pair.s2p @ 1.971 kohm"\n')
    (tmp_path / "moved").mkdir()
    mx.save(mx.load(tmp_path / "one.toml"), tmp_path / "moved/two.toml")
    assert '"../pair.s2p @ 1971 ohm"' in (tmp_path / "moved/two.toml").read_text()
    line = mx.load(tmp_path / "moved/two.toml").ramp.line
    assert line == quietly((saved, 1971))
    waveform = FluxRamp(rate=1e5, line=line).waveform
    assert -1 < waveform.at(np.linspace(0, 1e-6, 200)).min() < -0.6  # it rings past the reset
    fast = ("ramp", "nist", "--rate", "100kHz", "--engine", "exact", "--quasi-static", "--points", "40")
    assert mumux(*fast, "--line", "pair.s2p@1971ohm")[1] == mumux(fast[0], "one.toml", *fast[2:])[1] != ""
