"""The tone, power and flux of least noise, among those that keep clear of folds and of unstable states.

Near a fold the slope of S21 has no bound, so the noise would seem to vanish there.
"""

import collections
import dataclasses
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import optimize

from mumux_net.analysis.noise.ceiling import ceiling
from mumux_net.analysis.noise.folds import CLEARANCE, Range, is_clear
from mumux_net.analysis.noise.rough import RoughSingleMode
from mumux_net.analysis.noise.study import Study
from mumux_net.arrays import Floats
from mumux_net.circuit import Channel, small_signal, stimulus
from mumux_net.engines.exact.engine import Exact
from mumux_net.engines.protocol import Engine
from mumux_net.engines.states import Status
from mumux_net.errors import ConvergenceError, MumuxWarning

MOSTLY = 0.5  # a search that leaves out more of its range than this says so
_PHI_RF = 0.03, 1.3  # Φ0 on resonance, between which the power is sought
_RETRIES = 4
_HIGHEST = 100.0  # stands for the logarithm of no noise figure at all
_RIVAL = math.log(2)  # a minimum on a grid that is this far above the best may still be the deeper
_AT_CEILING = 0.1  # dB
_NEAR_A_FOLD, _FLAT = "near a fold", "no slope"


class OperatingPoint(NamedTuple):
    """`noise` is a density, in Φ0²/Hz. `left_out` is the share of the range searched that had no figure.

    `limited_by` is the rule of `check` that keeps the power from rising.
    """

    noise: float = math.inf
    frequency: float = math.nan
    flux: float = math.nan
    power: float = math.nan
    left_out: float = 1.0
    limited_by: str | None = None


def best_within_rules(
    study: Study, tones: Range | None = None, fluxes: Range | None = None, powers: Range | None = None
) -> OperatingPoint:
    """As `best_point`, at no power that `check` objects to. If it objects to all that were given, that is a warning."""
    channel = study.engine.channel
    low, high = powers or searched_powers(study)
    allowed = ceiling(channel, high)
    for _ in range(_RETRIES):
        if powers and allowed.power < low:
            found = best_point(study, tones, fluxes, powers)
            message = (
                f"`mumux check` objects to this power: its rule {allowed.rule} allows {allowed.power:.2f} dBm"
            )
            warnings.warn(message, MumuxWarning, stacklevel=3)
            return found
        found = best_point(study, tones, fluxes, (min(low, allowed.power), allowed.power))
        # A fold or an oscillation may come and go as the power falls.
        if (lower := ceiling(channel, found.power)).rule is None:
            return found._replace(
                limited_by=allowed.rule if found.power > allowed.power - _AT_CEILING else None
            )
        allowed = lower
    raise ConvergenceError(f"no power was found that meets the rule {allowed.rule}; see `mumux check`")


def best_point(
    study: Study, tones: Range | None = None, fluxes: Range | None = None, powers: Range | None = None
) -> OperatingPoint:
    """Within these ranges, each of which may be one value. Under a ramp the flux is the detector's, and is not sought."""
    fluxes = fluxes or ((0.0, 0.0) if study.ramp else (0.02, 0.49))
    search = _OperatingPointSearch(
        study, tones or tone_range(study.engine), (fluxes[0], fluxes[0]) if study.ramp else fluxes
    )
    low, high = powers or searched_powers(study)
    for _ in range(_RETRIES):
        found = search.from_single_mode((low, high)) or search.everywhere((low, high))
        if math.isinf(found.noise):
            break
        status = Status(study.noise(np.array([found.frequency]), (found.flux, found.power)).status[0])
        if status not in (Status.UNSTABLE, Status.STABILITY_UNKNOWN):
            if found.left_out > MOSTLY:
                warnings.warn(
                    f"the search had to leave out {100 * found.left_out:.0f} % of its range ({search.causes}), "
                    "so this is the least noise of the rest",
                    MumuxWarning,
                    stacklevel=4,
                )
            return found
        search.refused[status.label] += 1
        if (high := found.power - 2) < low:
            break
    if set(search.refused) == {_FLAT}:
        raise ConvergenceError(
            "the flux does not move S21 here, so the noise has no bound. At 0 and 0.5 Φ0 the resonance turns back; "
            "give another flux, or leave it out"
        )
    raise ConvergenceError(
        f"no operating point was found that is stable and clear of folds ({search.causes}); allow a lower power, "
        "or a wider range of tones"
    )


def power_range(channel: Channel) -> Range:
    return stimulus.power_for(channel, _PHI_RF[0]), stimulus.power_for(channel, _PHI_RF[1])


