"""A chip's values for its layout, as a table that a design's [table] reads back."""

import csv
import io
import warnings
from pathlib import Path
from typing import Any

from mumux_net.circuit import PARAMETERS, Channel, Chip
from mumux_net.design.files.keys import CHANNEL_KEYS
from mumux_net.design.files.writing import member_values, remarks_on
from mumux_net.errors import MumuxWarning
from mumux_net.storage.output import PathLike, cell_text, check_target, write_texts
from mumux_net.text import dialect, summary_rows, units


def export_layout(chip: Chip, path: PathLike) -> Path:
    """Every value of every channel, in SI units and in the order along the feedline."""
    target, rows = check_target(path, (".csv",)), list[dict[str, Any]]()
    for index, member in enumerate(chip.channels):
        row = {"name": member.name, "squid": str(isinstance(member, Channel)).lower(), "l_t": member.l_t}
        row |= {"position": chip.positions[index]} if chip.positions else {}
        rows.append(row | member_values(member, target.parent))
    keys = [key for key in CHANNEL_KEYS if any(key in row for row in rows)]
    names = [each.name for each in chip.channels]
    if any(map(summary_rows.statistics_named, names)):  # a row that starts with "Total" is no channel
        keys.sort(key=lambda key: key != "squid")
    if changed := [name for name in names if dialect.unwrapped(_cell(name)) != name]:
        message = f"{target}: a table cannot keep the name {changed[0]!r}, which will be read back changed"
        warnings.warn(message, MumuxWarning, stacklevel=3)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow([*map(_heading, keys), "note"])
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    for row, remark in zip(rows, remarks_on(chip), strict=True):
        writer.writerow([*(_cell(row.get(key, "")) for key in keys), remark])
    write_texts({target: text.getvalue()})
    return target


def _heading(key: str) -> str:
    if key not in PARAMETERS or (kind := PARAMETERS[key].kind) in (units.PLAIN, units.FLUX):
        return key
    symbol = "ohm" if kind is units.RESISTANCE else kind.symbol
    return f"{key}_{symbol.lower()}" if symbol.isalpha() else f"{key} ({symbol})"


def _cell(value: Any) -> Any:
    if isinstance(value, tuple):
        value = " ".join(map(str, value))
    if not isinstance(value, str):
        return float(value)
    return "'" * value.startswith("'") + cell_text(value)  # the reader takes one apostrophe off
