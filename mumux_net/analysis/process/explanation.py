"""The difference between a design and its measured chip, as a few process values and a scatter.

Each channel's figures are turned into its element values with the real circuit. What these have in common is the
process, and the rest is scatter.
"""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mumux_net.analysis.process.comparison import bonds_explain_widths, measured_columns, with_best_guesses
from mumux_net.analysis.process.inseparable import inseparable
from mumux_net.analysis.process.inversion import Wanted, solved_for
from mumux_net.analysis.process.process import Process, ProcessValue, percent
from mumux_net.analysis.process.trends import (
    LEAST_FOR_SCATTER,
    CommonPart,
    chips_at_steps,
    common_part,
    shared_with_coupler,
)
from mumux_net.arrays import Floats, Integers
from mumux_net.circuit import Bank, Chip
from mumux_net.circuit.chip import tap_delays
from mumux_net.circuit.feedline.ends import NO_ENDS, slowness
from mumux_net.circuit.process import TUNING_FACTORS, Factors, made_by

# A gradient or a step below this share is of no use, however well it is seen.
_TUNING_RESOLUTION, _RESOLUTION = 2e-6, 1e-3
_SHEET_RANGE = 0.25, 4.0  # beyond it, the film is not believed to be the cause
_SAME_ORDER = 0.95  # the correlation from which two axes cannot be told apart


@dataclass(frozen=True, eq=False)
class _Comb:
    """The axes along which a value may vary, and each resonator's chip."""

    names: list[str]
    axes: dict[str, Floats]
    chips: Integers

    def part(self, made: Floats, drawn: Floats, errors: Floats, resolution: float) -> CommonPart | None:
        values = np.log(made / drawn)
        values[~np.isfinite(values)] = np.nan
        if np.isnan(values).all():
            return None
        return common_part(values, errors, self.axes, self.chips, resolution)

    def factor(self, part: CommonPart) -> float | dict[str, float]:
        if part.gradient or part.by_chip:
            return dict(zip(self.names, np.exp(part.fitted).tolist(), strict=True))
        return math.exp(part.mean)

    def value(self, name: str, part: CommonPart, drawn: Floats, made: Floats) -> ProcessValue:
        typical, ratio = float(np.median(drawn[part.used])), math.exp(part.mean)
        gradient = part.gradient and dict(zip(("along", "change", "change_err"), part.gradient, strict=True))
        chips = []
        for chip in range(self.chips.max() + 1 if part.by_chip else 0):
            own = np.flatnonzero(self.chips == chip)
            first, last = (
                self.names[own[pick(self.axes["frequency"][own])]] for pick in (np.argmin, np.argmax)
            )
            chips.append({"first": first, "last": last, "ratio": math.exp(part.fitted[own].mean())})
        outliers = tuple(self.names[at] for at in np.flatnonzero(np.isfinite(made / drawn) & ~part.used))
        sizes = typical, typical * ratio, typical * ratio * part.mean_err, ratio, ratio * part.mean_err
        return ProcessValue(
            name, *sizes, part.scatter, int(part.used.sum()), gradient, tuple(chips), outliers
        )


