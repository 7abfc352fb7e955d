"""The small HTML table as which a notebook shows a result. Every cell is escaped."""

import html
import math
from collections.abc import Iterable, Sequence
from typing import Any

from mumux_net.text.digits import plus_minus
from mumux_net.text.wording import counted

_MOST_ROWS = 60


def table(
    title: str, headings: Sequence[str], rows: Iterable[Sequence[object]], notes: Iterable[str] = ()
) -> str:
    """A long table is cut, so the title must give the verdict."""
    listed = list(rows)
    lines = [_row("th", headings), *(_row("td", row) for row in listed[:_MOST_ROWS])]
    cut = [f"{counted(len(listed) - _MOST_ROWS, 'more row')} not shown."] if len(listed) > _MOST_ROWS else []
    below = "".join(f"<p>{_text(note)}</p>" for note in (*cut, *notes))
    # Without these classes, a notebook would take the text between two dollar signs for a formula.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{_text(title)}</b></p>'
        f"<table>{''.join(lines)}</table>{below}</div>"
    )


def verdict(passed: bool) -> str:
    return "passed" if passed else "NOT passed"


def fitted(fit: Any) -> str:
    """Of a fit's dataclass, each value that has an error."""
    names = [name.removesuffix("_err") for name in vars(fit) if name.endswith("_err")]
    values = [(name, getattr(fit, name), getattr(fit, f"{name}_err")) for name in names]
    rows = [(name, plus_minus(value, error)) for name, value, error in values if not math.isnan(value)]
    return table(
        f"Fit of {fit.source}: {fit.status}", ("parameter", "value"), rows, (*fit.warnings, *fit.notes)
    )


def _row(tag: str, cells: Sequence[object]) -> str:
    return (
        "<tr>" + "".join(f'<{tag} style="text-align:left">{_text(cell)}</{tag}>' for cell in cells) + "</tr>"
    )


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return "" if math.isnan(cell) else f"{cell:.4g}"
    return html.escape(str(cell))
