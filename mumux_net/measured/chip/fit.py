"""From a sweep of a band to its channels, their names, and the chip as it was made."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any

import numpy as np

from mumux_net.circuit import Bank, Channel, Chip, small_signal
from mumux_net.circuit.channel import MAX_NAME_LENGTH, tuned, without_ends
from mumux_net.circuit.chip import Member
from mumux_net.circuit.limits import DEFAULT_LIMITS
from mumux_net.errors import InputError
from mumux_net.measured.chip import caveats, members
from mumux_net.measured.chip.made import MadeChip, attenuation_of, made_chip
from mumux_net.measured.chip.resonances import MeasuredComb, fit_resonances
from mumux_net.measured.chip.result import ChipChannel, ChipFit
from mumux_net.measured.chip.values import MeasuredResonance
from mumux_net.measured.data import Sweep
from mumux_net.measured.matching.api import match_found
from mumux_net.measured.matching.result import Match
from mumux_net.measured.trace.flags import Warnings, first_and_all
from mumux_net.parallel.workers import Workers
from mumux_net.text.units import PHI0


@dataclass(frozen=True)
class NamedResonance:
    """`drawn` is the design's member that it was matched to, if any."""

    found: MeasuredResonance
    name: str
    drawn: Member | None = None
    problems: Warnings | None = None


def fit_band(
    sweep: Sweep, design: Chip | None, usual: Channel, resistance: float | None, workers: Workers
) -> ChipFit:
    """The `usual` channel has what the data cannot give, for a resonance that the design does not have."""
    comb = fit_resonances(sweep, workers)
    warnings = list(comb.warnings)
    try:
        match = _match(comb, design) if design else None
    except InputError as error:  # the fits are still worth having
        warnings.append(f"The design was not used: {error}. The channels are numbered by frequency.")
        match = design = None
    found = caveats.judged(comb.resonances, design.limits if design else DEFAULT_LIMITS)
    named = _named(found, match, design)
    amperes = {"A": 1.0, "V": 1 / (resistance or math.nan)}.get(sweep.bias_unit, math.nan)
    try:
        made = _made(named, design, usual, amperes, PurePath(sweep.source).name)
    except InputError as error:
        warnings.append(f"No circuit has these values with the assumed L_S, L_T and Z0: {error}.")
        made = None
    rows = _rows(named, made, amperes, sweep.bias_unit == "V")
    place = {each.name: at for at, each in enumerate(design.channels if design else ())}
    attenuation = attenuation_of(found, made) if made and sweep.has_power else math.nan
    return ChipFit(
        channels=tuple(
            sorted((x for x in rows if x.name in place), key=lambda x: place[x.name]) if design else rows
        ),
        missing=match.missing if match else (),
        unmatched=tuple(each for each in rows if design and each.name not in place),
        attenuation_db=attenuation,
        asymmetry_miss_rad=made.asymmetry_miss if made else math.nan,
        match={key: match.to_dict()[key] for key in ("chips", "notes")} if match else None,
        warnings=(*warnings, *(match.warnings if match else ()), *caveats.of_chip(found, made)),
        assumptions=caveats.assumptions(sweep, design, usual, resistance, made),
        notes=(*sweep.notes, *comb.notes),
        source=sweep.source,
        bias_unit=sweep.bias_unit,
        span_hz=comb.span,
        chip=made.chip if made else None,
        design=design,
    )


def _match(comb: MeasuredComb, design: Chip) -> Match:
    found = comb.resonances
    return match_found(
        np.array([each.f_r for each in found]),
        design.expected(),
        has_squid=[each.has_squid if each.curves else None for each in found],
        span=comb.span,
        figures=[{"q_c": each.f_r / (2 * each.values["coupling"])} for each in found],
    )


