"""`quietest`: the β_L, swing, power and tone that give a design the least noise under its ramp."""

import dataclasses
import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar, Unpack

import numpy as np
from scipy import optimize

from mumux_net.analysis.noise.api import ramp_for, sources_of
from mumux_net.analysis.noise.as_run import squids_of, with_own_tones
from mumux_net.analysis.noise.best import OperatingPoint, best_point, searched_powers
from mumux_net.analysis.noise.folds import Range, is_clear
from mumux_net.analysis.noise.study import Study
from mumux_net.analysis.ramp.request import given_ramp, settings_of
from mumux_net.arrays import Floats
from mumux_net.circuit import PARAMETERS, Channel, Chip, Parameter, small_signal, stimulus
from mumux_net.circuit.ramps.ramp import Ramp
from mumux_net.design.synthesis import solve
from mumux_net.engines.harmonic_balance.engine import HarmonicBalanceEngine
from mumux_net.engines.states import Status
from mumux_net.errors import ConvergenceError, InputError, MumuxWarning
from mumux_net.text import units
from mumux_net.text.ramp_keywords import RampKeywords, Value, named_keywords

Design = TypeVar("Design", Channel, Chip)
_INSIDE = 0.99  # of a limit of `check`, so that rounding cannot break it
_MOST_TRIALS = 200
_UNUSABLE = 100.0


class Choice(NamedTuple):
    """The swing is in bandwidths, Φ_rf in Φ0, and the tone a share of the small-signal swing from its low end."""

    beta_l: float
    swing: float
    phi_rf: float
    tone: float


