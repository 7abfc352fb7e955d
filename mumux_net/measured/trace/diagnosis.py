"""Whether a dip that one notch cannot follow is a resonance that wobbles, or several that collide.

A wobble adds copies of one notch, all of one width and phase. Two resonators act on each other's wave, and so
in general have neither. Two alike, a quarter wave apart, are exactly a wobble between two levels.
"""

import dataclasses
import math

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.engines.states import Status
from mumux_net.measured.data import MIN_POINTS
from mumux_net.measured.trace import flags, pairs, wobble
from mumux_net.measured.trace.notch import Notches, Solution, best_fit
from mumux_net.measured.trace.wobble import WobbleFit
from mumux_net.measured.uncertainty import noise_of

_HINT, _SIGMAS = 1.3, 3.5  # standard deviations
_CLEAR_GAIN = 20.0  # in χ², which a further resonance must bring
_EXCLUDED = 6.0  # in χ², by which a pair must lose to be ruled out
_MODEL_ERROR = 5e-4  # of the circle's diameter; no line shape is trusted more finely
# A real SQUID's loss changes with its flux too. On a measured wafer that left up to 0.33 % of the diameter.
_SMEAR_ERROR = 4e-3
_LEAST_SPACING = 0.1  # bandwidths; closer than this, a pair would be a great coincidence
_LINEAR_VARIANCE = 0.015  # bandwidths squared
_LARGEST_WOBBLE = 3.0  # bandwidths rms


@np.errstate(all="ignore")
def explained(fit: Solution) -> Solution:
    """The fit itself, or one with a wobble or with another number of resonances if the data ask for that."""
    fit = pairs.without_strays(fit)
    count = fit.model.poles.size
    if fit.residual.size <= MIN_POINTS or not np.all(fit.model.poles.imag > 0):
        return fit
    smears = [flags.smear(fit, index) for index in range(count)]
    smeared = any(_may_be_smeared(fit, index, each) for index, each in enumerate(smears))
    one = _simplest(fit, (_averaged(fit, 1) if smeared or count > 1 else []) + _sampled(fit))
    if count > 1:
        several = fit
        if one is fit or _misses(one):
            fewer = [each for parts in range(2, count + smeared) for each in _averaged(fit, parts)]
            several = _simplest(fit, fewer)
        one_fits = one is not fit and flags.misfit(one) < flags.MOST_MISFIT
        return _against(one, several, resolved=True) if one_fits else several
    # Two resonators at nearly one frequency make a dip that is sharper than a notch, as no wobble can.
    variance, error, _ = smears[0]
    if one is fit and not (smeared or variance < -max(_SIGMAS * error, _LEAST_SPACING**2)):
        return _widened(fit, smears[0])
    two = pairs.with_one_more(fit)
    if smeared and two is not fit and _misses(one) and _misses(two):
        two = _simplest(two, _averaged(two, 2))  # pick-up that smears one resonator smears its neighbour too
    best = _against(one, two, resolved=False)
    return _widened(fit, smears[0]) if best is fit else best


@dataclasses.dataclass(frozen=True, eq=False)
class _Widened(Solution):
    bias: Floats

    def covariance(self) -> Floats:
        full = super().covariance()
        full[np.ix_(self.free, self.free)] += np.outer(self.bias, self.bias)
        return full


def _widened(fit: Solution, smear: flags.Smear) -> Solution:
    """A smear too faint to prove still biases a plain fit by several errors, so a hint of one widens them."""
    # In noise that leaves the first order behind, the estimate says nothing, and the errors are wide already.
    if not smear.variance > _HINT * smear.error or smear.error > _LINEAR_VARIANCE:
        return fit
    share = math.sqrt(1 - (_HINT * smear.error / smear.variance) ** 2)
    return _Widened(fit.trace, fit.model, fit.free, fit.converged, fit.residual, share * smear.bias)


def as_one(fit: Solution) -> tuple[Solution, flags.Warnings]:
    """The best fit of one resonance, with a flag if the dip holds two."""
    best = explained(fit)
    return (best, {}) if best.model.poles.size == 1 else (fit, flags.flag(Status.SEVERAL_RESONANCES, count=2))