def searched_powers(study: Study) -> Range:
    """The usual range, and on down to below where the products are half the amplifiers' noise, if that is lower."""
    channel, sources = study.engine.channel, study.sources
    low, high = power_range(channel)
    if "products" in sources.names:  # their share goes as the cube of the power
        share = sources.products_over_amplifier(small_signal.mode(channel).frequency, low, 1.0)
        low += min(-10 / 3 * math.log10(2 * float(share)) - 1, 0.0)
    return low, high


def tone_range(engine: Engine) -> Range:
    """The paper's S21 (eq. 2) has its dip here too, although its f_r (eq. 20) lies megahertz lower."""
    return small_signal.tuning_range(engine.channel, 0.75)


@dataclass(frozen=True)
class _OperatingPointSearch:
    """`refused` counts the points that had no figure, by cause. `_best` has the best at each power so far."""

    study: Study
    tones: Range
    fluxes: Range
    avoids_folds: bool = True
    refused: collections.Counter[str] = field(default_factory=collections.Counter)
    _best: dict[float, OperatingPoint] = field(default_factory=dict)

    @property
    def causes(self) -> str:
        return ", ".join(cause for cause, _ in self.refused.most_common(3))

    @property
    def _bandwidth(self) -> float:
        return float(small_signal.mode(self.study.engine.channel).bandwidth)

    @property
    def _has_valleys(self) -> bool:
        """Other sources than the amplifiers add minima: at a low power, and with the tone deep in the dip."""
        return len(self.study.sources.names) > 1

    def everywhere(self, powers: Range) -> OperatingPoint:
        usual = stimulus.power_for(self.study.engine.channel, stimulus.DEFAULT_PHI_RF)
        count = math.ceil((powers[1] - powers[0]) / 3) + 1
        # The products can leave a second minimum at any lower power.
        falls_until = -math.inf if "products" in self.study.sources.names else usual
        return _least(self._at_power, powers, count, 0.04, falls_until, self._has_valleys)

    def from_single_mode(self, powers: Range) -> OperatingPoint | None:
        """The single mode is far quicker under a ramp, and has its least noise nearly where the whole circuit has.

        So only the neighbourhood of that is searched. None if the least is not there, if any of it fails, or if a fold
        is near.
        """
        study, flux = self.study, self.fluxes[0]
        quick = RoughSingleMode(study.engine.channel)
        if not study.has_memory or study.tracking or quick.refusal or isinstance(study.engine, Exact):
            return None
        # Folds are slow to find, so they are sought only at the end.
        scout, near = (
            _OperatingPointSearch(each, self.tones, self.fluxes, avoids_folds=False)
            for each in (dataclasses.replace(study, engine=quick), study)
        )
        if math.isinf((guess := scout.everywhere(powers)).noise):
            return None
        tones = np.array([guess.frequency])
        best = _vertex(lambda power: near._among(tones, flux, power), guess.power, 0.4, powers)
        if best is None:
            return None
        power = best.power
        best = _vertex(
            lambda tone: near._among(np.array([tone]), flux, power),
            tones[0],
            self._bandwidth / 15,
            self.tones,
        )
        if best is None or not is_clear(study.engine, np.array([best.frequency]), None, best.power).all():
            return None
        self.refused.update(scout.refused)
        return best._replace(left_out=guess.left_out)

    def _at_power(self, power: float) -> OperatingPoint:
        if power not in self._best:
            self._best[power] = _least(lambda flux: self._at(flux, power), self.fluxes, 8, 1e-3)
        return self._best[power]

    def _likely_tones(self, power: float) -> Range:
        """Between two powers that were searched, the best tone lies near theirs."""
        below = max((each for each in self._best if each < power), default=None)
        above = min((each for each in self._best if each > power), default=None)
        if self._has_valleys:
            return self.tones
        if below is None or above is None or self._best[below].left_out or self._best[above].left_out:
            return self.tones
        beside, pad = [self._best[each].frequency for each in (below, above)], self._bandwidth / 10
        return max(min(beside) - pad, self.tones[0]), min(max(beside) + pad, self.tones[1])

    def _at(self, flux: float, power: float) -> OperatingPoint:
        study, widths = self.study, (self.tones[1] - self.tones[0]) / self._bandwidth
        if study.tracking:  # the tone passes through every resonance, wherever it starts
            if is_clear(study.engine, np.linspace(*tone_range(study.engine), 50), None, power).all():
                return self._among(np.array([sum(self.tones) / 2]), flux, power)
            self.refused[_NEAR_A_FOLD] += 1
            return OperatingPoint()
        if study.has_memory:  # each tone is a run of its own
            within = self._likely_tones(power)
            each, most = (4, 25) if self._has_valleys else (2, 15)
            count = min(math.ceil(each * (within[1] - within[0]) / self._bandwidth) + 2, most)
            return _least(
                lambda tone: self._among(np.array([tone]), flux, power),
                within,
                count,
                self._bandwidth / 100,
                has_valleys=self._has_valleys,
            )
        tones, spacing = np.linspace(*self.tones, min(math.ceil(10 * widths) + 2, 400), retstep=True)
        low, high = self._likely_tones(power) if study.ramp else self.tones
        if high - low < min(4 * spacing, self.tones[1] - self.tones[0]):  # one fine grid then does for both
            fine = np.arange(low, high, spacing / 15)
            if not (found := self._among(fine, flux, power)).left_out and low < found.frequency < fine[-1]:
                return found
        rough = self._among(np.unique(tones), flux, power)
        if math.isinf(rough.noise) or not spacing:
            return rough
        near = np.clip(rough.frequency + spacing * np.linspace(-1, 1, 31), *self.tones)
        return min(rough, self._among(np.unique(near), flux, power))._replace(left_out=rough.left_out)

    def _among(self, asked: Floats, flux: float, power: float) -> OperatingPoint:
        study = self.study
        tones = asked
        if self.avoids_folds:
            tones = asked[is_clear(study.engine, asked, None if study.ramp else flux, power)]
        self.refused.update([_NEAR_A_FOLD] * (asked.size - tones.size))
        if not tones.size:
            return OperatingPoint()
        found = study.noise(tones, (flux, power), judged=False)
        usable = np.isin(found.status, (Status.OK, Status.FILE_TOO_COARSE))
        noise = np.where(usable, np.nan_to_num(found.total[:, 0], nan=np.inf, posinf=np.inf), np.inf)
        self.refused.update(Status(each).label if each else _FLAT for each in found.status[np.isinf(noise)])
        for tone in tones[found.status == Status.UNSTABLE]:
            noise[np.abs(tones - tone) < CLEARANCE / 2 * self._bandwidth] = np.inf
        # A power that compresses the amplifiers is known to be no good, and so leaves no gap in the search.
        left_out = 1 - (np.isfinite(noise) | (found.status == Status.COMPRESSED)).sum() / asked.size
        return OperatingPoint(
            float(noise.min()), float(tones[np.argmin(noise)]), flux, power, float(left_out)
        )