@np.errstate(all="ignore")
def explain(design: Chip, rows: Sequence[Mapping[str, Any]]) -> Process:
    """`rows` are the `channels` of `fit chip` or `match`. What they lack stays as the design's [process] expects it."""
    named, doubt = with_best_guesses(rows)
    seen = measured_columns(design, named)
    design = _with_pitch(design, seen["f_r_hz"])
    if bonds_explain_widths(design, seen):  # they are no part of the process
        design, seen["q_c"] = design.replace(**NO_ENDS), seen["q_c_matched"]
    drawn = Bank.of(design.channels)
    f_r, drawn_f_r = seen["f_r_hz"], Wanted.of(drawn).f_r
    comb = _comb(design, drawn_f_r, f_r, seen["chip"])
    factors: dict[str, Any] = {key: x for key, x in design.process.items() if key not in TUNING_FACTORS}
    film, notes = _film_key(design), []
    # The film changes Z0, which changes the couplers that the widths call for, which move the frequencies.
    for turns_left in reversed(range(12)):
        values, parts, own = _elements(design, drawn, seen, comb, factors)
        typical = solved_for(made := _bank(design, factors), Wanted(f_r, *np.full((3, f_r.size), np.nan)))
        typical = typical.replace(f0=typical.f0 + 0 * f_r, lumped_c=typical.lumped_c + 0 * f_r)
        part = comb.part(made.f0, typical.f0, seen["f_r_hz_err"], _TUNING_RESOLUTION) if film else None
        if not (film and part and turns_left) or abs(part.mean) < 1e-9:
            break
        factors[film] = _film_factor(design, factors.get(film, 1.0), part.mean)
        if not _SHEET_RANGE[0] <= factors[film] <= _SHEET_RANGE[1]:
            notes.append(f"No likely {film} gives this shift, so it is put down to the length.")
            del factors[film]
            film = None
    tunings, scatter = {}, {key: part.scatter for key, part in parts.items() if key != "m_mod"}
    for key, (start, with_common, with_own) in _tunings(design, made, typical, own).items():
        errors = seen["f_r_hz_err"] * (2 if key == "lumped_c" else 1)
        if not (part := comb.part(with_common, start, errors, _TUNING_RESOLUTION)):
            continue
        factors[key], alone = comb.factor(part), part.scatter
        if "c_c" in parts:
            moved = np.log(with_common / with_own), np.log(with_common / start) - part.fitted
            alone, share = shared_with_coupler(
                part, parts["c_c"], np.log(own.c_c / made.c_c), *moved, errors, seen["q_c_err"] / 2
            )
            if share < 1:
                whole = parts["c_c"].scatter
                scatter |= {"c_c": whole * math.sqrt(share), "z_feed": 2 * whole * math.sqrt(1 - share)}
                notes.append(
                    "The widths scatter more than couplers could without moving the frequencies. That part is given "
                    "as a scatter of z_feed, since standing waves on the feedline act so."
                )
        tunings[key] = comb.value(key, dataclasses.replace(part, scatter=alone), start, with_common)
    if film in factors and tunings:
        tunings = {film: _film_value(design, film, factors[film], next(iter(tunings.values())))} | tunings
    scatter = {key: each.scatter for key, each in tunings.items()} | scatter
    shift = comb.part(f_r, drawn_f_r, seen["f_r_hz_err"], _TUNING_RESOLUTION)
    assert shift
    if math.isnan(shift.scatter):
        notes.append("So few channels cannot tell the process from their own scatter.")
    return Process(
        values := tunings | values,
        math.expm1(shift.mean),
        shift.scatter,
        {key: f"{percent(each, 4)}%" for key, each in scatter.items() if math.isfinite(each)},
        inseparable(design, values, len(comb.axes) == 1),
        tuple(dict.fromkeys(notes)),
        doubt,
        factors,
    )


def _with_pitch(design: Chip, f_r: Floats) -> Chip:
    """Between bonds the taps' places matter. With none given, they are a quarter wave apart in the comb as it was made."""
    if not design.ends or design.pitch is not None or design.positions or f_r.size < 2:
        return design
    shift = np.nanmedian(f_r / Wanted.of(Bank.of(design.channels)).f_r)
    return design.replace(pitch=float(tap_delays(design)[1] / slowness(design.eps_eff) / shift))


def _comb(design: Chip, drawn_f_r: Floats, f_r: Floats, stated: Floats) -> _Comb:
    """`stated` are the chips that a match has found."""
    axes = {"frequency": drawn_f_r} if np.ptp(drawn_f_r) > 0 else {}
    places = tap_delays(design) if design.positions else np.arange(f_r.size, dtype=float)
    if axes and np.ptp(places) > 0 and abs(np.corrcoef(places, drawn_f_r)[0, 1]) < _SAME_ORDER:
        axes["feedline"] = places
    chips = chips_at_steps(drawn_f_r, np.log(f_r / drawn_f_r), _TUNING_RESOLUTION)
    if np.isfinite(stated).all() and np.ptp(stated):
        matched = np.unique(stated, return_inverse=True)[1]
        chips = matched if np.bincount(matched, np.isfinite(f_r)).min() >= LEAST_FOR_SCATTER else chips
    return _Comb([each.name for each in design.channels], axes, chips)


def _bank(design: Chip, factors: Factors) -> Bank:
    return Bank.of(made_by(design.channels, factors))


