"""A measured chip's scatter, as the spreads of a design."""

import re
from collections.abc import Mapping

from mumux_net.analysis.process.correction import process_of
from mumux_net.analysis.process.results import Results, read_results
from mumux_net.circuit import Bank, Chip
from mumux_net.errors import InputError

# The scatter of each that moves the frequency by the same share.
_TUNINGS = {"f0": 1.0, "length": 1.0, "lumped_c": 2.0}
_SHARE = re.compile(r"\d{1,3}(\.\d{1,20})?(e-\d{1,3})?%")


def measured_scatter(design: Chip, results: Results) -> dict[str, str]:
    """Results that hold their scatter may be of any design. Others must be of this one."""
    found = read_results(results)
    scatter = found.process["scatter"] if "scatter" in found.process else process_of(design, found).scatter
    if not isinstance(scatter, Mapping) or not all(_SHARE.fullmatch(str(each)) for each in scatter.values()):
        raise InputError(f'{found.source}: process.scatter must hold shares, like "i_c": "5%"')
    if not scatter:
        raise InputError(f"{found.source}: has too few good channels to give a scatter")
    tunings = [key for key in scatter if key in _TUNINGS]
    if len(tunings) != 1:
        return dict(scatter)
    has_lines = Bank.of(design.channels).is_line.any()
    own = "length" if all(each.line for each in design.channels) else "f0" if has_lines else "lumped_c"
    size = float(scatter[tunings[0]][:-1]) * _TUNINGS[own] / _TUNINGS[tunings[0]]
    return {own: f"{size:.4g}%"} | {key: each for key, each in scatter.items() if key not in _TUNINGS}