@np.errstate(all="ignore")
def smeared_alone(fit: Solution) -> WobbleFit | None:
    """The fit of one smeared resonance in place of all of these, if it is credible."""
    return next(iter(_averaged(fit, 1)), None) if np.all(fit.model.poles.imag > 0) else None


def _noise_cost(fit: Solution, sigmas: float) -> float:
    """The cost that noise alone would leave, and so many standard deviations more."""
    size = fit.residual.size
    return 2 * size * _noise(fit) ** 2 * (1 + sigmas * math.sqrt(3 / size))


def _misses(fit: Solution) -> bool:
    return fit.cost > _noise_cost(fit, 1.5)


def _gain(worse: Solution, better: Solution) -> float:
    """In χ², with the noise taken from the closer fit."""
    closer = best_fit([worse, better])
    floor = _MODEL_ERROR * abs(closer.model.gain) * min(flags.diameter(closer), 1)
    return (worse.cost - better.cost) / (closer.variance + floor**2)


def _simplest(plain: Solution, wobbling: list[WobbleFit]) -> Solution:
    """Of these fits, the one with the fewest resonances that is not clearly worse than the best."""
    count = plain.model.poles.size
    # A wobble that mends only the lesser part of a misfit is not its cause.
    fits: list[Solution] = [
        each
        for each in wobbling
        if each.model.poles.size < count
        or (_gain(plain, each) > _SIGMAS**2 and 2 * each.cost < plain.cost + _noise_cost(each, 2))
    ]
    best = best_fit(fits or [plain])
    if _gain(best, plain) > _CLEAR_GAIN and best.model.poles.size > 1:
        return plain
    near = [each for each in fits if _gain(each, best) < _CLEAR_GAIN]
    return min(near, key=lambda each: (each.model.poles.size, each.cost), default=plain)


def _against(one: Solution, several: Solution, resolved: bool) -> Solution:
    """The choice between one resonance and several. They are `resolved` if they were found with no search."""
    gain, clean = _gain(one, several), pairs.is_clean(several)
    parted = gain > _CLEAR_GAIN and (clean or resolved)
    if not isinstance(one, WobbleFit):
        return several if parted else one
    if parted and (one.sampled or _beats_any_wobble(one, several)):
        return several
    if clean and gain > -_EXCLUDED and _is_too_deep(one):
        return several
    spacing = np.ptp(several.model.zeros.real) / (2 * several.model.poles.imag.mean())
    could_be = clean and spacing > _LEAST_SPACING and gain > -_EXCLUDED
    return dataclasses.replace(one, may_be_pair=bool(could_be or gain > _CLEAR_GAIN))


def _beats_any_wobble(one: WobbleFit, several: Solution) -> bool:
    """Two plain notches that leave only noise need no further proof."""
    if _is_too_deep(one) or not (isinstance(several, WobbleFit) or _misses(several)):
        return True
    if isinstance(several, WobbleFit) and 0 < flags.misfit(one) < _SMEAR_ERROR:
        return False
    free = dataclasses.replace(one, residual=wobble.residual_of_any_shape(one))
    return _gain(free, several) > _SIGMAS**2


def _is_too_deep(one: WobbleFit) -> bool:
    """Whether its loss is clearly negative. Only resonators that share a dip can make it that deep."""
    return bool(one.model.zeros[0].imag < -_SIGMAS * math.sqrt(one.covariance()[-1, -1]))


def _may_be_smeared(fit: Solution, index: int, smear: flags.Smear) -> bool:
    """A large smear is far from linear, which makes the error of its first estimate large too."""
    variance, error, _ = smear
    if variance > max(flags.MOST_WOBBLE**2 / 2, _SIGMAS * error):
        return True
    # A pull alone leaves a misfit too, but one that the first order accounts for.
    return flags.misfit(fit, index) > flags.MOST_MISFIT and (
        variance > flags.pull(fit, index)[0] ** 2 / 2 or error > _LINEAR_VARIANCE
    )


