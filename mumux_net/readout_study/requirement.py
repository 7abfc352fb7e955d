"""`design_for`: the M_in and the ramp that meet a required current noise and slew.

A larger M_in lowers the current noise and the slew alike, and a faster ramp buys the slew back.
"""

import dataclasses
import math
import warnings
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar, Unpack

import numpy as np

from mumux_net.analysis.noise.as_run import flux_noise, squids_of
from mumux_net.analysis.ramp.linearity import MAX_PERIOD
from mumux_net.analysis.ramp.request import given_ramp, run_of, settings_of
from mumux_net.analysis.targets.redesign import redesign
from mumux_net.circuit import PARAMETERS, Bank, Channel, Chip, as_chip, small_signal
from mumux_net.circuit.limits import LIMIT_PARAMETERS, Limits
from mumux_net.circuit.ramps.ramp import FluxRamp, Ramp
from mumux_net.engines.registry import solver
from mumux_net.engines.states import RAMP_TOLERANCES
from mumux_net.errors import ConvergenceError, InputError, MumuxWarning
from mumux_net.parallel.workers import Workers, one_blas_thread
from mumux_net.readout_study import signals
from mumux_net.readout_study.bench import ReadoutSetup
from mumux_net.rules.api import review
from mumux_net.rules.channel_rules import USUAL
from mumux_net.rules.figures import Correction, Figures
from mumux_net.rules.ramp_choice import USUAL_QUANTA, Adviser
from mumux_net.rules.requirements import FOLLOWED_SLEW
from mumux_net.text.ramp_keywords import RampKeywords, Value, named_keywords
from mumux_net.text.units import PHI0, format_quantity

Design = TypeVar("Design", Channel, Chip)
_SPARE = 1.05  # on both requirements, where there is room for it
_CLOSE = 0.02  # to that, at which the search ends
_INSIDE = 0.99  # of a limit of `check`, so that rounding cannot break it
_ROUNDS = 5
_SLOWER = 0.4 ** np.arange(5)  # than the fastest ramp; they are tried before a requirement is refused


@named_keywords
def design_for(
    design: Design,
    *,
    current_noise: Value | None = None,
    slew: Value | None = None,
    m_in: Value | None = None,
    ramp: Ramp | None = None,
    jobs: int | None = None,
    **keywords: Unpack[RampKeywords],
) -> Design:
    """The design with an M_in and a ramp that meet a required noise and slew, and the rules of `check`.

    It takes a small M_in and a slow ramp, which leave about 5 % to spare. With less room it takes those that leave
    the most, or else an `InputError` says which requirement cannot be met and by how much.

    Args:
        design: A channel or a chip, with the sources of noise that are to count.
        current_noise: The most noise at the input, in A/√Hz. By default the design's `max_current_noise`. With
            neither, M_in stays.
        slew: The fastest signal to follow, in A/s. By default the design's `min_slew`. With neither, the rate stays.
        m_in: Hold M_in at this value, in H.
        ramp: Values of the ramp to hold. The design's reset time and bias line are kept too.
        jobs: How many local cores to use. By default all.
        **keywords: The values of `ramp` one by one, such as `quanta`. They override it.

    Returns:
        The new design, with the requirement in its limits. All channels of a chip get one M_in, which suits the
        noisiest.

    Examples:
        >>> channel = mx.synthesise(f_r="5 GHz", bandwidth="1 MHz", tone_floor="-100 dBc/Hz")
        >>> chosen = mx.design_for(channel, current_noise="30 pA/rtHz", slew="0.2 A/s")
        >>> round(chosen.m_in * 1e12, -1), round(chosen.ramp.rate, -4)
        (120.0, 30000.0)
    """
    chip, workers = as_chip(design), Workers(jobs)
    if not (squids := squids_of(chip)):
        raise InputError("the chip has no channel with a SQUID")
    required = {"max_current_noise": ("current_noise", current_noise), "min_slew": ("slew", slew)}
    read: dict[str, Any] = {
        key: LIMIT_PARAMETERS[key].read(value, label)
        for key, (label, value) in required.items()
        if value is not None
    }
    limits = dataclasses.replace(chip.limits, **read)
    if math.isinf(limits.max_current_noise) and not limits.min_slew:
        raise InputError("give a current_noise or a slew to meet, here or in the design's table [limits]")
    held = given_ramp("design_for", ramp, keywords)
    if held.discard is not None:
        raise InputError("discard: it is chosen with the ramp; leave it out")
    if m_in is None and math.isinf(limits.max_current_noise):
        if not all(each.m_in for each in squids):
            raise InputError("m_in: a slew alone does not choose it; give m_in, or a current_noise as well")
        m_in = max(each.m_in or 0.0 for each in squids)
    settings = settings_of(squids[0], held)
    unrequired = dataclasses.replace(
        limits, max_current_noise=math.inf, max_flux_noise=math.inf, min_slew=0.0
    )
    whole = _passing(chip.replace(ramp=Ramp(), limits=unrequired), "the design itself", workers)
    search = _RequirementSearch(
        chip.replace(limits=limits),
        whole,
        settings,
        held_rate=held.rate if limits.min_slew else settings.rate,
        holds_quanta=held.quanta is not None,
        held_m_in=None if m_in is None else PARAMETERS["m_in"].read(m_in, "m_in"),
        workers=workers,
    )
    with one_blas_thread(), np.errstate(all="ignore"):
        result = search.best().chip
    _passing(result, "the design with this noise and slew", workers)
    if isinstance(design, Chip):
        return result
    return dataclasses.replace(squids_of(result)[0], limits=limits)


