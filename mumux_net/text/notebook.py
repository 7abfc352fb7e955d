"""The small HTML table as which a notebook shows a result. Every cell is escaped."""

import html
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from mumux_net.text import digits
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


def fitted(fit: Any, layout: Mapping[str, tuple[str, str, float]]) -> str:
    """A fit's values as its report gives them."""
    values, notes = digits.rows(fit.to_dict(), layout), (*fit.warnings, *fit.notes)
    return table(f"Fit of {fit.source}: {fit.status}", ("parameter", "value"), values, notes)


def _row(tag: str, cells: Sequence[object]) -> str:
    return (
        "<tr>" + "".join(f'<{tag} style="text-align:left">{_text(cell)}</{tag}>' for cell in cells) + "</tr>"
    )


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return "" if math.isnan(cell) else f"{cell:.4g}"
    return html.escape(str(cell))