@named_keywords
def quietest(
    design: Design,
    *,
    beta_l: Value | None = None,
    swing: Value | None = None,
    temperature: Value | None = None,
    ramp: Ramp | None = None,
    **keywords: Unpack[RampKeywords],
) -> Design:
    """The design with the same f_r and bandwidth that has the least noise after demodulation.

    Every source that the design gives is counted. β_L, the swing, the power and the tone are chosen within the design's
    limits, and clear of folds. A power that the design has is held.

    Args:
        design: A channel or a chip.
        beta_l: Hold β_L at this value.
        swing: Hold the small-signal swing at this value, in Hz.
        temperature: The amplifier chain's noise temperature at port 2, in K. By default the design's, or 4 K.
        ramp: The flux ramp. The design's table [ramp] gives what it leaves out.
        **keywords: The values of `ramp` one by one, such as `rate`. They override it.

    Returns:
        The new design, which holds the ramp and the temperature too. Every channel of a chip takes the choice that is
        best for its middle one.

    Examples:
        >>> channel = mx.synthesise(f_r="5 GHz", bandwidth="1 MHz")
        >>> quiet = mx.quietest(channel, beta_l=0.3, swing="0.5 MHz", rate="20 kHz")
        >>> quiet.beta_l, round(quiet.freq / 1e9, 2)
        (0.3, 5.0)
    """
    members: Sequence[object] = design.channels if isinstance(design, Chip) else (design,)
    channels = [each for each in members if isinstance(each, Channel)]
    if not channels or not all(each.resonator.tuning for each in channels):
        raise InputError("the least noise can be sought only for a SQUID on a line or on a lumped resonator")
    ramp = settings_of(channels[0], given_ramp("quietest", ramp, keywords))
    ramp.ramp()
    shared: dict[str, Any] = {"ramp": ramp} | ({} if temperature is None else {"temperature": temperature})
    if isinstance(design, Chip):
        channels = squids_of(with_own_tones(design))
    middle = sorted(channels, key=lambda each: small_signal.mode(each).frequency)[len(channels) // 2]
    choice = _DesignSearch(dataclasses.replace(middle, **shared, limits=design.limits), beta_l, swing).best()
    if isinstance(design, Channel):
        return _built(design.replace(**shared), choice)
    chip = design.replace(**shared)
    return chip.replace(
        channels=tuple(_built(x, choice) if isinstance(x, Channel) else x for x in chip.channels)
    )


def _built(design: Channel, choice: Choice) -> Channel:
    rest = small_signal.mode(design)
    template = design.replace(beta_l=f"{choice.beta_l:.6g}")
    (channel,) = solve(
        np.array([rest.frequency]), rest.bandwidth, np.array([choice.swing * rest.bandwidth]), template
    )
    low, high = small_signal.tuning_range(channel)
    power = round(stimulus.power_for(channel, choice.phi_rf), 3) if design.power is None else design.power
    return channel.replace(power=power, freq=round(low + choice.tone * (high - low)))


@dataclass(frozen=True)
class _DesignSearch:
    design: Channel
    beta_l: Value | None
    swing: Value | None

    def best(self) -> Choice:
        ranges = np.array(self._ranges())
        free, start = ranges[:, 0] < ranges[:, 1], np.clip([0.4, 1.0, 0.3, 0.6], *ranges.T)

        def chosen(values: Floats) -> Choice:
            every = start.copy()
            every[free] = values
            return Choice(*every.tolist())

        _built(self.design, chosen(start[free]))  # an impossible target is refused with its reason
        for _ in range(8):
            if self._height(chosen(start[free])) < _UNUSABLE:
                break
            start[:3] = np.maximum(start[:3] * [0.85, 0.85, 0.7], ranges[:3, 0])
        starts = [start, *self._other_valley(Choice(*start.tolist()), ranges)]
        ends = [
            _descend(lambda values: self._height(chosen(values)), each[free], ranges[free]) for each in starts
        ]
        return self._judged(min(map(chosen, ends), key=self._height))

    def _other_valley(self, start: Choice, ranges: Floats) -> list[Floats]:
        """With more sources than the amplifiers, the best power and tone may lie far from the usual ones."""
        channel = _built(self.design, start)
        study, power = self._study(channel), stimulus.readout_power(channel)
        if len(study.sources.names) == 1:
            return []
        highest = stimulus.power_for(channel, ranges[2, 1])
        lowest = min(searched_powers(study)[0], highest)
        try:
            with warnings.catch_warnings(action="ignore", category=MumuxWarning):
                best = best_point(
                    study, powers=(lowest, highest) if self.design.power is None else (power, power)
                )
        except ConvergenceError:
            return []
        return [np.clip(_placed(start, channel, best), *ranges.T)]

    def _ranges(self) -> list[Range]:
        limits, width = self.design.limits, small_signal.mode(self.design).bandwidth
        beta_l = 0.02, _INSIDE * limits.max_beta_l * self.design.beta_l / self.design.beta_eff
        swing = (
            max(limits.min_swing_ratio, limits.min_swing / width, 0.02) / _INSIDE,
            min(limits.max_swing_ratio, limits.max_swing / width, 10) * _INSIDE,
        )
        if self.beta_l is not None:
            beta_l = (held := PARAMETERS["beta_l"].read(self.beta_l, "beta_l")), held
        if self.swing is not None:
            swing = (held := Parameter(units.FREQUENCY, 10, 1e11).read(self.swing, "swing") / width), held
        phi_rf = (0.002, _INSIDE * min(limits.max_phi_rf, 1.0)) if self.design.power is None else (0.3, 0.3)
        return [beta_l, swing, phi_rf, (-1.0, 2.0)]

    def _study(self, channel: Channel) -> Study:
        ramp = ramp_for(channel)
        return Study(HarmonicBalanceEngine(channel), sources_of(channel, ramp), ramp)

    def _height(self, choice: Choice) -> float:
        """The logarithm of the noise."""
        try:
            channel = _built(self.design, choice)
        except InputError:
            return _UNUSABLE
        study, tone, power = self._study(channel), np.array([channel.freq]), stimulus.readout_power(channel)
        # A fold at any tone, and not only at this one, would fail `check`.
        every_tone = np.linspace(*small_signal.tuning_range(channel, 2), 60)
        if not is_clear(study.engine, every_tone, None, power).all():
            return _UNUSABLE
        with warnings.catch_warnings(action="ignore", category=MumuxWarning):
            found = study.noise(tone, (0.0, power), judged=False)
        return math.log(found.total[0, 0]) / 2 if found.status[0] == Status.OK else _UNUSABLE

    def _judged(self, choice: Choice) -> Choice:
        """With the tone that is best there, and a lower power if the state is not stable."""
        channel = _built(self.design, choice)
        study, power = self._study(channel), stimulus.readout_power(channel)
        try:
            best = best_point(study, powers=(power, power))
        except ConvergenceError:
            if self.design.power is not None:
                raise
            best = best_point(study, powers=(power - 20, power))
        return _placed(choice, channel, best)


def _placed(choice: Choice, channel: Channel, point: OperatingPoint) -> Choice:
    low, high = small_signal.tuning_range(channel)
    return choice._replace(
        phi_rf=stimulus.phi_rf_at(channel, point.power), tone=(point.frequency - low) / (high - low)
    )


def _descend(height: Callable[[Floats], float], start: Floats, ranges: Floats) -> Floats:
    """Nelder and Mead's method needs no slope, and so takes the edge of a fold as a wall."""
    for size in (0.3, 0.12):  # a simplex can collapse against a wall, so it is opened once more
        steps = size * np.maximum(np.abs(start), 0.1)
        simplex = [start, *(start + np.diag(np.where(start + steps < ranges[:, 1], steps, -steps)))]
        options = {"initial_simplex": simplex, "xatol": 0.02, "fatol": 1e-3, "maxfev": _MOST_TRIALS}
        start = optimize.minimize(height, start, method="Nelder-Mead", bounds=ranges, options=options).x
    return start