def _vertex(
    point_at: Callable[[float], OperatingPoint], guess: float, step: float, within: Range
) -> OperatingPoint | None:
    """The least of a parabola through three points about the guess. None if one fails, or if that lies far off."""
    step = min(step, (within[1] - within[0]) / 2)
    middle = min(max(guess, within[0] + step), within[1] - step)
    seen = [point_at(middle + side * step) for side in ((-1, 0, 1) if step else (0,))]
    if any(math.isinf(each.noise) for each in seen):
        return None
    if step:
        below, here, above = (math.log(each.noise) for each in seen)
        shift = (below - above) / max(2 * (below + above - 2 * here), 1e-300)
        place = min(max(middle + shift * step, within[0]), within[1])
        if abs(place - middle) > 2 * step:
            return None
        seen.append(point_at(place))
    return min(seen, key=lambda each: each.noise)


def _least(
    point_at: Callable[[float], OperatingPoint],
    within: Range,
    count: int,
    precision: float,
    falls_until: float = -math.inf,
    has_valleys: bool = False,
) -> OperatingPoint:
    """On a grid from the top down, and then beside its best point, or if it `has_valleys` beside the two best minima.

    Below `falls_until` the noise has one minimum, so the grid ends there once it is two points past its best.
    """
    if within[0] == within[1]:
        return point_at(within[0])
    places, spacing = np.linspace(within[1], within[0], max(count, 3), retstep=True)
    seen: list[OperatingPoint] = []

    def height(place: float) -> float:
        seen.append(point_at(float(place)))
        return min(math.log(seen[-1].noise), _HIGHEST)

    heights: list[float] = []
    for place in places:
        heights.append(height(place))
        if place < falls_until and len(heights) - np.argmin(heights) > 2 and min(heights) < _HIGHEST:
            break
    left_out = np.pad([each.left_out for each in seen], (0, places.size - len(seen)), "edge").mean()
    walled = np.r_[np.inf, heights, np.inf]
    minima = np.flatnonzero((walled[1:-1] < walled[:-2]) & (walled[1:-1] <= walled[2:]))
    for index in sorted(minima.tolist(), key=heights.__getitem__)[: 1 + has_valleys]:
        if heights[index] < min(_HIGHEST, min(heights) + _RIVAL):
            bounds = np.clip(places[index] + np.array([spacing, -spacing]), *within)
            optimize.minimize_scalar(height, bounds=bounds, options={"xatol": precision})
    return min(seen, key=lambda each: each.noise)._replace(left_out=float(left_out))
