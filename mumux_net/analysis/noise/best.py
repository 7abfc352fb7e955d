"""The tone, power and flux of least noise, among those that keep clear of folds and of unstable states.

Near a fold the slope of S21 has no bound, so the noise would seem to vanish there.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import optimize

from mumux_net.analysis.noise.study import Study
from mumux_net.arrays import Flags, Floats
from mumux_net.circuit import small_signal, stimulus
from mumux_net.engines import pumping
from mumux_net.engines.protocol import Engine
from mumux_net.engines.states import Status
from mumux_net.errors import ConvergenceError

Range = tuple[float, float]
PHI_RF = 0.03, 1.3  # Φ0 on resonance, between which the power is sought
CLEARANCE = 0.5  # bandwidths, from any frequency with two states
_FLUXES = 17  # from 0 to 0.5, at which a ramp's folds are looked for
_RETRIES = 4
_HIGHEST = 100.0  # stands for the logarithm of no noise figure at all


class Point(NamedTuple):
    """`noise` is a density, in Φ0²/Hz."""

    noise: float
    frequency: float
    flux: float
    power: float


_NOWHERE = Point(math.inf, math.nan, math.nan, math.nan)


def best_point(
    study: Study, tones: Range | None = None, fluxes: Range | None = None, powers: Range | None = None
) -> Point:
    """Within these ranges, each of which may be one value. Under a ramp the flux is the detector's, and is not sought."""
    channel = study.engine.channel
    fluxes = fluxes or ((0.0, 0.0) if study.ramp else (0.02, 0.49))
    search = _Search(
        study, tones or tone_range(study.engine), (fluxes[0], fluxes[0]) if study.ramp else fluxes
    )
    low, high = powers or (stimulus.power_for(channel, PHI_RF[0]), stimulus.power_for(channel, PHI_RF[1]))
    at_power = cache(search.at_power)
    for _ in range(_RETRIES):
        found = _least(at_power, (low, high), math.ceil((high - low) / 3) + 1, 0.02, patience=2)
        if math.isinf(found.noise):
            break
        status = study.noise(np.array([found.frequency]), (found.flux, found.power)).status[0]
        if status not in (Status.UNSTABLE, Status.STABILITY_UNKNOWN):
            return found
        if (high := found.power - 2) < low:
            break
    raise ConvergenceError(
        "no operating point was found that is stable and clear of folds; allow a lower power, or a wider range of tones"
    )


def tone_range(engine: Engine) -> Range:
    """The paper's S21 (eq. 2) has its dip here too, although its f_r (eq. 20) lies megahertz lower."""
    return small_signal.tuning_range(engine.channel, 0.75)


def is_clear(engine: Engine, frequency: Floats, flux: float | None, power: float) -> Flags:
    """Of folds, at this power and at the design's margin above it. With no flux, at every flux."""
    channel = engine.channel
    fluxes = np.linspace(0, 0.5, _FLUXES).tolist() if flux is None else [flux]
    clear, pad = np.ones(frequency.shape, bool), CLEARANCE * small_signal.mode(channel).bandwidth
    if flux is None:
        pad += np.ptp(small_signal.tuning_range(channel)) / _FLUXES
    for level in (power + channel.limits.min_bistability_margin, power):
        for each in fluxes if stimulus.phi_rf_at(channel, level) > pumping.quiet(channel).smooth else ():
            for low, high in _zones(engine, each, level):
                clear &= (frequency < low - pad) | (frequency > high + pad)
            if not clear.any():
                return clear
    return clear


@lru_cache(maxsize=4096)
def _zones(engine: Engine, flux: float, power: float) -> list[Range]:
    folds = engine.folds(flux, power)
    if folds is None:
        return [(0.0, math.inf)]
    ends = [each.frequency for each in folds]
    return [(min(ends[i : i + 2]), max(ends[i : i + 2])) for i in range(0, len(ends), 2)]


@dataclass(frozen=True)
class _Search:
    study: Study
    tones: Range
    fluxes: Range

    @property
    def _bandwidth(self) -> float:
        return float(small_signal.mode(self.study.engine.channel).bandwidth)

    def at_power(self, power: float) -> Point:
        return _least(lambda flux: self._at(flux, power), self.fluxes, 8, 1e-3)

    def _at(self, flux: float, power: float) -> Point:
        study, widths = self.study, (self.tones[1] - self.tones[0]) / self._bandwidth
        if study.tracking:  # the tone passes through every resonance, wherever it starts
            clear = is_clear(study.engine, np.linspace(*tone_range(study.engine), 50), None, power).all()
            return self._among(np.array([sum(self.tones) / 2]), flux, power) if clear else _NOWHERE
        if study.has_memory:  # each tone is a run of its own
            count = min(math.ceil(2 * widths) + 3, 15)
            return _least(
                lambda tone: self._among(np.array([tone]), flux, power),
                self.tones,
                count,
                self._bandwidth / 100,
            )
        tones, spacing = np.linspace(*self.tones, min(math.ceil(10 * widths) + 2, 400), retstep=True)
        rough = self._among(np.unique(tones), flux, power)
        if math.isinf(rough.noise) or not spacing:
            return rough
        near = np.clip(rough.frequency + spacing * np.linspace(-1, 1, 31), *self.tones)
        return min(rough, self._among(np.unique(near), flux, power))

    def _among(self, tones: Floats, flux: float, power: float) -> Point:
        study = self.study
        tones = tones[is_clear(study.engine, tones, None if study.ramp else flux, power)]
        if not tones.size:
            return _NOWHERE
        found = study.noise(tones, (flux, power), judged=False)
        usable = np.isin(found.status, (Status.OK, Status.FILE_TOO_COARSE))
        noise = np.where(usable, np.nan_to_num(found.total[:, 0], nan=np.inf, posinf=np.inf), np.inf)
        for tone in tones[found.status == Status.UNSTABLE]:
            noise[np.abs(tones - tone) < CLEARANCE / 2 * self._bandwidth] = np.inf
        return Point(float(noise.min()), float(tones[np.argmin(noise)]), flux, power)


def _least(
    point_at: Callable[[float], Point], within: Range, count: int, precision: float, patience: int = 0
) -> Point:
    """On a grid, and then beside its best point. With `patience`, the grid ends that many points after its best."""
    if within[0] == within[1]:
        return point_at(within[0])
    (places, spacing), seen = np.linspace(*within, max(count, 3), retstep=True), [_NOWHERE]

    def height(place: float) -> float:
        seen.append(point_at(float(place)))
        return min(math.log(seen[-1].noise), _HIGHEST)

    heights: list[float] = []
    for place in places:
        heights.append(height(place))
        if patience and len(heights) - 1 - np.argmin(heights) >= patience and min(heights) < _HIGHEST:
            break
    if min(heights) < _HIGHEST:
        bounds = np.clip(places[np.argmin(heights)] + np.array([-spacing, spacing]), *within)
        optimize.minimize_scalar(height, bounds=bounds, options={"xatol": precision})
    return min(seen, key=lambda each: each.noise)
