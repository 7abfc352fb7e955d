"""Measured rows beside the design that they are meant to be of."""

import collections
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mumux_net.analysis.process.inversion import Wanted
from mumux_net.analysis.process.results import MEASURED
from mumux_net.arrays import Floats
from mumux_net.circuit import Bank, Chip
from mumux_net.errors import InputError
from mumux_net.text.units import format_quantity

# The values that can be trusted under each status.
_TRUSTED = {"ok": MEASURED} | dict.fromkeys(("no_modulation", "bare", "swapped"), MEASURED[:3])
_MOST_SHIFT = 0.2
_ROUNDING = 1e-5  # of a frequency that a spreadsheet has saved


def with_best_guesses(rows: Sequence[Mapping[str, Any]]) -> tuple[list[Mapping[str, Any]], str]:
    """Rows whose name is in doubt count only if they outnumber the sure ones. The sentence then says so."""
    named = [row for row in rows if row.get("name") not in (None, "")]
    doubtful = sum(row.get("status") == "ambiguous" and (row.get("f_r_hz") or 0) > 0 for row in named)
    if doubtful <= sum(row.get("status") in _TRUSTED for row in named):
        return named, ""
    return [{**row, "status": "ok"} if row.get("status") == "ambiguous" else row for row in named], (
        f"Most names are in doubt ({doubtful:,} of {len(named):,}), and the best guess was used. If that is off by one "
        "channel, the shift in frequency is off by one spacing, which its error does not include."
    )


def measured_columns(design: Chip, named: Sequence[Mapping[str, Any]]) -> dict[str, Floats]:
    """By resonator of the design: each value, NaN unless it can be trusted, and `<key>_err` as a share of it."""
    places = {each.name: index for index, each in enumerate(design.channels)}
    if foreign := [str(row["name"]) for row in named if str(row["name"]) not in places]:
        raise InputError(f"is of another design: {design.name!r} has no channel {foreign[0][:60]!r}")
    trusted = [row for row in named if row.get("status") in _TRUSTED]
    for name, count in collections.Counter(str(row["name"]) for row in trusted).most_common(1):
        if count > 1:
            raise InputError(f"has {count} rows for channel {name}")
    keys = ("design_hz", "chip", "q_c_matched", *MEASURED, *(f"{key}_err" for key in MEASURED))
    columns = {key: np.full(len(places), np.nan) for key in keys}
    for row in named:
        own: tuple[str, ...] = _TRUSTED.get(row.get("status", ""), ())
        own = own if row.get("fit_status") in (None, "", "ok") else own[:1]
        also = ("q_c_matched",) * ("q_c" in own)
        for key in ("design_hz", "chip", *also, *own, *(f"{each}_err" for each in own)):
            if (value := row.get(key)) is not None and 0 < value < np.inf:
                columns[key][places[str(row["name"])]] = value
    if np.isnan(columns["f_r_hz"]).all():
        statuses = collections.Counter(str(row.get("status"))[:30] for row in named).most_common(1)
        usual = "".join(f"; {count:,} of {len(named):,} have the status {each!r}" for each, count in statuses)
        raise InputError(f"has no channel with a name, a frequency and a status that can be trusted{usual}")
    _check_frequencies(design, columns)
    return columns | {f"{key}_err": np.nan_to_num(columns[f"{key}_err"] / columns[key]) for key in MEASURED}


def bonds_explain_widths(design: Chip, columns: Mapping[str, Floats]) -> bool:
    """Whether Q_c scatters clearly less about the design's once the bonds that the fit has found are taken off.

    What those bonds do to all widths alike is poorly known, so a slight gain does not pay for that.
    """
    if not (known := np.isfinite(columns["q_c_matched"] + columns["q_c"])).any():
        return False
    bank = Bank.of(design.channels)
    ratios = (
        np.log(columns[key] * Wanted.of(each).coupling_width / columns["f_r_hz"])[known]
        for key, each in (("q_c_matched", bank.without_ends()), ("q_c", bank))
    )
    without, within = (np.mean(np.abs(each - np.median(each))) for each in ratios)
    return bool(without <= within / 2)


def _check_frequencies(design: Chip, columns: Mapping[str, Floats]) -> None:
    """A corrected design's chip may have been matched with what was drawn, or with its targets."""
    drawn, stated = Wanted.of(Bank.of(design.channels)), columns["design_hz"]
    either = [drawn.f_r, *([Wanted.of(Bank.of(design.expected().channels)).f_r] if design.process else [])]
    reach = np.nan_to_num(drawn.swing) + drawn.coupling_width * bool(design.ends) + _ROUNDING * drawn.f_r
    if all((np.abs(stated - each) > reach).any() for each in either):
        index = int(np.argmax(np.abs(stated - drawn.f_r) > reach))
        theirs, own = (format_quantity(each[index], "Hz", 7) for each in (stated, drawn.f_r))
        raise InputError(
            f"is of another design: there channel {design.channels[index].name} was drawn for {theirs}, and in "
            f"{design.name!r} for {own}. Start from the design that the measured chip was drawn from"
        )
    if abs(shift := float(np.nanmedian(columns["f_r_hz"] / drawn.f_r)) - 1) > _MOST_SHIFT:
        raise InputError(
            f"is of another design, or not in Hz: its resonances lie {100 * shift:+.3g} % from those of "
            f"{design.name!r}, and the limit is {100 * _MOST_SHIFT:g} %"
        )
