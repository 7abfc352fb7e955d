"""`flux_response`: how quickly S21 of a pumped channel follows a small flux."""

import math
from typing import Any

import numpy as np
import xarray as xr

from mumux_net.analysis.query import file_error, labelled, request
from mumux_net.analysis.query.request import Values
from mumux_net.analysis.steady import questions
from mumux_net.arrays import Floats
from mumux_net.circuit import Channel, Parameter, coverage, parameters, small_signal
from mumux_net.circuit.tone_pair import Tone
from mumux_net.engines.mixing import along_slope
from mumux_net.engines.registry import BRANCHES, choice
from mumux_net.errors import ConvergenceError, InputError
from mumux_net.parallel.workers import one_blas_thread
from mumux_net.text import units

MOST_FREQUENCIES = 10_000
_USUAL = np.r_[0, np.geomspace(0.01, 10, 61)]  # bandwidths


def flux_response(
    channel: Channel,
    *,
    freq: float | str | None = None,
    power: float | str | None = None,
    flux: float | str = 0.25,
    flux_freq: Values | None = None,
    branch: str = "up",
    tolerance: float | None = None,
    single_mode: bool = False,
) -> xr.Dataset:
    """The small-signal response from flux to S21, against the flux's frequency, by harmonic balance.

    A flux ε cos ωt adds ε (`upper` exp(iωt) + `lower` exp(−iωt))/2 to S21, so at zero frequency both are dS21/dΦ.
    `gain` is the transfer function to the quadrature in which a slow flux moves S21.

    Args:
        channel: The channel, from `load` or `synthesise`.
        freq: The tone, in Hz. By default the design's, or the resonance.
        power: The power at the chip, in dBm. By default the design's readout power.
        flux: The static flux, in Φ0.
        flux_freq: The frequencies of the small flux, in Hz. By default from 0 to ten of the resonator's bandwidths.
        branch: Of several states, the one that a rising ("up") or a falling ("down") frequency sweep meets.
        tolerance: The error that is allowed, as a share of the largest response. By default 1e-6.
        single_mode: Keep the harmonics of `hb` out of the resonator.

    Returns:
        `gain`, `upper`, `lower` and `error_estimate`, all per Φ0, and `status`, on the axis `flux_freq`. The
        attribute `bandwidth_hz` is where `gain` is first 3 dB down, and NaN if S21 has no slope. Around a state that
        the circuit does not stay in there is no response, and the status is "unstable".

    Examples:
        >>> response = mx.flux_response(mx.load("nist"), freq="5515.888 MHz", power=-75, flux_freq=[0, 1e5])
        >>> round(response.bandwidth_hz / 1e3)
        516
    """
    solver = questions.checked_solver(channel, "hb", tolerance, single_mode)
    at, branch = request.single(flux, parameters.FLUX, "flux"), choice(branch, BRANCHES[:2], "branch")
    level = request.single(request.powers(channel, power), parameters.POWER, "power")
    given = channel.freq if freq is None else request.single(freq, parameters.FREQUENCY, "freq")
    tone = Tone(given or solver.resonance(at, level).frequency, level)
    if math.isnan(tone.frequency):
        raise ConvergenceError("the resonance was not found at this flux and power; give the tone's freq")
    frequency = _flux_frequencies(channel, tone.frequency, flux_freq)
    check_sidebands(channel, tone.frequency, frequency, "flux_freq")
    with one_blas_thread():
        found = solver.flux_response(at, tone, branch, frequency, bandwidth=True)
        others = file_error.probes(solver)[1]
        moved = {key: each.flux_response(at, tone, branch, frequency) for key, each in others.items()}
    arrays = {"gain": along_slope(found.upper, found.lower, found.slope), "upper": found.upper}
    arrays |= {"lower": found.lower, "error_estimate": found.error * found.size}
    shares = {
        key: np.maximum(np.abs(each.upper - found.upper), np.abs(each.lower - found.lower)) / found.size
        for key, each in moved.items()
    }
    status, shares = file_error.judged(solver, found.status, shares, np.array([tone.frequency]))
    arrays |= {key: each * found.size for key, each in shares.items()}
    attrs: dict[str, Any] = {"engine": "hb", "name": channel.name, "freq": tone.frequency, "power": level}
    attrs |= {
        "flux": at,
        "branch": branch,
        "slope_per_phi0": abs(found.slope),
        "bandwidth_hz": found.bandwidth,
    }
    attrs |= file_error.harmonics_note(channel, solver)
    return labelled.dataset(
        "flux_response", arrays | {"status": status}, ("flux_freq",), {"flux_freq": frequency}, attrs
    )


def _flux_frequencies(channel: Channel, tone: float, given: Values | None) -> Floats:
    if given is None:
        frequency = small_signal.mode(channel).bandwidth * _USUAL
        frequency = frequency[frequency < tone / 4]
    else:
        frequency = request.axis(given, Parameter(units.FREQUENCY, 0, math.inf), "flux_freq")
    if frequency.size > MOST_FREQUENCIES:
        raise InputError(
            f"flux_freq: {frequency.size:,} values are more than the limit of {MOST_FREQUENCIES:,}"
        )
    return frequency


def check_sidebands(channel: Channel, tone: float, frequency: Floats, label: str) -> None:
    if frequency.max() >= tone / 2:
        raise InputError(
            f"{label}: must be below half the tone's frequency, {units.format_quantity(tone / 2, 'Hz')}; it is "
            "the frequency of the flux, and not of a sideband"
        )
    coverage.check_frequencies(
        [channel], np.r_[tone - frequency, tone + frequency], "freq, with its sidebands"
    )
