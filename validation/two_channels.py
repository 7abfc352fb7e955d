"""Two channels with both tones on, solved in full: as coupled envelopes, and by ngspice.

Neither takes the coupling or the other tone for small, and both go through `mx.demodulate`. The tones are a whole
number of ramp rates apart, so that the output repeats and a Fourier series can part them.
"""

import math
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy import constants, interpolate, signal

import mumux_net as mx
from mumux_net.arrays import Complexes, Floats
from mumux_net.circuit import small_signal, stimulus
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.engines.screening import screening
from mumux_net.text.units import PHI0
from validation.chip_against_ngspice import channel_lines

_REPEATS = 5  # periods at each flux, since the demodulator looks at the periods to either side
_SAMPLES = 128  # in a flux quantum


def _delay(chip: mx.Chip) -> float:
    assert chip.pitch is not None
    return chip.pitch * math.sqrt(chip.eps_eff) / constants.c


def tones_of(chip: mx.Chip) -> list[float]:
    return [chip.channel(number).freq or math.nan for number in (1, 2)]


def _beats(chip: mx.Chip, ramp: FluxRamp) -> int:
    beats = float(np.diff(tones_of(chip))[0]) / ramp.rate
    assert abs(beats - round(beats)) < 1e-6
    return round(beats)


def by_envelopes(
    chip: mx.Chip, ramp: FluxRamp, fluxes: Floats, phases: Floats, steps_a_beat: int = 16
) -> Complexes:
    """The wave at port 2 about the first tone over a period, for each row of the two detectors' `fluxes`.

    `phases` has that of the second tone for each row (rad).
    Each resonator is one pole, whose SQUID sees the whole envelope of both tones. Runge–Kutta steps through the beat.
    """
    pair = chip.channel(1), chip.channel(2)
    modes, beats = [small_signal.mode(each) for each in pair], _beats(chip, ramp)
    f_r, coupling, width, pull, per_volt = (
        np.array([getattr(each, key) for each in modes])
        for key in ("frequency", "coupling_width", "bandwidth", "pull", "phi_rf_per_volt")
    )
    tones = np.array(tones_of(chip))
    volts = np.array([stimulus.incident_voltage(each, stimulus.readout_power(each)) for each in pair])
    radians = np.pi * per_volt * width  # for a state of one, which sends out −coupling/2
    sizes, biases = np.linspace(0, 6, 121), np.linspace(0, 0.5, 65)
    tables = [
        interpolate.RectBivariateSpline(
            biases, sizes, screening(each.beta_l, 2 * np.pi * biases[:, None], sizes, each.junction)
        )
        for each in pair
    ]
    # The feedline's delay is a phase at each tone. Between the taps it is that of the mean tone.
    lag = np.exp(-2j * np.pi * _delay(chip) * tones.mean())
    out = coupling / 2
    linear = np.diag(1j * (f_r - tones[0]) - width / 2) - lag * np.array([[0, out[1]], [out[0], 0]])

    steps = steps_a_beat * abs(beats)
    time = np.arange(2 * steps) / (2 * steps * ramp.rate)
    incident = volts[0] + volts[1] * np.outer(
        np.exp(2j * np.pi * beats * ramp.rate * time), np.exp(1j * phases)
    )
    flux = ramp.waveform.at(time)[:, None, None] + fluxes
    flux = np.abs(flux - np.rint(flux))

    def rate(state: Complexes, at: int) -> Complexes:
        size = np.abs(state) * radians
        chi = np.array([each.ev(flux[at, :, n], size[:, n]) for n, each in enumerate(tables)]).T
        return 2 * np.pi * (state @ linear.T + 1j * pull * chi * state + np.outer(incident[at], [1, lag]))

    state, step = np.zeros(fluxes.shape, complex), 1 / (steps * ramp.rate)
    output = np.empty((len(fluxes), steps), complex)
    for count in range(-math.ceil(14 / (np.pi * width.min() * step)), steps):
        now = count % steps
        output[:, now] = lag * (incident[2 * now] - out[0] * state[:, 0]) - out[1] * state[:, 1]
        first = rate(state, 2 * now)
        second = rate(state + step / 2 * first, 2 * now + 1)
        third = rate(state + step / 2 * second, 2 * now + 1)
        fourth = rate(state + step * third, (2 * now + 2) % (2 * steps))
        state = state + step / 6 * (first + 2 * second + 2 * third + fourth)
    return output


