"""The process that made a chip, as plain data and in words."""

import dataclasses
import math
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from mumux_net.circuit import PARAMETERS
from mumux_net.circuit.process import Factors
from mumux_net.text import digits, notebook
from mumux_net.text.plain import plain
from mumux_net.text.units import format_quantity
from mumux_net.text.wording import counted, listed

HEADINGS = ("value", "drawn", "made", "change, %", "scatter, %", "channels")
_AXES = {"frequency": "from the lowest frequency to the highest", "feedline": "from port 1 to port 2"}


@dataclass(frozen=True)
class ProcessValue:
    """One value of the design, for a typical channel, in SI units. `ratio` is made over drawn.

    `scatter` is one standard deviation between the channels, as a share. `gradient` has the axis `along` which the
    ratio varies, and its `change` from end to end with `change_err`. `chips` has each chip's `first` and `last` channel
    and its `ratio`, if they differ. `outliers` names the channels that were left out. What is not known is NaN.
    """

    name: str
    drawn: float
    made: float
    made_err: float
    ratio: float
    ratio_err: float
    scatter: float
    count: int
    gradient: dict[str, Any] | None = None
    chips: tuple[dict[str, Any], ...] = ()
    outliers: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Process:
    """The values that are common to a chip, by their keys in the design file.

    `frequency_shift` and `frequency_scatter` are those of f_r, as shares. `scatter` is what `tolerance` takes as `vary`.
    `inseparable` says what the data cannot tell apart. `factors` are made over drawn, without the scatter.
    `doubt` is empty unless the channels' names are mostly guesses.
    """

    values: dict[str, ProcessValue]
    frequency_shift: float
    frequency_scatter: float
    scatter: dict[str, str]
    inseparable: tuple[str, ...]
    notes: tuple[str, ...]
    doubt: str
    factors: Factors = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        own = {key: value for key, value in vars(self).items() if key != "factors"}
        return plain(own | {"values": [dataclasses.asdict(each) for each in self.values.values()]})

    def _repr_html_(self) -> str:
        own = self.to_dict()
        return notebook.table("Process", HEADINGS, table_rows(own), [*findings(own), *self.inseparable])


def percent(share: float | None, digits: int = 3) -> str:
    return "" if share is None or math.isnan(share) else f"{100 * share:.{digits}g}"


def table_rows(process: Mapping[str, Any]) -> list[tuple[str, ...]]:
    """Under `HEADINGS`, from `to_dict`."""
    rows: list[tuple[str, ...]] = []
    for each in process["values"]:
        unit = PARAMETERS[each["name"]].kind.symbol
        drawn, made = (
            "none" if each[x] is None else format_quantity(each[x], unit, 5) for x in ("drawn", "made")
        )
        change = "" if each["ratio"] is None else _change(each["ratio"] - 1, each["ratio_err"])
        rows.append((each["name"], drawn, made, change, percent(each["scatter"], 2), str(each["count"])))
    return rows


def _change(share: float, error: float | None) -> str:
    text = digits.plus_minus(round(100 * share, 5), None if error is None else max(100 * error, 1e-5))
    return text if text.startswith("-") else f"+{text}"


def findings(process: Mapping[str, Any]) -> list[str]:
    """What the table does not show."""
    shift, scatter = process["frequency_shift"], percent(process["frequency_scatter"], 2)
    said = [
        f"The resonances lie {percent(abs(shift))} % {'below' if shift < 0 else 'above'} the drawn ones"
        + (f", and scatter by {scatter} %." if scatter else ".")
    ]
    for each in process["values"]:
        if gradient := each["gradient"]:
            change = _change(gradient["change"], gradient["change_err"])
            where = _AXES[gradient["along"]]
            said.append(f"{each['name']} changes by {change} % {where}.")
        if chips := each["chips"]:
            parts = [
                f"{100 * (x['ratio'] - 1):+.3g} % for channels {x['first']} to {x['last']}" for x in chips
            ]
            said.append(f"{each['name']} differs between {len(chips)} chips: {listed(parts)}.")
        if names := each["outliers"]:
            shown = listed([*names[:8], *[f"{len(names) - 8} more"] * (len(names) > 8)])
            said.append(
                f"{each['name']} leaves out {counted(len(names), 'channel')} far from the rest: {shown}."
            )
    return [*filter(None, [process["doubt"]]), *said, *process["notes"]]


def summary(process: Mapping[str, Any]) -> str:
    """For a terminal."""
    rows = [HEADINGS, *table_rows(process)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows
    ]
    paragraphs = [findings(process), ["The data cannot separate these.", *process["inseparable"]]]
    return "\n\n".join(["\n".join(lines), *(textwrap.fill(" ".join(each), 100) for each in paragraphs)])
