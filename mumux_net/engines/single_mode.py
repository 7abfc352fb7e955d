"""Self-consistent states of a resonator that holds only the fundamental.

`published`, `exact` and `network` each reduce the channel to one complex equation, q(f, L) A = V: the
incident wave V drives the rf flux A, and the load L depends on a = |A|. This file finds every solution.
It holds no circuit: q and L(a) are the engine's own.
"""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np
from scipy import optimize
from scipy.optimize import elementwise

from mumux_net.arrays import Complexes, Flags, Floats, Integers, Numbers
from mumux_net.circuit import Channel, incident_voltage, small_signal
from mumux_net.engines.protocol import Engine
from mumux_net.engines.screening import ideal_squid
from mumux_net.engines.states import MISSING, Fold, Resonance, States, Status, on_branch

_ROOT = {"xrtol": 1e-13, "xatol": 0.0, "fatol": 0.0}
_SECANTS = 7
_CHEBYSHEV = np.sin(np.linspace(0, np.pi / 2, 10)) ** 2  # nodes from 0 to 1
_ROUNDING = 1e-11  # of |q| near a resonance, where its terms cancel
_CHUNK = 2048
_SMOOTH_GAIN = 0.85


class Model(Protocol):
    """An engine's circuit at one flux. Amplitudes are the rf flux in the loop, as phases. Arguments broadcast."""

    @property
    def channel(self) -> Channel: ...

    @property
    def flux(self) -> float: ...

    def screening(self, amplitude: Floats) -> Floats:
        """χ, which sets the load."""

    def s21(self, frequency: Floats, screening: Floats) -> Complexes: ...

    def drive(self, frequency: Floats, screening: Floats) -> Complexes:
        """q: the incident volts for each radian of rf flux."""

    def least_drive(self, frequency: Floats) -> Floats:
        """A lower bound on |q| for any load, and so an upper bound on the amplitude."""


class SingleModeEngine(Engine):
    """It solves to rounding error, whatever the tolerance."""

    model: ClassVar[Callable[..., Model]]  # of a channel and a flux

    def _at(self, flux: float, power: float) -> tuple[Model, float]:
        return type(self).model(self.channel, flux), incident_voltage(self.channel, power)

    def _phi_rf(self, model: Model, frequency: Numbers, in_loop: Numbers) -> Numbers:
        """M_T |I_T|, from the rf flux in the loop (Φ0). They differ only with a coil."""
        if model.channel.input_l is None:
            return in_loop
        screening = model.screening(2 * np.pi * np.nan_to_num(in_loop))
        with np.errstate(invalid="ignore"):
            return in_loop * np.abs(ideal_squid(model.channel).load_flux(frequency, screening))

    def states(self, flux: float, power: float, frequency: Floats, branch: str = "up") -> States:
        model, voltage = self._at(flux, power)
        found = states(model, voltage, frequency, branch)
        return dataclasses.replace(found, phi_rf=self._phi_rf(model, frequency[found.index], found.phi_rf))

    def resonance(self, flux: float, power: float) -> Resonance:
        model, voltage = self._at(flux, power)
        found = resonance(model, voltage)
        return dataclasses.replace(found, phi_rf=float(self._phi_rf(model, found.frequency, found.phi_rf)))

    def folds(self, flux: float, power: float) -> list[Fold] | None:
        model, voltage = self._at(flux, power)
        found = folds(model, voltage)
        return found and [
            dataclasses.replace(each, phi_rf=float(self._phi_rf(model, each.frequency, each.phi_rf)))
            for each in found
        ]


def states(model: Model, voltage: float, frequency: Floats, branch: str) -> States:
    """Every state at each frequency, or those of one branch."""
    parts = [
        _amplitudes(model, voltage, frequency[start : start + _CHUNK], start)
        for start in range(0, frequency.size, _CHUNK)
    ]
    index, amplitude = (np.concatenate(column) for column in zip(*parts, strict=True))
    found = np.isfinite(amplitude)
    amplitude = np.where(found, amplitude, 0.0)
    at, screening = frequency[index], model.screening(amplitude)
    step = _frequency_step(model)
    # The curve climbs the resonance's low flank and descends its high flank.
    high_flank = _detuning(model, at, screening, step).real > 0
    order = np.lexsort((np.where(high_flank, -amplitude, amplitude), high_flank, index))
    keep = order[on_branch(index[order], branch)]
    at, screening, amplitude, found = at[keep], screening[keep], amplitude[keep], found[keep]
    stable = found & is_stable(model, at, amplitude)
    status = np.where(
        found, np.where(stable | (branch == "all"), Status.OK, Status.UNSTABLE), Status.NOT_CONVERGED
    )
    return States(
        index=index[keep],
        s21=np.where(found, model.s21(at, screening), MISSING),
        phi_rf=np.where(found, amplitude / (2 * np.pi), np.nan),
        status=status,
        extras={"stable": stable} if branch == "all" else {},
    )