def _named(
    found: Sequence[MeasuredResonance], match: Match | None, design: Chip | None
) -> list[NamedResonance]:
    if not (match and design):
        return [NamedResonance(each, str(number)) for number, each in enumerate(found, 1)]
    drawn, rows = {each.name: each for each in design.channels}, {row.found: row for row in match.rows}
    strays = (name for number in itertools.count(1) if (name := f"stray {number}") not in drawn)
    return [
        NamedResonance(
            each, name or next(strays), drawn.get(name), caveats.of_match(each, rows[at], drawn.get(name))
        )
        for at, each in enumerate(found)
        for name in [rows[at].channel or ""]
    ]


def _made(
    named: Sequence[NamedResonance], design: Chip | None, usual: Channel, amperes: float, source: str
) -> MadeChip:
    templates = [
        members.template_of(x.drawn, usual, x.found, x.name, PHI0 / (x.found.values["period"] * amperes))
        for x in named
    ]
    widths = np.array([each.found.values["coupling"] for each in named])
    if known := [at for at, each in enumerate(named) if each.drawn]:
        bank = Bank.of([without_ends(each.drawn) for each in named if each.drawn])
        drawn = small_signal.modes(bank).coupling_width
        widths /= np.median(widths[known] / drawn)
        widths[known] = drawn
    else:
        widths[:] = np.median(widths)
    if not design:  # tuned, since the default pitch goes by the comb's frequencies
        design = Chip(
            channels=tuple(tuned(x, each.found.f_r) for x, each in zip(templates, named, strict=True))
        )
    name = f"{source if design.name == 'chip' else design.name}, as made"[-MAX_NAME_LENGTH:]
    made = made_chip([each.found for each in named], templates, widths, design)
    return replace(made, chip=replace(made.chip, name=name, process={}))


def _rows(
    named: Sequence[NamedResonance], made: MadeChip | None, amperes: float, in_volts: bool
) -> list[ChipChannel]:
    drawn = [without_ends(each.drawn) for each in named if each.drawn]
    design_hz = iter(small_signal.modes(Bank.of(drawn)).frequency.tolist() if drawn else ())
    alone = small_signal.modes(Bank.of(made.members)).coupling_width if made else None
    rows = []
    for at, each in enumerate(named):
        values, member = each.found.values, made.members[at] if made else None
        # Each value with its relative error.
        coupling = float(alone[at]) if alone is not None else 2 * values["coupling"]
        spread = math.hypot(
            values["coupling_err"] / values["coupling"], made.coupling_error[at] if made else 0
        )
        loss, period = 2 * values["loss"], values["period_err"] / values["period"]
        share, doubt = (
            members.screened_share(member, values["f_r"]) if isinstance(member, Channel) else (1.0, 0.0)
        )
        relative = {
            "q_c": (values["f_r"] / coupling, spread),
            "q_i": (
                values["f_r"] / loss if loss > 0 else math.inf,
                values["loss_err"] / (values["loss"] or math.nan),
            ),
            "beta_l": (values["beta_l"] / share, math.hypot(values["beta_l_err"] / values["beta_l"], doubt)),
            "m_t_h": (
                getattr(member, "m_t", math.nan),
                math.hypot(values["f_mod_err"] / values["f_mod"] / 2, doubt),
            ),
            "m_mod_h": (PHI0 / (values["period"] * amperes), period),
            "period_v": (values["period"] if in_volts else math.nan, period),
        }
        fields: dict[str, Any] = {}
        for key, (value, error) in relative.items():
            fields |= {key: value, f"{key}_err": abs(value * error)}
        for key, unit in (("f_r", "hz"), ("swing", "hz"), ("flux_offset", "phi0"), ("asymmetry", "rad")):
            fields |= {f"{key}_{unit}": values[key], f"{key}_{unit}_err": values[f"{key}_err"]}
        rows.append(
            ChipChannel(
                name=each.name,
                design_hz=next(design_hz) if each.drawn else math.nan,
                bandwidth_hz=coupling + max(loss, 0),
                bandwidth_hz_err=math.hypot(coupling * spread, 2 * values["loss_err"]),
                misfit=each.found.misfit,
                _period=values["period"],
                _curves=each.found.curves,
                **first_and_all(each.found.problems if each.problems is None else each.problems),
                **fields,
            )
        )
    return rows