def by_ngspice(
    chip: mx.Chip, ramp: FluxRamp, fluxes: Floats, phases: Floats, steps_a_cycle: int = 200
) -> Complexes:
    """As `by_envelopes`, from the whole circuit with its direct coupling, for a ramp whose rate divides both tones."""
    pair = chip.channel(1), chip.channel(2)
    cycles = round(tones_of(chip)[0] / ramp.rate)
    steps, settling = (
        cycles * steps_a_cycle,
        12 / (np.pi * min(small_signal.mode(each).bandwidth for each in pair)),
    )
    step, lead, rows = ramp.period / steps, math.ceil(settling * ramp.rate * steps), []
    # The flux comes up from zero, and joins the ramp long before the period that is kept.
    times = np.array([0, lead / 20, lead + 2 * steps]) * step
    ramped = ramp.speed * (times - lead * step)
    if not ramp.endless:
        assert ramp.reset_time and not ramp.line
        starts = np.arange(-math.ceil(lead / steps), 2)[:, None] * ramp.period + lead * step
        corners = (starts + np.array([0, ramp.period - ramp.reset_time])).ravel()
        times = np.r_[times[:2], corners[corners > times[1]]]
        ramped = ramp.waveform.at((times - lead * step + step * 1e-6) % ramp.period)
    for row, phase in zip(fluxes, phases.tolist(), strict=True):
        lines = ["two tones", f"Tfeed tap0 0 tap1 0 z0={chip.z_feed!r} td={_delay(chip)!r}"]
        lines += [f"Rin source0 tap0 {chip.z_feed!r}", f"Rout tap1 0 {chip.z_feed!r}"]
        for n, each in enumerate(pair):
            volts = 2 * stimulus.incident_voltage(each, stimulus.readout_power(each))
            degrees = n * math.degrees(phase) - 360 * (tones_of(chip)[n] * lead * step % 1)
            lines.append(
                f"Vtone{n} source{n} {'0' if n else 'source1'} sin(0 {volts!r} {each.freq!r} 0 0 {degrees!r})"
            )
            bias = (row[n] + ramped) * (times > 0) * PHI0 / each.l_s
            lines += [line for line in channel_lines(n, each, 0.0) if not line.startswith("Iflux")]
            points = " ".join(f"{value:.15g}" for value in np.c_[times, bias].ravel())
            lines.append(f"Iflux{n} 0 loop{n} pwl({points})")
        if chip.m_neighbour:
            lines.append(f"Kdirect Lt0 Lt1 {chip.m_neighbour / math.sqrt(pair[0].l_t * pair[1].l_t)!r}")
        lines = [line + " rel=1e9 abs=1e9" * line.startswith("T") for line in lines]
        lines += [
            ".options method=trap reltol=1e-7 vntol=1e-14 abstol=1e-16 trtol=1e12 itl4=100",
            ".save v(tap1)",
            f".tran {step!r} {(lead + steps + 2) * step!r} {(lead - 2) * step!r} {step!r} uic",
            ".end",
        ]
        with tempfile.TemporaryDirectory() as folder:
            (Path(folder) / "pair.cir").write_text("\n".join(lines) + "\n", encoding="ascii")
            command = ["ngspice", "-n", "-b", "-r", "pair.raw", "pair.cir"]
            subprocess.run(command, cwd=folder, capture_output=True, check=True, timeout=600)
            raw = (Path(folder) / "pair.raw").read_bytes().split(b"Binary:\n", 1)[1]
        time, wave = np.frombuffer(raw).reshape(-1, 2).T
        kept = (lead + np.arange(steps)) * step
        rows.append(2 * np.interp(kept, time, wave) * np.exp(-2j * np.pi * tones_of(chip)[0] * kept))
    return np.array(rows)


def product_power(chip: mx.Chip, ramp: FluxRamp, outputs: Complexes, m: int) -> float:
    """The mean square voltage about f1 + m (f2 − f1), with its sidebands, over the rows of `outputs`."""
    beats = _beats(chip, ramp)
    orders = m * beats + np.arange(-(abs(beats) // 3), abs(beats) // 3 + 1)
    return float(np.mean(np.sum(np.abs(np.fft.fft(outputs, norm="forward")[:, orders]) ** 2, axis=1)))


def demodulated(chip: mx.Chip, ramp: FluxRamp, outputs: Complexes, victim: int) -> Floats:
    """The flux that the `victim`, 0 or 1, reads from each row of `outputs`, less the mean of them.

    The receiver's filter has no delay. It is flat up to a third of the way to the other tone, and stops from two thirds.
    """
    beats, count = _beats(chip, ramp), _SAMPLES * max(round(abs(ramp.quanta)), 1)
    orders = np.arange(-(2 * abs(beats) // 3), 2 * abs(beats) // 3 + 1)
    time = (np.arange(count) + 0.5) / count
    length, beta = signal.kaiserord(86, 1 / 48)  # at 32 samples a beat
    taps = signal.firwin(length, 0.5, window=("kaiser", beta), fs=32)
    passed = np.abs(signal.freqz(taps, worN=orders / beats, fs=32)[1])
    spectra = np.fft.fft(outputs)[:, orders + victim * beats] * passed
    waves = spectra @ np.exp(2j * np.pi * np.outer(orders, time))
    record = np.tile(waves, _REPEATS).ravel()
    result = mx.demodulate(
        ((np.arange(record.size) + 0.5) / (count * ramp.rate), record),
        **{key: getattr(ramp, key) for key in ("rate", "quanta", "reset_time", "discard")},
        start=0.0,
    )
    flux = result["flux"].values[_REPEATS // 2 :: _REPEATS]
    return flux - flux.mean()