def _passing(chip: Chip, subject: str, workers: Workers) -> Correction:
    """What the whole circuit adds to the quick formulas, for a design in which `check` finds no error."""
    found = review(chip, False, workers, verdicts_only=True)
    if not found.passed:
        raise InputError(
            f"{subject} fails the rule {found.faults[0].rule} of `mumux check`: {found.faults[0].message}"
        )
    assert found._whole
    return found._whole


@dataclass(frozen=True)
class _Candidate:
    """`flux_noise` is the worst channel's, in Φ0/√Hz, and `followed` the slew in Φ0 a period."""

    chip: Chip
    m_in: float
    rate: float
    flux_noise: float
    followed: float

    @property
    def noise(self) -> float:
        return self.flux_noise * PHI0 / self.m_in

    @property
    def slew(self) -> float:
        return self.followed * self.rate * PHI0 / self.m_in

    @property
    def least_m_in(self) -> float:
        """That meets the noise."""
        return self.flux_noise * PHI0 / self.chip.limits.max_current_noise

    @property
    def most_m_in(self) -> float:
        """That meets the slew."""
        required = self.chip.limits.min_slew
        return self.followed * self.rate * PHI0 / required if required else math.inf

    @property
    def margin(self) -> float:
        """From 1, both are met."""
        return 1 / max(self.least_m_in / self.m_in, self.m_in / self.most_m_in)


