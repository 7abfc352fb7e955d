"""Templates, with everything escaped, and the way that numbers are written in them."""

import math
import re
from functools import cache
from typing import Any

import jinja2
from markupsafe import Markup, escape

from mumux_net.text import digits as fit_digits
from mumux_net.text.units import format_quantity

_NO_VALUE = "no result"


def quantity(value: float | None, symbol: str = "", digits: int = 4) -> str:
    if value is None or math.isnan(value):
        return _NO_VALUE
    if math.isinf(value):
        return "∞"
    if not symbol and 1e4 <= abs(value) < 1e9:
        return f"{float(f'{value:.{digits}g}'):,.0f}".replace(",", "\u202f")
    if symbol == "Hz" and abs(value) < 1:
        return "0\u00a0Hz" if abs(value) < 0.05 else f"{value:.1f}\u00a0Hz".replace("-", "−")
    return format_quantity(value, symbol, digits).replace("-", "−").replace(" ", "\u00a0")


def small(value: float | None) -> str:
    """Two digits of an error or a ratio."""
    if value is None or math.isnan(value):
        return _NO_VALUE
    if value == 0 or abs(value) >= 0.01:
        return f"{float(f'{value:.2g}'):g}".replace("-", "−")
    mantissa, exponent = f"{value:.1e}".split("e")
    return f"{mantissa.removesuffix('.0')}e{int(exponent)}".replace("-", "−")


def subscripts(text: str) -> Markup:
    """Sets the L of β_L low, and the 0 of Φ0 and f0."""
    escaped = re.sub(r"\b([Φf])0\b", r"\1_0", str(escape(text)))
    return Markup(re.sub(r"_(\w+(?:,\w+)?)", r"<sub>\1</sub>", escaped))


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mumux_net.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"quantity": quantity, "small": small, "subscripts": subscripts}
    environment.globals["fit_digits"] = fit_digits
    return environment


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(**values)
