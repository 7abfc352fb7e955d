"""From the readout's current noise to the detector's figures. `rate` is the ramp's, and None at a fixed flux."""

import math
import warnings
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from mumux_net.analysis.detector import aliasing, calorimeter
from mumux_net.analysis.detector.aliasing import Sampling
from mumux_net.arrays import Floats
from mumux_net.circuit.noise.detector import Detector
from mumux_net.circuit.noise.frequency_table import FrequencyTable, Tabulated, value_at
from mumux_net.circuit.noise.pulse import Pulse
from mumux_net.design.files.pulse_file import read_pulse
from mumux_net.engines.states import Status
from mumux_net.errors import InputError, MumuxWarning
from mumux_net.text.units import format_quantity

MOST_SLEW = 0.5  # Φ0 a period
_MOST_LINEAR = 0.1  # Φ0, at a fixed flux
_PER_DECADE, _MOST_FREQUENCIES = 6, 48
_STEEPEST = -2, 2  # exponents of a density against frequency, beyond those at which it is known


def needed_frequencies(detector: Detector, rate: float | None, bandwidth: float) -> Floats:
    """Where `figures` needs the readout's noise, in Hz. `bandwidth` is the resonator's.

    Only a calorimeter needs them. A bolometer has a figure at any frequency, and these span its tables.
    """
    top = rate / 2 if rate else bandwidth
    if detector.pulse is None:
        tables = [each for each in detector.given.values() if isinstance(each, FrequencyTable)]
        high = min([top, *(each.frequencies[-1] for each in tables)])
        low = max([each.frequencies[0] for each in tables], default=min(1.0, high / 100))
        if low > high:
            raise InputError(f"detector: its tables cover no frequency below {format_quantity(high, 'Hz')}")
    else:
        low, high = calorimeter.band(read_pulse(detector.pulse))
        high = top if rate else min(top, high)
        low = min(low, high / 100)
    return np.geomspace(
        low, high, min(math.ceil(_PER_DECADE * math.log10(high / low)) + 1, _MOST_FREQUENCIES)
    )


def figures(
    detector: Detector,
    at: Floats,
    readout_density: Floats,
    rate: float | None,
    used: float | None,
    m_in: float | None,
    speed: float | None = None,
) -> dict[str, Any]:
    """`readout_density` (A²/Hz, referred to the input) has the operating points first, and `at` (Hz) last.

    `used` (s) is the part of a period that is averaged, and `speed` the ramp's flux quanta a second.

    Each figure is given for the detector alone (`_detector_`), with aliasing (`_aliased_`), and with the readout
    too. `aliasing_share` and `readout_share` are parts of the last one's square. Without a pulse all have the shape
    of the density, and with one that of the operating points.
    """
    detector.check_coupling(m_in)
    assert m_in
    at, density = np.asarray(at, float), np.asarray(readout_density, float)
    sampling = Sampling(rate, used or 1 / rate, speed) if rate else None
    if detector.pulse is None:
        return _bolometer(detector, at, density, sampling)
    return _calorimeter(detector, at, density, sampling, m_in)


def _three(name: str, unit: str, scale: Any, alone: Any, aliased: Any, whole: Floats) -> dict[str, Any]:
    """From their squares."""
    alone, aliased = alone + np.zeros_like(whole), aliased + np.zeros_like(whole)
    with np.errstate(all="ignore"):
        return {
            f"{name}_detector_{unit}": scale * np.sqrt(alone),
            f"{name}_aliased_{unit}": scale * np.sqrt(aliased),
            f"{name}_{unit}": scale * np.sqrt(whole),
            "aliasing_share": np.maximum(aliased - alone, 0) / whole,
            "readout_share": 1 - aliased / whole,
        }


def _bolometer(detector: Detector, at: Floats, density: Floats, sampling: Sampling | None) -> dict[str, Any]:
    """Without a responsivity, only the currents."""
    noise = detector.noise or 0.0
    alone = aliased = value_at(noise, at) ** 2
    if sampling:
        aliased, assumed = aliasing.folded(noise, at, sampling)
        _warn_if_assumed(noise, float(np.max(assumed / np.maximum(aliased, 1e-300))))
        aliased = aliased / aliasing.window(at, sampling.used)
    squares = alone, aliased, aliased + density
    found = _three("total", "a_rthz", 1, *squares)
    if detector.responsivity is None:
        return found
    return found | _three("nep", "w_rthz", 1 / value_at(detector.responsivity, at), *squares)