def _merged(model: Notches, parts: int) -> tuple[Notches, Floats]:
    """The line with its closest resonances joined into so many, and the rms spread of each."""
    poles, zeros = (roots[np.argsort(roots.real)] for roots in (model.poles, model.zeros))
    cuts = np.sort(np.argsort(-np.diff(zeros.real))[: parts - 1]) + 1
    rows = []
    for own, nulls in zip(np.split(poles, cuts), np.split(zeros, cuts), strict=True):
        residue = np.sum(own - nulls)
        pole = complex(own.real.mean(), max(own.imag.mean() * (0.8 if own.size == 1 else 1), residue.imag))
        rows.append((pole, pole - residue, max(own.real.std(), pole.imag / 2)))
    poles, zeros, sizes = np.array(rows).T
    return dataclasses.replace(model, poles=poles, zeros=zeros), sizes.real


def _noise(fit: Solution) -> float:
    return max(noise_of(fit.residual), 1e-5 * abs(fit.model.gain))


def _averaged(fit: Solution, parts: int) -> list[WobbleFit]:
    start, sizes = _merged(fit.model, parts)
    found = wobble.fit_smeared(fit.trace, start, fit.free, sizes, _noise(fit))
    if np.any(found.sizes[:, 0] / found.model.poles.imag > 1.5 * np.maximum(sizes / start.poles.imag, 0.5)):
        # A larger wobble than was thought needs more nodes.
        start = found.model.at(found.model.vector())
        if pairs.is_plausible(found):
            found = wobble.fit_smeared(fit.trace, start, fit.free, found.sizes[:, 0], _noise(fit))
    return [found] * _is_credible(found)


def _sampled(fit: Solution) -> list[WobbleFit]:
    start, _ = _merged(fit.model, 1)
    if fit.model.poles.size == 1:
        start = fit.model
        if not _scatters_along_circle(fit):
            return []
    found = wobble.fit_sampled(fit.trace, start, fit.free, start.poles[0].imag / 2, _noise(fit))
    # Any dips of one depth lie roughly on one circle, so to join several it must follow them closely.
    most = flags.MOST_MISFIT / (1 if fit.model.poles.size == 1 else 4)
    return [found] * (_is_credible(found) and flags.misfit(found) < most)


def _scatters_along_circle(fit: Solution) -> bool:
    """Whether the points near the dip miss by more than noise and a pull explain."""
    pole = fit.model.poles[0]
    near = np.abs(fit.trace.frequency - pole.real) < 3 * pole.imag
    missed, chord, speed = (each[near] for each in wobble.along_circle(fit.trace, fit.model))
    if missed.size < 5:
        return False
    offset = fit.trace.frequency[near] - pole.real
    smooth = (chord * np.array([np.ones(chord.size), offset, speed / speed.max()])).T
    left = missed.real - smooth @ np.linalg.lstsq(smooth, missed.real)[0]
    excess = left @ left - (missed.size + 3 * math.sqrt(2 * missed.size)) * _noise(fit) ** 2
    return bool(excess > (chord @ chord) * (flags.MOST_WOBBLE * pole.imag) ** 2)


def _is_credible(fit: WobbleFit) -> bool:
    poles, zeros = fit.model.poles, fit.model.zeros
    return (
        pairs.is_plausible(fit)
        and bool(np.all((-0.15 * poles.imag < zeros.imag) & (zeros.imag < poles.imag)))
        and bool(np.all(fit.sizes[:, 0] < 2 * _LARGEST_WOBBLE * poles.imag))
        and any(flags.wobbles(fit, index) for index in range(poles.size))
    )


def one_that_wobbles(fit: Solution, several: Solution | None) -> bool:
    """Whether a wobble makes this fit of one notch follow the data, as closely as the several do."""
    fits = _sampled(fit) + _averaged(fit, 1)
    if not fits or flags.misfit(best := best_fit(fits)) > flags.MOST_MISFIT:
        return False
    return several is None or _gain(best, several) < _CLEAR_GAIN