def _amplitude_grid(model: Model, top: float) -> Floats:
    """Fine enough to show every wiggle of χ(a), which sharpens as β_L nears 1."""
    spacing = max(0.1 * (1 - model.channel.beta_eff), 0.004)
    return np.linspace(0, top, min(max(math.ceil(top / spacing), 24), 2000) + 1)


def _amplitudes(model: Model, voltage: float, frequency: Floats, offset: int) -> tuple[Integers, Floats]:
    """All roots of a |q| = V: bracketed on a grid in a, then refined. A root that failed is NaN."""

    def excess(amplitude: Floats, at: Floats) -> Floats:
        return np.abs(amplitude * model.drive(at, model.screening(amplitude)) / voltage) ** 2 - 1

    grid = _amplitude_grid(model, 1.05 * voltage / float(np.min(model.least_drive(frequency))))
    values = excess(grid[None, :], frequency[:, None])
    points = np.broadcast_to(grid, values.shape).copy()

    # Near a fold two roots share one cell. Moving the grid point onto the extremum between them parts them.
    before, centre, after = values[:, :-2], values[:, 1:-1], values[:, 2:]
    turns = ((centre - before) * (after - centre) < 0) & (centre * (before - centre) > 0)
    row, column = np.nonzero(turns & (np.abs(centre) < np.abs(before + after - 2 * centre)))
    if row.size:
        sign = np.sign(centre[row, column])
        best = elementwise.find_minimum(
            lambda amplitude, at, sign: sign * excess(amplitude, at),
            (grid[column], grid[column + 1], grid[column + 2]),
            args=(frequency[row], sign),
        )
        points[row, column + 1], values[row, column + 1] = best.x, sign * best.f_x

    row, column = np.nonzero((values[:, :-1] < 0) != (values[:, 1:] < 0))
    ends = row, np.array([column, column + 1])
    roots = _roots(excess, points[ends], values[ends], frequency[row])
    rootless = np.setdiff1d(np.arange(frequency.size), row)
    return np.r_[row, rootless] + offset, np.r_[roots, np.full(rootless.size, np.nan)]


def _roots(excess: Callable[[Floats, Floats], Floats], bracket: Floats, values: Floats, at: Floats) -> Floats:
    """a |q| is nearly linear in a, so a few secants find most. SciPy's search, which is slow to start, gets the rest."""
    (earlier, root), (before, miss) = bracket, np.sqrt(values + 1) - 1
    found = np.zeros(at.size, bool)
    for _ in range(_SECANTS if at.size else 0):
        with np.errstate(all="ignore"):
            step = np.where(found, 0.0, np.nan_to_num(miss * (root - earlier) / (miss - before)))
        earlier, before, root = root, miss, np.clip(root - step, *bracket)
        miss = np.sqrt(excess(root, at) + 1) - 1
        if (found := found | (np.abs(miss) < _ROUNDING)).all():
            break
    if not found.all():
        rest = elementwise.find_root(excess, tuple(bracket[:, ~found]), args=(at[~found],), tolerances=_ROOT)
        root[~found] = np.where(rest.success, rest.x, np.nan)
    return root


def _frequency_step(model: Model) -> float:
    return small_signal.mode(model.channel).bandwidth / 16


def _tangent(function: Callable[[Floats], Numbers], at: Floats, step: Numbers) -> tuple[Numbers, Numbers]:
    """The value and the slope, from one call: the network engine's cost is in its calls."""
    below, value, above = function(np.array([at - step, at, at + step]))
    return value, (above - below) / (2 * step)


def _detuning(model: Model, frequency: Floats, screening: Floats, step: float) -> Complexes:
    """f minus the resonator's complex frequency, f_r + i bandwidth/2."""
    frequency = np.broadcast_arrays(frequency, screening)[0]
    value, slope = _drive_tangent(model, frequency, screening, step)
    return value / slope


