"""The crosstalk in each sample of a chip: a closed form for a pair of channels, scaled to the design's solved figures."""

import dataclasses
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from mumux_net.analysis.crosstalk import quick, validity
from mumux_net.arrays import Flags, Floats, Integers, Numbers
from mumux_net.circuit import Bank, Chip, Limits
from mumux_net.circuit.chip import tap_delays
from mumux_net.engines.states import Status
from mumux_net.rules import crosstalk_rules
from mumux_net.rules.figures import Figures
from mumux_net.rules.ramp_rules import ramp_of
from mumux_net.rules.rule import Measure

SLOPE, ERROR = "ramp_crosstalk_slope", "ramp_crosstalk_phi0"
_LIMITS = {"crosstalk": "max_crosstalk", "ramp_crosstalk": "max_ramp_crosstalk"}
_STEPS = np.array([-3, -2, -1, 1, 2, 3])[:, None]  # the neighbours in frequency that can be the worst
_COSINES = np.cos(np.pi * np.array([1, 3, 5]) / 12)[:, None]  # of the flux, over a quarter of a quantum
# Fits to solved chips. Both are in units of a readout swing of one bandwidth.
_DETUNING, _SATURATION = 1.4, 0.3


class _Channels(NamedTuple):
    """What the closed form needs of each channel. Frequencies are in Hz."""

    f_r: Floats
    width: Floats
    coupling_width: Floats
    swing: Floats
    foreign_swing: Floats  # as another channel's weak tone sees it
    modulation: Floats  # of its own tone
    phi_rf: Floats
    watts: Floats

    @classmethod
    def of(cls, figures: Figures) -> "_Channels":
        rest = figures.rest
        # The whole circuit's correction is the design's, and so is in the factors already.
        ratio = (
            figures.readout_swing / rest.bandwidth / (figures.whole.swing_factor if figures.whole else 1.0)
        )
        # The own tone smooths the SQUID's response, but less so where the resonance has swung away from it.
        smoothed = special.j0(2 * np.pi * figures.phi_rf / np.hypot(1, _DETUNING * ratio * _COSINES))
        return cls(
            figures.f_r,
            rest.bandwidth,
            rest.coupling_width,
            figures.swing,
            figures.swing * np.sqrt(np.mean((_COSINES * smoothed) ** 2, axis=0)),
            rest.coupling_width / rest.bandwidth / np.hypot(1, _SATURATION / ratio),
            figures.phi_rf,
            10 ** (figures.power / 10 - 3),
        )

    def at(self, index: Integers) -> "_Channels":
        return _Channels(*(each[index] for each in self))


def _closed_form(victim: _Channels, source: _Channels, direct: Numbers) -> Floats:
    """But for a factor. The source scatters the victim's tone, and its own tone drives the victim's SQUID."""
    coupling = source.coupling_width + 4 * direct**2 / victim.coupling_width
    scattered = coupling * source.foreign_swing / victim.modulation
    driven = (victim.phi_rf * victim.width) ** 2 * source.watts / victim.watts * source.modulation
    return np.hypot(scattered, driven) / ((victim.f_r - source.f_r) ** 2 + victim.width**2)