@dataclass(frozen=True, eq=False)
class _RequirementSearch:
    """`settings` has the ramp's values that are given or that the design has."""

    chip: Chip
    whole: Correction
    settings: Ramp
    held_rate: float | None
    holds_quanta: bool
    held_m_in: float | None
    workers: Workers
    tried: list[_Candidate] = field(default_factory=list)

    @property
    def limits(self) -> Limits:
        return self.chip.limits

    def best(self) -> _Candidate:
        low, high = self._m_in_range
        m_in = min(max(squids_of(self.chip)[0].m_in or high / 4, low), high)
        slowest, fastest = self._rates(self._adviser(self._with_m_in(m_in)))
        rate = min(max(self.settings.rate or fastest / 10, slowest), fastest)
        for _ in range(_ROUNDS):
            if not (found := self._at(rate, m_in)):
                break
            m_in = found.m_in
            wanted = rate * _SPARE * min(max(_SPARE * found.least_m_in, low), high) / found.most_m_in
            wanted = min(max(wanted, slowest), fastest) if self.limits.min_slew else rate
            if abs(wanted / rate - 1) < _CLOSE and (found.margin >= _SPARE - _CLOSE or wanted == rate):
                if found.margin >= 1:
                    return found
                break
            rate = wanted
        if spared := [each for each in self.tried if each.margin >= _SPARE - _CLOSE]:
            return min(spared, key=lambda each: each.rate)
        # The noise depends on the rate too: that of two-level systems falls with it, and the amplifiers' rises.
        for rate in sorted({max(fastest * each, slowest) for each in _SLOWER.tolist()}):
            if (found := self._at(rate, m_in)) and found.margin >= _SPARE - _CLOSE:
                return found
        if not self.tried:
            raise ConvergenceError(
                "under no ramp that was tried could the noise and the slew be solved; see `mumux readout`"
            )
        if (found := max(self.tried, key=lambda each: each.margin)).margin >= 1:
            return found
        raise InputError(self._refusal())

    @cached_property
    def _m_in_range(self) -> tuple[float, float]:
        """Within which the rules `unit_slip`, `input_coil` and `input_coupling` are met."""
        if self.held_m_in:
            return self.held_m_in, self.held_m_in
        low, high = USUAL["m_in"]
        product = min(each.l_s * (each.input_l or self.limits.max_input_l) for each in squids_of(self.chip))
        high = _rounded(_INSIDE * min(high, self.limits.max_input_coupling * math.sqrt(product)))
        return min(_rounded(low / _INSIDE), high), high

    def _with_m_in(self, m_in: float) -> Chip:
        """A coil is part of the circuit, so the channels are then solved again for what they had."""
        return redesign(self.chip, m_in=m_in)

    def _adviser(self, chip: Chip) -> Adviser:
        return Adviser(Figures(Bank.of(chip.channels), self.whole), self.limits)

    def _shapes(self, rate: float) -> list[FluxRamp]:
        """The design's quanta first, and then ever fewer, which allow a faster ramp but lose more to the discard."""
        own = self.settings.quanta or USUAL_QUANTA
        fewer = () if self.holds_quanta else range(math.ceil(abs(own)) - 1, 0, -1)
        return [
            dataclasses.replace(self.settings, rate=rate, quanta=math.copysign(each, own), discard=0.0).ramp()
            for each in (own, *fewer[-4:])
        ]

    def _rates(self, adviser: Adviser) -> tuple[float, float]:
        """The slowest that `readout` takes, and the fastest that meets the ramp's rules."""
        widest = max(small_signal.mode(each).bandwidth for each in squids_of(self.chip))
        slowest = self.held_rate or _rounded(widest / MAX_PERIOD / _INSIDE)
        shapes = self._shapes(slowest)
        if self.held_rate:
            if any(adviser.meeting_rules(each, slowest) for each in shapes):
                return slowest, slowest
            broken = adviser.broken(
                dataclasses.replace(shapes[-1], discard=adviser.shortest_discard(shapes[-1]) or 0)
            )
            raise InputError(
                f"rate: a ramp of {format_quantity(slowest, 'Hz')} fails the rule {' and '.join(broken)} of "
                "`mumux check`; give a slower one, or a slew from which to choose it"
            )
        found = [adviser.fastest(each) for each in shapes]
        if not (rates := [ramp.rate for ramp, _ in found if ramp]):
            raise InputError(
                f"no ramp with these values meets the rule {' and '.join(found[0][1])} of `mumux check`"
            )
        return min(slowest, max(rates)), max(rates)

    def _at(self, rate: float, m_in: float) -> _Candidate | None:
        """With the M_in that suits this rate. None if no such ramp meets the rules, or if it cannot be solved."""
        low, high = self._m_in_range
        has_coil = any(each.input_l for each in squids_of(self.chip))
        found = self._solved(rate if self.held_rate else _rounded(rate), m_in)
        for _ in range(_ROUNDS):
            if found is None:
                return None
            spared = min(_SPARE * found.least_m_in, math.sqrt(found.least_m_in * found.most_m_in))
            m_in = low if low == high else min(max(_rounded(spared), low), high)
            if not has_coil:  # M_in then only turns a current into flux
                found = dataclasses.replace(found, chip=found.chip.replace(m_in=m_in), m_in=m_in)
            if abs(m_in / found.m_in - 1) < _CLOSE / 2:
                break
            found = self._solved(found.rate, m_in)
        self.tried.extend([found] if found else [])
        return found

    def _solved(self, rate: float, m_in: float) -> _Candidate | None:
        adviser = self._adviser(chip := self._with_m_in(m_in))
        # Another M_in changes how long a coil rings, and so the fastest ramp.
        rates = (
            (rate,) if self.held_rate else (rate, *(_rounded(rate * each) for each in (0.97, 0.9, 0.75, 0.5)))
        )
        ramps = (adviser.meeting_rules(shape, each) for each in rates for shape in self._shapes(each))
        if not (ramp := next(filter(None, ramps), None)):
            return None
        timing = {"rate": ramp.rate, "quanta": ramp.quanta, "discard": ramp.discard or None}
        chip = chip.replace(ramp=dataclasses.replace(self.settings, **timing))
        noise = float(flux_noise(chip, self.workers).max())
        followed = _followed(chip, ramp) if self.limits.min_slew else FOLLOWED_SLEW
        return _Candidate(chip, m_in, ramp.rate, noise, followed) if math.isfinite(noise * followed) else None

    def _refusal(self) -> str:
        (low, high), noise, slew = self._m_in_range, self.limits.max_current_noise, self.limits.min_slew
        quietest = min(self.tried, key=lambda each: each.least_m_in)
        if quietest.least_m_in > high:
            coil = "its input coil" if squids_of(self.chip)[0].input_l else "a coil within limits.max_input_l"
            why = "which is held" if self.held_m_in else f"the most that {coil} can have"
            return (
                f"the current noise of {_noise(noise)} cannot be met: the least is "
                f"{_noise(noise * quietest.least_m_in / high)}, {quietest.least_m_in / high:.3g} times as much, with "
                f"m_in = {_henry(high)}, {why}. It would take {_henry(quietest.least_m_in)}, or less flux noise"
            )
        quiet = [each for each in self.tried if each.least_m_in <= high]
        best = max(quiet, key=lambda each: each.most_m_in / max(each.least_m_in, low))
        m_in = max(best.least_m_in, low)
        why = "the noise needs" if best.least_m_in >= low else "it has" if self.held_m_in else "the least is"
        said = (
            f"the slew of {_slew(slew)} cannot be met: {why} m_in = {_henry(m_in)}, and the "
            f"{'given' if self.held_rate else 'best'} ramp, of {format_quantity(best.rate, 'Hz', 3)}, then follows "
            f"{_slew(slew * best.most_m_in / m_in)}, which is {m_in / best.most_m_in:.3g} times too little"
        )
        if best.most_m_in >= low:
            said += f". With that slew, the noise would be about {_noise(noise * best.least_m_in / best.most_m_in)}"
        return said + ("" if self.held_rate else ". A wider resonance allows a faster ramp")


def _followed(chip: Chip, ramp: FluxRamp) -> float:
    """In Φ0 a period, as `readout` finds it for the narrowest channel. NaN if it finds none."""
    channel = min(squids_of(chip), key=lambda each: small_signal.mode(each).bandwidth)
    engine = dataclasses.replace(solver(channel, "hb"), tolerance=RAMP_TOLERANCES[0])
    with warnings.catch_warnings(action="ignore", category=MumuxWarning):
        found = signals.slew(ReadoutSetup(engine, run_of(channel, ramp), Workers(1)))
    return float(np.minimum(found["measured_phi0_per_s"] / ramp.rate, FOLLOWED_SLEW))


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


def _noise(value: float) -> str:
    return format_quantity(value, "A/√Hz", 3)


def _slew(value: float) -> str:
    return format_quantity(value, "A/s", 3)


def _henry(value: float) -> str:
    return format_quantity(value, "H", 3)
