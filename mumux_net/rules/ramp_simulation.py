"""The ramp's rules are quick and cautious. Where one warns, the simulation of `readout` says whether any harm is done."""

import dataclasses
import math
import warnings
from functools import partial

import numpy as np

from mumux_net.analysis.ramp import linearity
from mumux_net.analysis.ramp.request import run_of
from mumux_net.analysis.ramp.tone import modulation
from mumux_net.circuit import Channel, Chip
from mumux_net.circuit.limits import DEFAULT_LIMITS
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.engines.registry import solver
from mumux_net.engines.states import RAMP_TOLERANCES, Status
from mumux_net.errors import InputError, MumuxWarning
from mumux_net.parallel.workers import Workers
from mumux_net.rules.figures import Figures
from mumux_net.rules.ramp_rules import RAMP_RULES, tone_rule, used_quanta
from mumux_net.rules.rule import WARNING, accepted

# The rules whose harm is nonlinearity, and the limit of each. A design that tightens that limit is held to it.
_OF_LINEARITY = {
    "ramp_reset": "max_reset_share",
    "ramp_line": "max_line_settling",
    "ramp_discard": "max_ringing",
    "whole_quanta": "max_quanta_remainder",
}
_LIMITS = _OF_LINEARITY | {"ramp_speed": "max_ramp_speed"}


def harmless_rules(chip: Chip, figures: Figures) -> frozenset[str]:
    """Of those that warn. On a chip, the narrowest channel and the one with the largest swing stand for all."""
    ramp, limits = figures.ramp, chip.limits
    warned = {
        rule.name
        for rule in RAMP_RULES
        if ramp
        and rule.name in _LIMITS
        and not limits.is_tightened(_LIMITS[rule.name])
        and accepted(rule.measure(figures, limits).level, rule.name, limits).max() == WARNING
    }
    if (tone_rule(chip).measure(figures, limits).room < 0).any():
        warned.discard("ramp_speed")  # a slow ramp hardly modulates such a tone, so it is no standard
    if not (ramp and warned and _is_quick_to_simulate(ramp, figures)):
        return frozenset()
    width = np.where(figures.bank.has_squid, figures.rest.bandwidth, np.nan)
    for index in {int(np.nanargmin(width)), int(np.nanargmax(figures.readout_swing / width))}:
        channel = chip.channels[index]
        assert isinstance(channel, Channel)
        try:
            with warnings.catch_warnings(action="ignore", category=MumuxWarning):
                warned &= _harmless(dataclasses.replace(channel, limits=limits), ramp, width[index], warned)
        except InputError:  # such as a tone that the resonator's file does not reach
            return frozenset()
    return frozenset(warned)


def _is_quick_to_simulate(ramp: FluxRamp, figures: Figures) -> bool:
    """Near a fold or a ringing junction a period can take minutes, and other rules object there anyway."""
    whole, squid = figures.whole, figures.bank.has_squid
    assert whole
    sound = (figures.bank.beta_eff <= DEFAULT_LIMITS.max_beta_l) & (figures.power < figures.bistable_power)
    sound &= (figures.phi_rf <= DEFAULT_LIMITS.max_phi_rf) & ~whole.rings & ~whole.unstable
    short = ramp.period * figures.rest.bandwidth <= linearity.MAX_PERIOD
    return bool(
        (sound & short)[squid].all() and used_quanta(ramp) >= 0.5 and abs(ramp.quanta) <= linearity.MAX_QUANTA
    )


def _harmless(channel: Channel, ramp: FluxRamp, bandwidth: float, rules: set[str]) -> set[str]:
    engine = dataclasses.replace(solver(channel, "hb"), tolerance=RAMP_TOLERANCES[0])
    simulate, found = partial(engine.ramp, runner=Workers(1)), set()
    run = dataclasses.replace(run_of(channel, ramp), auxiliary=True)
    if "ramp_speed" in rules:
        own, slow = (
            simulate(linearity.endless(channel, run, each))
            for each in (ramp.speed, math.copysign(linearity.SLOW * bandwidth, ramp.speed))
        )
        # What a small swing keeps at the limit.
        least = modulation(slow.s21) / math.hypot(1, 2 * channel.limits.max_ramp_speed)
        if not (own.status.any() or slow.status.any()) and modulation(own.s21) >= least:
            found.add("ramp_speed")
    if rules & _OF_LINEARITY.keys():
        inputs = linearity.SteadyInputs.of(channel, run, simulate)
        for rule in _OF_LINEARITY if inputs.status is Status.OK else ():
            told = linearity.with_reset_left_in(ramp) if rule == "ramp_reset" else ramp
            if np.abs(inputs.plain_error(told)).max() <= channel.limits.max_nonlinearity:
                found.add(rule)
    return found