def _elements(
    design: Chip, drawn: Bank, seen: Mapping[str, Floats], comb: _Comb, factors: dict[str, Any]
) -> tuple[dict[str, ProcessValue], dict[str, CommonPart], Bank]:
    """All but the tuning, which are put into `factors` too. The bank has each channel's own values."""
    start, f_r = _bank(design, factors), seen["f_r_hz"]
    beta_l = np.where(drawn.has_squid, seen["beta_l"], np.nan)
    swing = np.where(np.isfinite(beta_l), seen["swing_hz"], np.nan)
    start = start.replace(beta_l=np.where(np.isfinite(beta_l), beta_l, start.beta_l))
    own = solved_for(start, Wanted(f_r, f_r / seen["q_c"], f_r / seen["q_i"], swing))
    # The swing goes as M_T² β_L/(1 − β_L²).
    steepness = (1 + own.beta_eff**2) / (1 - own.beta_eff**2)
    m_t_err = np.hypot(seen["swing_hz_err"], steepness * seen["beta_l_err"]) / 2
    lossless = np.isinf(drawn.q_line).all()
    columns = {
        "c_c": (own.c_c + 0 * seen["q_c"], drawn.c_c, seen["q_c_err"] / 2),
        "q_line": (own.q_line + 0 * seen["q_i"], drawn.q_line, seen["q_i_err"] * own.q_line / seen["q_i"]),
        "i_c": (own.i_c + 0 * beta_l, drawn.i_c, seen["beta_l_err"]),
        "m_t": (own.m_t + 0 * swing, drawn.m_t, m_t_err),
        "m_mod": (seen["m_mod_h"], drawn.m_mod, seen["m_mod_h_err"]),
    }
    values, parts = {}, {}
    for key, (made, nominal, errors) in columns.items():
        undrawn = {"q_line": lossless, "m_mod": np.isnan(nominal).all()}.get(key, False)
        nominal = np.ones(f_r.size) if undrawn else nominal
        # A standing wave makes Q_c vary smoothly along a chip, and comes out otherwise on the next.
        along = dataclasses.replace(comb, axes={}) if key == "c_c" else comb
        if not (part := along.part(made, nominal, errors, _RESOLUTION)):
            continue
        values[key] = comb.value(key, part, nominal, made)
        if undrawn:
            blank: dict[str, Any] = dict.fromkeys(("drawn", "ratio", "ratio_err"), math.nan)
            values[key] = dataclasses.replace(values[key], **blank, chips=())
        elif key != "m_mod":
            parts[key], factors[key] = part, comb.factor(part)
    return values, parts, own


def _tunings(design: Chip, *banks: Bank) -> dict[str, list[Floats]]:
    """What tunes each kind of resonator, in each bank. A length is in proportion to 1/f0."""
    lines = [each.line for each in design.channels if math.isfinite(each.f0)]
    found = {"lumped_c": [each.lumped_c for each in banks]}
    if not (lines and all(lines)):
        return {"f0": [each.f0 for each in banks]} | found
    lengths = np.array([each.line.length if each.line else math.nan for each in design.channels])
    return {"length": [lengths * banks[0].f0 / each.f0 for each in banks]} | found


def _film_key(design: Chip) -> str | None:
    lines = [each.line for each in design.channels]
    if not all(each and each.l_kin > 0 for each in lines):
        return None
    return "sheet_inductance" if all(each and each.cpw for each in lines) else "l_kin"


def _kinetic_share(design: Chip) -> float:
    return float(np.median([x.line.l_kin / (x.line.l_m + x.line.l_kin) for x in design.channels if x.line]))


def _film_factor(design: Chip, before: float, slower: float) -> float:
    """That with which the logarithm of the line's delay grows by `slower`."""
    share = _kinetic_share(design)
    return 1 + ((1 + share * (before - 1)) * math.exp(2 * slower) - 1) / share


def _film_value(design: Chip, key: str, ratio: float, length: ProcessValue) -> ProcessValue:
    lines = [each.line for each in design.channels if each.line]
    drawn = float(np.median([each.l_kin if key == "l_kin" else getattr(each.cpw, key) for each in lines]))
    error = _film_factor(design, ratio, length.ratio_err) - ratio
    return ProcessValue(key, drawn, drawn * ratio, drawn * error, ratio, error, math.nan, length.count)