def _calorimeter(
    detector: Detector, at: Floats, density: Floats, sampling: Sampling | None, m_in: float
) -> dict[str, Any]:
    pulse, noise = read_pulse(detector.pulse), detector.noise or 0.0
    scale = calorimeter.FWHM * detector.energy / pulse.to_amperes(m_in)
    frequency, power, scatter = calorimeter.spectrum(pulse)
    calorimeter.check_inputs(pulse, noise, frequency, power, scatter)
    own = value_at(noise, frequency, strict=False) ** 2
    alone, height = calorimeter.continuous(power, own), abs(pulse.height) * pulse.to_quanta(m_in)
    if sampling:
        found = _under_ramp(pulse, noise, at, density, sampling, scale, alone)
        slew = pulse.largest_step(1 / sampling.rate) * pulse.to_quanta(m_in)
        status = Status.SLEW_TOO_FAST if slew > MOST_SLEW else Status.OK
        if status:
            found = {key: each if "_detector_" in key else each * np.nan for key, each in found.items()}
            warnings.warn(slew_words(pulse, slew, sampling.rate), MumuxWarning, stacklevel=3)
        found["slew_phi0_per_period"] = slew
    else:
        whole = calorimeter.continuous(power, own + _interpolated(at, density, frequency))
        found, status = _three("resolution", "ev", scale, alone, alone, whole), Status.OK
        if height > _MOST_LINEAR:
            warnings.warn(
                f"detector.pulse: it is {height:.2g} Φ0 high, and at a fixed flux the response is linear only "
                f"within about {_MOST_LINEAR:g} Φ0, so this resolution cannot be had; give a ramp",
                MumuxWarning,
                stacklevel=3,
            )
    return found | {"height_phi0": height, "status": status}


def _under_ramp(
    pulse: Pulse,
    noise: Tabulated,
    at: Floats,
    density: Floats,
    sampling: Sampling,
    scale: float,
    alone: Floats,
) -> dict[str, Any]:
    """Photons arrive at any time, so the line's variance is the mean over the arrivals."""
    rate, used, _ = sampling
    samples = aliasing.sampled(pulse, rate, used)
    if pulse.rise_time < 1 / rate - used:
        warnings.warn(
            f"detector.pulse: {pulse} can rise unseen in the part of a period that is dropped, so its time of arrival "
            "limits the resolution, and the figure is only an estimate; drop less, or slow the rise",
            MumuxWarning,
            stacklevel=4,
        )
    own, assumed = aliasing.folded(noise, samples.frequency, sampling)
    if own.all():
        weights = samples.power.sum(axis=1) / own
        _warn_if_assumed(noise, float(np.average(assumed / own, weights=weights)))
    below = at <= rate / 2 * (1 + 1e-9)
    readout = _interpolated(
        at[below], density[..., below] * aliasing.window(at[below], used), samples.frequency
    )
    aliased = calorimeter.by_arrival(samples, own, rate)[0].mean()
    fitted, known = calorimeter.by_arrival(samples, own + readout, rate)
    return _three("resolution", "ev", scale, alone, aliased, fitted.mean(axis=-1)) | {
        "resolution_worst_arrival_ev": scale * np.sqrt(fitted.max(axis=-1)),
        "resolution_known_arrival_ev": scale * np.sqrt(known.mean(axis=-1)),
    }


def slew_words(pulse: Pulse, slew: float, rate: float) -> str:
    return (
        f"detector.pulse: {pulse} moves by {slew:.3g} Φ0 in a period at {format_quantity(rate, 'Hz')}, and the limit "
        f"is {MOST_SLEW:g}, so it has no resolution; use a faster ramp or a smaller m_in"
    )


def _warn_if_assumed(noise: Tabulated, share: float) -> None:
    if isinstance(noise, FrequencyTable) and share > calorimeter.MOST_ASSUMED:
        warnings.warn(
            f"detector.noise: the table ends at {format_quantity(noise.frequencies[-1], 'Hz')}, and its last value "
            f"was taken to hold above that, which gives {100 * share:.0f} % of the aliased noise's power; extend it",
            MumuxWarning,
            stacklevel=4,
        )


def _interpolated(at: Floats, density: Floats, frequency: Floats) -> Floats:
    """Smoothly, in logarithms. Beyond the ends it goes on rising as a power law, or else is held."""
    known, columns = np.unique(at, return_index=True)
    places, columns = np.log(known[known > 0]), columns[known > 0]
    if places.size < 2:
        raise InputError("a resolution needs the readout's noise at the frequencies of needed_frequencies")
    wanted = np.log(frequency)
    within = np.clip(wanted, places[0], places[-1])
    logs = np.log(np.clip(density[..., columns], 1e-150, 1e150))
    curve = PchipInterpolator(places, np.nan_to_num(logs), axis=-1)
    beyond = np.maximum(np.clip(curve(within, 1), *_STEEPEST) * (wanted - within), 0)
    return np.where(np.isnan(logs).any(axis=-1, keepdims=True), np.nan, np.exp(curve(within) + beyond))
