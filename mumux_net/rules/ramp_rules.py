"""The rules and figures of a design with a table [ramp], and the rule for its tone."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from mumux_net.arrays import Flags, Floats, Numbers
from mumux_net.circuit import Chip, Limits
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.rules.channel_rules import CHANNEL_RULES
from mumux_net.rules.figures import Figures
from mumux_net.rules.ringing import line_ringing, settling_time
from mumux_net.rules.rule import Measure, Rule
from mumux_net.text.units import PHI0

_STRAIGHT = 0.01  # Φ0; a flux that is this near to its course has settled
_USELESS_QUANTA = 0.5
_USELESS_TONE = 3.0  # bandwidths, at which about 2 % of the modulation is left
# A swing sweeps the resonance past the tone, which rings on. So a ramp of this many swings keeps the modulation.
_SPEED_PER_SWING = 0.64
_LINEAR = "Simulated, a plain fit of the fundamental stays within max_nonlinearity, so no harm is done."
_NEEDS = "a rate in [ramp], and a SQUID with one resonance at each flux"

RAMP_RULES: list[Rule] = []
# Their value is the same for every channel of a chip.
SHARED_RULES = ("ramp_reset", "ramp_line", "used_quanta", "whole_quanta")


def ramp_of(chip: Chip) -> FluxRamp | None:
    return chip.ramp.ramp() if chip.ramp.rate else None


def sample_rules(figures: Figures) -> list[Rule]:
    """The rules that other element values can break, as advice and a Monte Carlo try them."""
    return CHANNEL_RULES + [each for each in RAMP_RULES if figures.ramp and each.name not in SHARED_RULES]


def used_quanta(ramp: FluxRamp) -> float:
    """By how much the flux rises between the discard and the reset."""
    return abs(ramp.speed) * max(ramp.period - ramp.reset_time - ramp.discard, 0.0)


def _rule(
    subject: str, knobs: tuple[str, ...], unit: str = "", needs: str = _NEEDS, when_harmless: str = _LINEAR
) -> Callable[[Callable[[FluxRamp, Figures, Limits], Measure]], None]:
    """As for a channel's rules. The measure gets the ramp first."""

    def listed(measure: Callable[[FluxRamp, Figures, Limits], Measure]) -> None:
        name, why = measure.__name__[1:], " ".join((measure.__doc__ or "").split())

        def of_figures(figures: Figures, limits: Limits) -> Measure:
            assert figures.ramp
            return dataclasses.replace(
                measure(figures.ramp, figures, limits), harmless=name in figures.harmless
            )

        RAMP_RULES.append(
            Rule(name, subject, unit, why, of_figures, knobs, needs, when_harmless=when_harmless)
        )

    return listed


def modulated(figures: Figures) -> Flags:
    return figures.bank.has_squid & figures.tunable


def _for_all(figures: Figures, value: float) -> Floats:
    return np.full(len(figures.bank), value)


def speed_limit(figures: Figures, limits: Limits) -> Floats:
    """In bandwidths. `max_ramp_speed` holds for a small swing, and a larger one keeps as much at a higher speed."""
    if limits.is_tightened("max_ramp_speed"):
        return _for_all(figures, limits.max_ramp_speed)
    of_swing = _SPEED_PER_SWING * np.nan_to_num(figures.readout_swing / figures.rest.bandwidth)
    return (limits.max_ramp_speed**4 + of_swing**4) ** 0.25


@_rule(
    "The modulation's frequency over the bandwidth",
    ("rate", "quanta"),
    when_harmless="Simulated, this ramp keeps as much of the modulation as that limit stands for.",
)
def _ramp_speed(ramp: FluxRamp, figures: Figures, limits: Limits) -> Measure:
    """The resonator cannot follow, so the modulation shrinks and the amplifier's noise counts for more."""
    return Measure(figures.ramp_speed, high=speed_limit(figures, limits), applies=modulated(figures))