def _drive_tangent(
    model: Model, frequency: Floats, screening: Floats, step: float
) -> tuple[Complexes, Complexes]:
    """Of q, less the delay on the tone's way to the tap, which is no part of the resonance."""
    arrival = model.channel.on_feedline.arrival
    return _tangent(lambda at: model.drive(at, screening) * arrival(at), frequency, step)


def is_stable(model: Model, frequency: Floats, amplitude: Floats) -> Flags:
    """From the envelope's dynamics, dA/dt = 2πi (V/q' − D(|A|) A) with D the detuning, linearised.

    Its 2 × 2 Jacobian must have a negative trace and a positive determinant.
    """
    screening, step = model.screening(amplitude), _frequency_step(model)
    drive, per_hertz = _tangent(lambda at: model.drive(at, screening), frequency, step)
    _, slope = _tangent(
        lambda size: model.drive(frequency, model.screening(size)), amplitude, 1e-4 * amplitude + 1e-12
    )
    across, along = drive / per_hertz, (drive + amplitude * slope) / per_hertz
    # Away from the resonance, the slope of q is the feedline's and says nothing of the damping, which is passive.
    damped = True if model.channel.ends else (along + across).imag < 0
    return damped & ((along * across.conj()).real > 0)


def _solve_frequency(miss: Callable[[Floats], Floats], guess: Floats, step: float) -> Floats:
    """Newton's method for a function that is nearly linear in frequency. NaN where it fails."""
    frequency = guess
    for _ in range(40):
        change = np.clip(np.divide(*_tangent(miss, frequency, step)), -0.02 * guess, 0.02 * guess)
        frequency = frequency - change
        done = np.abs(change) < 1e-6 * step + 1e-14 * frequency
        if np.all(done):
            break
    return np.where(done, frequency, np.nan)


def _input_impedance(model: Model, frequency: Floats, screening: Floats) -> Complexes:
    """Z_in in units of Z_feed/2, as S21 shows it."""
    s21 = _dip(model, frequency, screening)
    return s21 / (1 - s21)


def _dip(model: Model, frequency: Floats, screening: Floats) -> Complexes:
    """S21 without the feedline's own transmission and asymmetry."""
    return model.channel.on_feedline.notch(frequency, model.s21(frequency, screening))


def dip_frequency(model: Model, screening: Floats) -> Floats:
    """Where Im Z_in = 0 with the load held fixed."""
    bare, step = small_signal.mode(model.channel).frequency, _frequency_step(model)
    # Z_in has a pole close above its zero, which Newton's method could cross; q has none.
    near = _solve_frequency(
        lambda at: _detuning(model, at, screening, step).real, np.full(np.shape(screening), bare), step
    )
    start = np.where(np.isfinite(near), near, bare)
    return _solve_frequency(lambda at: _input_impedance(model, at, screening).imag, start, step)


def resonance(model: Model, voltage: float) -> Resonance:
    """The dip, with the amplitude that is self-consistent there; of several, the lowest."""

    def excess(amplitude: Floats, frequency: Floats, screening: Floats) -> Floats:
        return np.abs(amplitude * model.drive(frequency, screening) / voltage) - 1

    def reactance(screening: Floats) -> Callable[[Floats], Floats]:
        return lambda at: _input_impedance(model, at, screening).imag

    start, step = np.array([small_signal.mode(model.channel, model.flux).frequency]), _frequency_step(model)
    grid = np.linspace(0, 1.2 * voltage / float(model.least_drive(start)[0]), 13)
    dips = dip_frequency(model, on_grid := model.screening(grid))
    beyond = np.flatnonzero(excess(grid, dips, on_grid) > 0)
    if not beyond.size:
        return Resonance.failed()

    def state(amplitude: Floats) -> tuple[Floats, Floats, Floats]:
        screening = model.screening(amplitude)
        frequency = _solve_frequency(reactance(screening), np.interp(amplitude, grid, dips), step)
        return excess(amplitude, frequency, screening), frequency, screening

    low, high = grid[beyond[0] - 1], grid[beyond[0]]
    # Many amplitudes cost no more than one, so a polynomial gives the root. Where χ is too sharp for it, a search does.
    nodes = low + (high - low) * _CHEBYSHEV
    root = _inverse_at_zero(nodes, state(nodes)[0])
    if not (low <= root <= high and abs((found := state(np.array([root])))[0][0]) < _ROUNDING):
        try:
            root = optimize.brentq(lambda each: state(np.array([each]))[0][0], low, high, xtol=1e-10 * high)
        except (ValueError, RuntimeError):  # a dip was not found on the way
            return Resonance.failed()
        found = state(np.array([root]))
    _, frequency, screening = found
    return Resonance(
        frequency=float(frequency[0]),
        phi_rf=root / (2 * np.pi),
        s21=float(_dip(model, frequency, screening)[0].real),
        q_c=float(frequency[0] * _tangent(reactance(screening), frequency, step)[1][0]) / 2,
    )


