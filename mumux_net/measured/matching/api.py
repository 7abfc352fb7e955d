"""`match_found`: the resonances that were found, against the channels of a design."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.circuit import small_signal
from mumux_net.circuit.bank import Bank
from mumux_net.circuit.chip import Chip
from mumux_net.engines.states import Status
from mumux_net.errors import InputError
from mumux_net.measured.matching import caveats, chips as module
from mumux_net.measured.matching.assign import Assignment, assign, spacing_of
from mumux_net.measured.matching.combs import Comb
from mumux_net.measured.matching.result import FIGURES, Match, MatchRow
from mumux_net.text.files import check_count

CERTAIN = 0.97  # the probability below which a row is in doubt
MAX_FOUND = 20_000


def match_found(
    f_r: Floats,
    design: Chip,
    *,
    has_squid: Sequence[bool | None] | None = None,
    span: tuple[float, float] | None = None,
    figures: Sequence[Mapping[str, Any]] | None = None,
    chips: module.ChipSizes | None = None,
    max_offset: float | None = None,
) -> Match:
    """Match resonances in Hz, in any order. An InputError says that the design is for another band.

    `has_squid` says which respond to flux, and `span` is the band that was measured. `figures` has what else is known of
    each: any of `FIGURES`, and `fit_status`. Its `q_c` helps to tell channels apart.
    """
    found = _found(f_r, has_squid, figures)
    drawn, names = _drawn(design), [each.name for each in design.channels]
    spacing, notes = spacing_of(drawn.frequency), []
    labels = None if chips is None else module.given_chips(chips, len(names))
    if labels is None and (repeats := module.drawn_chips(design)):
        labels = repeats[0]
        notes.append(f"The design is taken as {labels.max() + 1} chips, since {repeats[1]}.")
    usual, limit = (max_offset, max_offset) if max_offset else caveats.offset_limits(drawn.frequency, spacing)
    if span:
        span = (min(*span, found.frequency.min()), max(*span, found.frequency.max()))
    # Beyond the limit too, or a comb that lies there would be matched by the part of it that is within.
    best = assign(found, drawn, 1.5 * limit, labels, span)
    made = np.where(best.resonance < 0, np.nan, found.frequency[best.resonance])
    caveats.check_band(found.frequency, drawn.frequency, made, limit)
    shifts, rising = [], np.argsort(drawn.frequency, kind="stable")
    for chip in range(best.chip.max() + 1):
        own = rising[best.chip[rising] == chip]
        shifts.append(module.shift_of([names[at] for at in own], drawn.frequency[own], made[own]))
        if step := module.largest_step(drawn.frequency[own], made[own], spacing):
            notes.append(caveats.step_note(chip + 1, names[own[step[0]]], step[1]))
    warnings, doubted = caveats.of_chips(best, shifts, made - drawn.frequency, usual)
    rows = _rows(best, names, drawn.frequency, found.frequency, figures, doubted)
    return Match(
        rows=rows,
        missing=tuple(names[at] for at in np.flatnonzero((best.resonance < 0) & ~best.outside)),
        chips=tuple(shifts),
        warnings=(*warnings, *caveats.of_rows(rows)),
        notes=(*notes, *caveats.on_swaps(drawn)),
        design=design.name,
        span_hz=span,
    )


def _found(
    f_r: Floats, has_squid: Sequence[bool | None] | None, figures: Sequence[Mapping[str, Any]] | None
) -> Comb:
    frequency = np.asarray(f_r, dtype=float).ravel()
    if not frequency.size:
        raise InputError("there is no resonance to match")
    check_count(frequency.size, MAX_FOUND, "resonances")
    if not (np.isfinite(frequency) & (frequency > 0)).all():
        raise InputError("each f_r must be a positive number")
    if any(each is not None and len(each) != frequency.size for each in (has_squid, figures)):
        raise InputError("has_squid and figures need one entry for each f_r")
    q_c = np.array([each.get("q_c") or np.nan for each in figures or [{}]], dtype=float)
    return Comb.of(
        frequency, frequency / q_c, None if has_squid is None else np.array(has_squid, dtype=float)
    )


def _drawn(design: Chip) -> Comb:
    bank = Bank.of(design.channels)
    modes = small_signal.modes(bank)
    if (unsolved := np.flatnonzero(~np.isfinite(modes.frequency))).size:
        raise InputError(f"channel {design.channels[unsolved[0]].name} of the design has no resonance")
    return Comb.of(modes.frequency, modes.coupling_width, bank.has_squid.astype(float))


def _rows(
    best: Assignment,
    names: list[str],
    design: Floats,
    found: Floats,
    figures: Sequence[Mapping[str, Any]] | None,
    doubted: set[int],
) -> tuple[MatchRow, ...]:
    def measured(place: int) -> dict[str, Any]:
        known = figures[place] if figures else {}
        own = {key: known[key] for key in (*FIGURES, "fit_status") if known.get(key) is not None}
        return own | {"found": place, "f_r_hz": float(found[place])}

    rows = []
    for at, (place, chip) in enumerate(zip(best.resonance.tolist(), best.chip.tolist(), strict=True)):
        status = Status.MISSING if place < 0 else Status.SWAPPED if best.swapped[at] else Status.OK
        status = Status.NOT_SCANNED if best.outside[at] else status
        doubt = best.probability[at] < CERTAIN or (chip in doubted and not best.outside[at])
        rows.append(
            MatchRow(
                channel=names[at],
                design_hz=float(design[at]),
                status=(Status.AMBIGUOUS if doubt else status).label,
                probability=round(float(best.probability[at]), 4),
                chip=chip + 1,
                expected_hz=float(best.expected_hz[at]),
                **(measured(place) if place >= 0 else {}),
            )
        )
    for place, chance in zip(best.strays.tolist(), best.stray_probability.tolist(), strict=True):
        status = Status.AMBIGUOUS if chance < CERTAIN or doubted else Status.STRAY
        rows.append(
            MatchRow(channel=None, status=status.label, probability=round(chance, 4), **measured(place))
        )
    return tuple(rows)
