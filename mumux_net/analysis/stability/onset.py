"""The power at which the whole circuit's response first folds, and whether it oscillates at a power."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from mumux_net.circuit import Channel, stimulus
from mumux_net.engines import pumping
from mumux_net.engines.harmonic_balance.engine import SEARCH_HARMONICS, HarmonicBalance, Outline
from mumux_net.engines.states import Status

HIGHEST_PHI_RF = 1.0
_STEP_DB = 3.0
_ROUGH_DB, _FINE_DB = 0.16, 0.01
_FLUXES, _FLUXES_IF_RINGING = 7, 19
# In points of curves times their harmonics: a second or two. It limits how finely an onset is placed,
# and any search whose end cannot make a verdict ok.
_MOST_WORK = 1_000_000
_MOST_STABILITY_TESTS = 24
_GAIN_BEYOND_DOUBT = 1e3


@dataclass(frozen=True)
class Onset:
    """Power in dBm, flux in Φ0. If the status is not OK, the response could not be followed from this power."""

    power: float
    flux: float
    status: Status = Status.OK


@dataclass(frozen=True)
class Pumped:
    """The greatest parametric gain, and the flux (Φ0) and frequency (Hz) of an unstable state if one was found."""

    gain: float
    unstable_at: tuple[float, float] | None = None


def margin_power(channel: Channel) -> float:
    """The power in dBm up to which the design's limits want no fold."""
    return stimulus.readout_power(channel) + min(channel.limits.min_bistability_margin, 20.0)


def is_quiet(channel: Channel) -> bool:
    """Whether the bounds alone rule out a fold and an oscillation, up to the margin."""
    return stimulus.phi_rf_at(channel, margin_power(channel)) < pumping.quiet(channel).smooth


def rings_strongly(channel: Channel, power: float) -> bool:
    """Then the response can fold in ranges of flux so narrow that no search can rule them out."""
    return stimulus.phi_rf_at(channel, power) > pumping.quiet(channel).strong_ringing


def highest_power(channel: Channel) -> float:
    return max(stimulus.power_for(channel, HIGHEST_PHI_RF), margin_power(channel))