@np.errstate(all="ignore")
def _inverse_at_zero(places: Floats, values: Floats) -> float:
    """The place at which the values vanish, by Lagrange's polynomial of the place against the value."""
    factors = values / (values - values[:, None])
    np.fill_diagonal(factors, 1.0)
    return float(places @ factors.prod(axis=1))


@dataclass(frozen=True)
class _Flanks:
    """The response curve continued in amplitude: at each amplitude, one frequency on either flank."""

    model: Model
    voltage: float

    def frequency(self, amplitude: Floats, side: Numbers) -> Floats:
        """NaN where the amplitude is out of the drive's reach, or so small that it is far off resonance."""
        screening, step = self.model.screening(amplitude), _frequency_step(self.model)
        frequency = dip_frequency(self.model, screening)
        widest = (0.005 * frequency) ** 2
        for _ in range(6):  # q is close to linear in f, so its tangent gives the next estimate
            value, slope = _drive_tangent(self.model, frequency, screening, step)
            detuning = value / slope
            square = np.abs(self.voltage / (amplitude * slope)) ** 2 - detuning.imag**2
            frequency = frequency - detuning.real + side * np.sqrt(np.clip(square, 0, widest))
        return np.where((square > 0) & (square < widest), frequency, np.nan)


def _folding_gain(model: Model, voltage: float) -> float:
    """Below 1, no amplitude within the drive's reach can fold the response, at any frequency.

    With the detuning D and k = a dD/da, a fold has |D + k/2| = |k|/2. The frequency moves only the real part of D.
    """
    centre = np.array([small_signal.mode(model.channel).frequency])
    grid = _amplitude_grid(model, 1.2 * voltage / float(model.least_drive(centre)[0]))
    screening, step = model.screening(grid), _frequency_step(model)
    near = centre - _detuning(model, centre, screening, step).real
    detuning = _detuning(model, near, screening, step) - (near - centre)
    half = (grid[1:] + grid[:-1]) * np.diff(detuning) / (4 * grid[1])
    return float(np.max(np.abs(half) / np.abs(((detuning[1:] + detuning[:-1]) / 2 + half).imag)))


def folds(model: Model, voltage: float) -> list[Fold] | None:
    """The turning points in their order along the curve, or None if the curve could not be followed."""
    # On a feedline that ripples, the width changes with the frequency too.
    if not model.channel.ends and _folding_gain(model, voltage) < _SMOOTH_GAIN:
        return []
    peak = resonance(model, voltage)
    if peak.status is not Status.OK:
        return None
    top, flanks = 2 * np.pi * peak.phi_rf, _Flanks(model, voltage)
    # Evenly spaced in the loop's phase angle, since a fold can lie very close to the peak.
    angle = np.linspace(0, np.pi / 2, 2 * _amplitude_grid(model, top).size + 400)[1:-1]
    grid, result = top * np.sin(angle), []
    for side in (-1, 1):
        curve = flanks.frequency(grid, side)
        rise = np.diff(curve)
        for turn in np.flatnonzero(rise[:-1] * rise[1:] < 0)[::-side]:
            best = elementwise.find_minimum(
                lambda amplitude, side, sign, level: sign * (flanks.frequency(amplitude, side) - level),
                tuple(grid[turn : turn + 3, None]),
                args=(side, np.sign(rise[turn + 1]), curve[turn + 1]),
                tolerances={"xrtol": 1e-6},
            )
            frequency = flanks.frequency(best.x, side)
            if not np.isfinite(frequency[0]):
                return None
            s21 = model.s21(frequency, model.screening(best.x))
            result.append(Fold(float(frequency[0]), float(best.x[0]) / (2 * np.pi), complex(s21[0])))
    return result