@_rule("The reset's share of the time after the discard", ("reset_time",))
def _ramp_reset(ramp: FluxRamp, figures: Figures, limits: Limits) -> Measure:
    """It comes at the end of a period, where no discard covers it. Dropped, it is lost time; left in, it makes the
    result nonlinear in the input.
    """
    share = _for_all(figures, ramp.reset_time / (ramp.period - ramp.discard))
    return Measure(share, high=limits.max_reset_share, applies=modulated(figures))


@_rule(
    "The share of the rise in which the bias line settles",
    ("rate",),
    needs="a rate and a bias line in [ramp]",
)
def _ramp_line(ramp: FluxRamp, figures: Figures, limits: Limits) -> Measure:
    """The line is too slow for this ramp, or rings too long, so little of the rise is straight."""
    share = _for_all(figures, float(line_ringing(ramp).until(_STRAIGHT)) / (ramp.period - ramp.reset_time))
    return Measure(share, high=limits.max_line_settling, applies=modulated(figures) & bool(ramp.line))


@_rule("The discard", ("discard",), unit="s")
def _ramp_discard(ramp: FluxRamp, figures: Figures, limits: Limits) -> Measure:
    """The resonator and the bias line ring that long after the reset. Left in, that makes the result nonlinear in the
    input.
    """
    settling = settling_time(figures, ramp, limits.max_ringing)
    return Measure(np.where(np.isnan(settling), np.nan, ramp.discard), settling, applies=modulated(figures))


@_rule("The rise between the discard and the reset", ("quanta", "discard"), unit="Φ0")
def _used_quanta(ramp: FluxRamp, figures: Figures, limits: Limits) -> Measure:
    """Less than one cycle of the modulation does not tell its phase from its offset and its harmonics."""
    used = _for_all(figures, used_quanta(ramp))
    return Measure(used, limits.min_used_quanta, grave=used < _USELESS_QUANTA, applies=modulated(figures))


@_rule("The distance of that rise from a whole number of flux quanta", ("discard", "quanta"), unit="Φ0")
def _whole_quanta(ramp: FluxRamp, figures: Figures, limits: Limits) -> Measure:
    """The response is far from a sine, so a broken cycle makes the result nonlinear in the input, unless the
    demodulator fits the harmonics too.
    """
    remainder = _for_all(figures, round(abs(math.remainder(used_quanta(ramp), 1)), 9))
    return Measure(remainder, high=limits.max_quanta_remainder, applies=modulated(figures))


def tone_rule(chip: Chip) -> Rule:
    """It is not held against advice or a Monte Carlo's samples, since a tone is set again for the resonator as made."""
    tones = np.array([getattr(each, "freq", None) for each in chip.channels], float)

    def measure(figures: Figures, limits: Limits) -> Measure:
        beyond = (
            np.maximum(np.abs(tones - figures.f_r) - figures.readout_swing / 2, 0) / figures.rest.bandwidth
        )
        high, applies = limits.max_tone_offset, modulated(figures) & np.isfinite(tones)
        on_sideband = (beyond <= figures.ramp_speed) & (not limits.is_tightened("max_tone_offset"))
        return Measure(
            beyond, high=high, grave=beyond > max(high, _USELESS_TONE), applies=applies, harmless=on_sideband
        )

    subject = "The distance of the tone from the range that the resonance sweeps, in bandwidths,"
    return Rule(
        "tone",
        subject,
        "",
        "The flux hardly modulates a tone that is off the resonance.",
        measure,
        ("freq",),
        "",
        when_harmless="So fast a ramp gives the resonance sidebands, and the tone is within the first.",
    )


def ramp_figures(figures: Figures, limits: Limits) -> dict[str, Floats]:
    """By the names of the JSON output; none without a ramp."""
    if not (ramp := figures.ramp):
        return {}
    slew = ramp.rate / 2  # beyond half a flux quantum a period, the phase is unwrapped the wrong way
    named: dict[str, Numbers] = {
        "modulation_hz": abs(ramp.speed),
        "used_quanta": used_quanta(ramp),
        "settling_s": settling_time(figures, ramp, limits.max_ringing),
        "slew_limit_phi0_per_s": slew,
        "slew_limit_a_per_s": slew * PHI0 / figures.bank.m_in,
    }
    return {key: np.where(modulated(figures), values, np.nan) for key, values in named.items()}
