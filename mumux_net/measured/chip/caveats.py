"""What only the whole comb or the design can say against a channel's fit, and what the fit of a chip assumes."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mumux_net.circuit import Channel, Chip
from mumux_net.circuit.channel import BareResonator
from mumux_net.circuit.chip import Member
from mumux_net.circuit.limits import Limits
from mumux_net.engines.states import Status
from mumux_net.measured.chip import members
from mumux_net.measured.chip.made import MOST_ASYMMETRY_MISS, MadeChip
from mumux_net.measured.chip.values import MeasuredResonance
from mumux_net.measured.data import Sweep
from mumux_net.measured.matching.result import MatchRow
from mumux_net.measured.trace.flags import Warnings
from mumux_net.text.units import format_quantity

_NEAREST = 3  # resonances to either side, in order of frequency
_LEAST_TO_SEE = 0.5  # Φ0; over less, a live SQUID may stay at the flat top of its curve


def judged(found: Sequence[MeasuredResonance], limits: Limits) -> list[MeasuredResonance]:
    """With collisions, by the measure of `check`'s rule, and with no SQUID called dead on too short a sweep."""
    quanta, result = _usual_quanta(found), []
    for at, each in enumerate(found):
        problems = dict(each.problems)
        if Status.NO_MODULATION in problems and quanta < _LEAST_TO_SEE:
            del problems[Status.NO_MODULATION]
            problems[Status.UNDETERMINED] = (
                "It does not move, but the bias spans too little to call its SQUID dead."
            )
        others = [*found[max(at - _NEAREST, 0) : at], *found[at + 1 : at + 1 + _NEAREST]]
        gaps = [max(each.low - x.high, x.low - each.high) / (each.half_width + x.half_width) for x in others]
        if gaps and (gap := min(gaps)) < limits.min_gap_ratio:
            where = format_quantity(others[gaps.index(gap)].f_r, "Hz", 7)
            how = f"comes within {gap:.2g} bandwidths of" if gap > 0 else "overlaps"
            said = f"Its range over flux {how} that of the resonance at {where}, so neither can be read out."
            problems = {Status.COLLISION: said} | problems
        result.append(replace(each, problems=problems))
    return result


def _usual_quanta(found: Sequence[MeasuredResonance]) -> float:
    known = [each.quanta for each in found if math.isfinite(each.quanta)]
    return float(np.median(known)) if known else math.nan


def of_match(found: MeasuredResonance, row: MatchRow, drawn: Member | None) -> Warnings:
    """All of its problems. The data cannot tell a dead SQUID from none; only the design can."""
    problems = dict(found.problems)
    if drawn is None:
        problems[Status.STRAY] = "The design has no channel for this resonance."
    if row.status == Status.AMBIGUOUS.label:
        problems[Status.AMBIGUOUS] = (
            f"Its values are not in doubt, but its name is: the match gives it a probability of {row.probability:.0%}."
        )
    elif isinstance(drawn, BareResonator) and found.has_squid:
        problems[Status.AMBIGUOUS] = (
            "It follows the flux, but was matched to a resonator that was drawn with no SQUID."
        )
    if isinstance(drawn, BareResonator) and problems.pop(Status.NO_MODULATION, ""):
        problems.pop(Status.NOISY, None)
        problems[Status.BARE] = "It was drawn with no SQUID, and shows none."
    return problems


def of_chip(found: Sequence[MeasuredResonance], made: MadeChip | None) -> list[str]:
    said = []
    if (quanta := _usual_quanta(found)) < 0.98:
        said.append(
            f"The bias spans about {quanta:.2g} Φ0, which is less than a flux quantum. Sweep it further."
        )
    elif math.isnan(quanta):
        said.append(
            "No resonance moves with the bias. Check the bias line, and that the bias spans a flux quantum or more, "
            "before you take the SQUIDs for dead."
        )
    if made and made.asymmetry_miss > 2.5 * MOST_ASYMMETRY_MISS:
        said.append(
            f"No bonds on this feedline give the dips their asymmetry: the chip as made misses it by "
            f"{made.asymmetry_miss:.2g} rad rms. Its frequencies, widths and swings are not affected. Check the "
            "design's pitch or positions, or add the mismatch of the package as feedline.before and feedline.after."
        )
    return said


def assumptions(
    sweep: Sweep, design: Chip | None, usual: Channel, resistance: float | None, made: MadeChip | None
) -> tuple[str, ...]:
    if design:
        said = [
            "L_S, L_T, Z0, C_JJ and any input coil are taken as drawn. The data fix only M_T²/L_S, and not I_c."
        ]
        if not all(map(members.can_be_solved, design.channels)):
            said.append(
                "A resonator from a file has no value to change, so a 50 Ω quarter-wave line stands in for it."
            )
    else:
        l_s, l_t = (format_quantity(each, "H") for each in (usual.l_s, usual.l_t))
        said = [
            f"With no design, L_S is taken as {l_s} and L_T as {l_t}, on a 50 Ω line. That changes M_T and the "
            "attenuation, and no other value. A dead SQUID cannot be told from a bare resonator."
        ]
    said.append(
        "The junction is taken as I = I_c sin δ; a term a2 sin 2δ makes β_L come out as about β_L − 2 a2. Q_i is that "
        "at the sweep's mean power in dBm."
    )
    if sweep.bias_unit == "Φ0":
        said.append("The data give a flux and no current, so M_mod is not known.")
    elif sweep.bias_unit == "V" and not resistance:
        said.append(
            "The bias is a voltage, so M_mod needs the resistance that it drives, such as --resistance 10kohm."
        )
    if made and made.own_taps:
        said.append(
            "The layout is not known, so each tap of the chip as made was put where it has the measured asymmetry. For "
            "a true crosstalk and a closer Q_c, give a design with feedline.pitch or each channel's position."
        )
    elif made and any(made.chip.bond):
        said.append(
            "The bonds and leads of the chip as made are one pair that gives the measured asymmetry. Others may do so "
            "too, and a lead is known only up to half a wavelength. The cables' loss, delay and ripple are left out."
        )
    return tuple(said)