@dataclass
class OnsetSearch:
    """Harmonic balance of one channel at many fluxes and powers. No response is traced twice.

    `smooth_to` is the highest power in dBm at which it has found no fold at any flux.
    """

    channel: Channel
    most_harmonics: int = SEARCH_HARMONICS
    smooth_to: float = -math.inf
    _outlines: dict[tuple[float, float], Outline | None] = field(default_factory=dict)

    def onset(self, highest: float | None = None, refined: bool = True) -> Onset | None:
        """The lowest power with a fold at any flux, or None if there is none up to `smooth_to`.

        Folds can vanish again at a higher power, so the power rises in steps, to `highest` or `highest_power`.
        Unless `refined`, the result is only the first of those steps that has a fold.
        """
        highest = highest_power(self.channel) if highest is None else highest
        decisive = min(margin_power(self.channel), highest)
        for power in self._powers(decisive, highest):
            for flux in self._fluxes(power, closely=power == decisive):
                if self._spent and (power > decisive or rings_strongly(self.channel, decisive)):
                    return None
                if power > decisive and self._outline(flux, power) is None:
                    return None
                if self._folded(flux, power):
                    return self.refined(Onset(power, flux)) if refined else Onset(power, flux)
            self.smooth_to = power
        return None

    def gain(self, power: float) -> float:
        """The greatest parametric gain along the responses; infinite if one is lost."""
        greatest = 0.0
        for flux in self._fluxes(power, closely=False):
            outline = self._outline(flux, power)
            greatest = max(greatest, math.inf if outline is None else float(outline.gain.max()))
            if greatest > _GAIN_BEYOND_DOUBT * (1e-2 if self._spent else 1):
                break  # such responses are slow to trace
        return greatest

    def pumped(self, power: float) -> Pumped:
        """Where the gain leaves it open, some states are tested in full. That can miss a narrow range of them."""
        gain = self.gain(power)
        places = [
            (flux, outline, place)
            for (flux, traced_at), outline in self._outlines.items()
            if outline is not None and traced_at == power
            for place in np.flatnonzero(outline.gain > max(outline.gain.max() / 30, 1)).tolist()
        ]
        tests = _MOST_STABILITY_TESTS // (4 if self._spent else 1)
        for flux, outline, place in places[:: math.ceil(len(places) / tests) or 1]:
            balance = HarmonicBalance(self.channel, flux, power)
            frequency = outline.frequency[place : place + 1]
            if balance.oscillates(outline, place):
                states = balance.states(frequency, "all")
                # Every other state along the curve is on a middle branch.
                if np.any((states.status == Status.OK)[::2] & ~states.extras["stable"][::2]):
                    return Pumped(gain, (flux, float(frequency[0])))
        return Pumped(gain)

    @property
    def _spent(self) -> bool:
        sizes = (math.inf if each is None else each.points.size for each in self._outlines.values())
        return sum(sizes) > _MOST_WORK

    def _outline(self, flux: float, power: float) -> Outline | None:
        if (flux, power) not in self._outlines:
            self._outlines[flux, power] = HarmonicBalance(self.channel, flux, power).outline(
                self.most_harmonics
            )
        return self._outlines[flux, power]

    def _folded(self, flux: float, power: float) -> bool:
        """A response that cannot be followed counts as folded."""
        return (outline := self._outline(flux, power)) is None or not outline.rising.all()

    def _powers(self, decisive: float, highest: float) -> list[float]:
        """From where the bounds leave off."""
        smooth = stimulus.power_for(self.channel, max(pumping.quiet(self.channel).smooth, 1e-3))
        steps = np.arange(math.ceil((smooth - decisive) / _STEP_DB), (highest - decisive - 1) / _STEP_DB)
        powers = {stimulus.readout_power(self.channel), *(decisive + _STEP_DB * steps).tolist()}
        return sorted({each for each in powers if smooth < each < highest} | {decisive, highest})

    def _fluxes(self, power: float, closely: bool = True) -> list[float]:
        """Even in total flux, which crowds them toward half a flux quantum as the SQUID's features do.

        The loop's ringing meets a harmonic only in narrow ranges of flux, and so takes more of them.
        """
        rings = stimulus.phi_rf_at(self.channel, power) > pumping.quiet(self.channel).ringing
        junction, count = self.channel.junction, _FLUXES_IF_RINGING if rings and closely else _FLUXES
        # More terms give the slope more features, and its sharpest one need not lie at half a flux quantum.
        even = np.linspace(np.pi, 0, (count - 1) * min(len(junction.terms), 3) + 1)
        phases = np.array(list(dict.fromkeys([junction.singularity(self.channel.beta_dc).real, *even])))
        return np.round(junction.applied_phase(phases, self.channel.beta_dc) / (2 * np.pi), 6).tolist()

    def _lower(self, best: Onset, fluxes: Sequence[float], step: float) -> Onset:
        """Each flux is tried only just below the best so far."""
        for flux in fluxes:
            if not self._spent and self._folded(flux, best.power - step):
                best = Onset(self._descend(flux, best.power - step, 4 * _ROUGH_DB, _ROUGH_DB), flux)
        return best

    def refined(self, first: Onset) -> Onset:
        """From a flux and power with a fold to the least power that has one."""
        fluxes = sorted({*self._fluxes(first.power), first.flux}, reverse=True)
        best = Onset(self._descend(first.flux, first.power, 16 * _ROUGH_DB, _ROUGH_DB), first.flux)
        best = self._lower(best, fluxes, _ROUGH_DB)
        place = fluxes.index(best.flux)
        reach = max(abs(b - a) for a, b in itertools.pairwise(fluxes[max(place - 1, 0) : place + 2]))
        for share in (0.5, 0.25):
            beside = [
                each for each in (best.flux - share * reach, best.flux + share * reach) if 0 < each < 0.5
            ]
            best = self._lower(best, beside, _FINE_DB)
        power = best.power if self._spent else self._descend(best.flux, best.power, _ROUGH_DB, _FINE_DB)
        # An outline has few harmonics, so the solved folds may start a little later.
        for later in (0.0, 0.02, 0.1, 0.3):
            if HarmonicBalance(self.channel, best.flux, power + later).folds():
                return Onset(power + later, best.flux)
        return Onset(power, best.flux, Status.NOT_CONVERGED)

    def _descend(self, flux: float, above: float, step: float, resolution: float) -> float:
        """From a power that folds the response to the least that does."""
        floor = stimulus.power_for(self.channel, 1e-5)
        while above > floor and self._folded(flux, above - step):
            above, step = above - step, 2 * step
        while step > resolution * 1.001:
            step /= 2
            if self._folded(flux, above - step):
                above -= step
        return above