@dataclass(frozen=True, eq=False)
class CrosstalkPlan:
    """Arrays are by resonator, and `squids` has the places of those that have a tone.

    `pairs` are those that were solved, as victim × count + source in rising order. `factors` has a row each for their
    error and their slope over the closed form. The factor depends most on the feedline's phase θ between the two taps, so
    any other pair takes the logarithm of its own from `by_phase`, a line in cos 2θ. `beside` has rows of sources that count
    at any distance: the taps to either side, and the design's worst.
    """

    squids: Integers
    judged: Flags
    speed: float  # of the ramp, in Φ0/s
    designed: _Channels
    delays: Floats
    beside: Integers
    couplings: Floats  # in Hz, to the first two of `beside`
    pairs: Integers
    factors: Floats
    by_phase: Floats

    @classmethod
    def of(cls, chip: Chip) -> "CrosstalkPlan | None":
        """None where `check` does not judge the design's crosstalk either."""
        figures, count = Figures(Bank.of(chip.channels)), len(chip.channels)
        if figures.bank.has_squid.sum() < 2 or not figures.tunable.all():
            return None
        comb, speed, found = quick.estimate(chip)
        own, order, judged = comb.members, comb.ladder.order, np.zeros(count, bool)
        judged[own] = ~np.isin(found.status, (Status.BISTABLE, Status.NO_MODULATION))
        beside, couplings = np.tile(np.arange(count), (3, 1)), np.zeros((2, count))
        beside[0, order[1:]], beside[1, order[:-1]] = order[:-1], order[1:]
        couplings[0, order[1:]] = couplings[1, order[:-1]] = comb.ladder.couplings
        beside[2, own] = own[found.sources[np.arange(own.size), found.error.argmax(axis=1)]]
        victim, source = np.broadcast_arrays(own[:, None], own[found.sources])
        designed, delays = _Channels.of(figures), tap_delays(chip)
        form = _closed_form(designed.at(victim), designed.at(source), comb.coupling(victim, source))
        factors = np.array([found.error, found.slope]) / form
        solved = judged[victim] & (found.status != Status.NOT_CONVERGED)[:, None]
        solved &= ((factors > 0) & np.isfinite(factors)).all(axis=0)
        if not solved.any():
            return None
        victim, source, factors = victim[solved], source[solved], factors[:, solved]
        rank = np.argsort(pairs := victim * count + source)
        by_phase = _line(_cos_twice(designed.f_r[victim], delays[victim] - delays[source]), np.log(factors))
        return cls(
            np.sort(own),
            judged,
            speed,
            designed,
            delays,
            beside,
            couplings,
            pairs[rank],
            factors[:, rank],
            by_phase,
        )

    def as_run(self, figures: Figures) -> crosstalk_rules.AsRun:
        """For the samples' resonators, end to end. Each tone follows its own resonance."""
        count, size = self.judged.size, len(figures.bank)
        origin, made = np.arange(size) % count, _Channels.of(figures)
        # A SQUID with no smooth response fails by another rule. It disturbs its neighbours as it was designed to.
        smooth = np.isfinite(made).all(axis=0)
        made = _Channels(*np.where(smooth, made, self.designed.at(origin)))._replace(f_r=made.f_r)
        victim, source = self._candidates(made.f_r)
        own, other = origin[victim], origin[source]
        direct = np.sum(self.couplings[:, None, own] * (self.beside[:2, None, own] == other), axis=0)
        one, two = made.at(victim), made.at(source)
        is_pair = (source != victim) & np.isin(other, self.squids)
        errors, slopes = np.where(is_pair, self._factors(own, other) * _closed_form(one, two, direct), 0.0)
        least = validity.reach(one.width + two.width, one.swing + two.swing, self.speed)
        near = np.abs(one.f_r - two.f_r) < np.maximum(least, validity.LEAST_DETUNING * direct)
        worst, judged = (errors.argmax(axis=0), np.arange(victim.size)), self.judged[origin] & smooth
        sources, rough, (error, slope, unknown) = (
            np.zeros(size, int),
            np.zeros(size, bool),
            np.full((3, size), np.nan),
        )
        sources[victim], rough[victim] = source[worst], (near & is_pair).any(axis=0)
        error[victim], slope[victim] = np.where(judged[victim], [errors[worst], slopes[worst]], np.nan)
        return crosstalk_rules.AsRun(self.speed, sources, error, slope, unknown, unknown, judged, rough)

    def _candidates(self, f_r: Floats) -> tuple[Integers, Integers]:
        """Every channel of every sample, and rows of the sources that may be its worst."""
        count = self.judged.size
        starts = np.arange(0, f_r.size, count)[:, None]
        in_order = starts + self.squids[np.argsort(f_r[starts + self.squids], axis=1, kind="stable")]
        ranks = np.clip(np.arange(self.squids.size) + _STEPS, 0, self.squids.size - 1)
        sources = np.concatenate(
            [in_order[:, ranks].swapaxes(0, 1), starts + self.beside[:, in_order % count]]
        )
        return in_order.ravel(), sources.reshape(len(sources), -1)

    def _factors(self, victim: Integers, source: Integers) -> Floats:
        pair = victim * self.judged.size + source
        place = np.minimum(np.searchsorted(self.pairs, pair), self.pairs.size - 1)
        cosine = _cos_twice(self.designed.f_r[victim], self.delays[victim] - self.delays[source])
        level, slope = self.by_phase[:, :, None, None]
        return np.where(self.pairs[place] == pair, self.factors[:, place], np.exp(level + slope * cosine))


def _cos_twice(frequency: Floats, delay: Floats) -> Floats:
    return np.cos(4 * np.pi * frequency * delay)


def _line(x: Floats, y: Floats) -> Floats:
    """The levels and the slopes of the rows of `y`. The slope is damped, so that a narrow range of `x` gives none."""
    spread = x - x.mean()
    slope = (y * spread).mean(axis=1) / (spread.var() + 0.05)
    return np.array([y.mean(axis=1) - slope * x.mean(), slope])


def _rules_for(chip: Chip) -> list[str]:
    ramp = ramp_of(chip)
    return list(_LIMITS)[: 1 + bool(ramp and ramp.quanta)]


def measures(chip: Chip, figures: Figures, running: crosstalk_rules.AsRun) -> list[tuple[str, Measure]]:
    """Those of the rules of `check` themselves."""
    ramp = ramp_of(chip)
    found = crosstalk_rules.crosstalk(chip, figures.under(ramp) if ramp else figures, running)
    # Where no channel of any of these samples can be judged, the rules still have their place.
    blank = Measure(running.slope, applies=False)
    return list(
        (dict.fromkeys(_rules_for(chip), blank) | {each.name: each.measure for each in found}).items()
    )


def with_limits(found: list[tuple[str, Measure]], limits: Limits) -> list[tuple[str, Measure]]:
    return [(name, dataclasses.replace(each, high=getattr(limits, _LIMITS[name]))) for name, each in found]


def summary(chip: Chip, plan: CrosstalkPlan, samples: dict[str, Floats], in_doubt: Flags) -> dict[str, Any]:
    """Against the limits alone, whatever the design's own warnings. A channel with no figure does not meet them."""
    designed = plan.as_run(figures := Figures(Bank.of(chip.channels)))
    most_slope = chip.limits.max_crosstalk
    most_error = chip.limits.max_ramp_crosstalk if "ramp_crosstalk" in _rules_for(chip) else np.inf

    def within(slope: Floats, error: Floats) -> Flags:
        return ((slope <= most_slope) & (error <= most_error))[..., plan.squids]

    met = within(samples[SLOPE], samples[ERROR])
    excess = np.fmax(designed.slope / most_slope, designed.error / most_error)
    gaps = (np.abs(figures.f_r - figures.f_r[designed.source]) * np.sqrt(excess))[designed.judged]
    return {
        "max_crosstalk": most_slope,
        "max_ramp_crosstalk_phi0": most_error,
        "yield": float(met.mean()),
        "chips": float(met.all(axis=1).mean()),
        "nominal_yield": float(within(designed.slope, designed.error).mean()),
        "in_doubt": float(in_doubt[:, plan.squids].mean()),
        "gap_limit_hz": float(np.median(gaps)),
    }
