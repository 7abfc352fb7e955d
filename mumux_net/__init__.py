"""Cross-check the analytical model of a microwave SQUID multiplexer channel against circuit simulation.

The names in `__all__` are the public API. The modules behind them are private and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from mumux_net.errors import ConvergenceError, InputError, MumuxWarning, NgspiceMissingError
from mumux_net.version import __version__

if TYPE_CHECKING:
    from mumux_net.crosscheck.checks import Check
    from mumux_net.crosscheck.paper.audit import Audit, audit_paper
    from mumux_net.crosscheck.validation import Validation, validate
    from mumux_net.design.channel import Channel
    from mumux_net.design.chip import Chip
    from mumux_net.design.file import load, load_chip
    from mumux_net.design.writing import save
    from mumux_net.engines.api import folds, resonance, sweep
    from mumux_net.engines.synthesis import synthesise, synthesise_chip
    from mumux_net.export.netlist import export_netlist
    from mumux_net.export.table import export_table
    from mumux_net.export.touchstone import export_touchstone, to_network
    from mumux_net.measured.api import fit_channel, fit_survey, fit_trace
    from mumux_net.measured.channel import ChannelFit
    from mumux_net.measured.survey import SurveyFit
    from mumux_net.measured.trace import TraceFit
    from mumux_net.report.api import plot, write_report
    from mumux_net.rules.api import Review, check
    from mumux_net.rules.tolerance import Tolerance, tolerance

# Imported on first use, so that `mumux --help` does not wait for the numerical libraries.
_HOMES = {
    "Audit": "crosscheck.paper.audit",
    "Channel": "design.channel",
    "ChannelFit": "measured.channel",
    "Check": "crosscheck.checks",
    "Chip": "design.chip",
    "Review": "rules.api",
    "SurveyFit": "measured.survey",
    "Tolerance": "rules.tolerance",
    "TraceFit": "measured.trace",
    "Validation": "crosscheck.validation",
    "audit_paper": "crosscheck.paper.audit",
    "check": "rules.api",
    "export_netlist": "export.netlist",
    "export_table": "export.table",
    "export_touchstone": "export.touchstone",
    "fit_channel": "measured.api",
    "fit_survey": "measured.api",
    "fit_trace": "measured.api",
    "folds": "engines.api",
    "load": "design.file",
    "load_chip": "design.file",
    "plot": "report.api",
    "resonance": "engines.api",
    "save": "design.writing",
    "sweep": "engines.api",
    "synthesise": "engines.synthesis",
    "synthesise_chip": "engines.synthesis",
    "to_network": "export.touchstone",
    "tolerance": "rules.tolerance",
    "validate": "crosscheck.validation",
    "write_report": "report.api",
}

__all__ = [
    "Audit",
    "Channel",
    "ChannelFit",
    "Check",
    "Chip",
    "ConvergenceError",
    "InputError",
    "MumuxWarning",
    "NgspiceMissingError",
    "Review",
    "SurveyFit",
    "Tolerance",
    "TraceFit",
    "Validation",
    "__version__",
    "audit_paper",
    "check",
    "export_netlist",
    "export_table",
    "export_touchstone",
    "fit_channel",
    "fit_survey",
    "fit_trace",
    "folds",
    "load",
    "load_chip",
    "plot",
    "resonance",
    "save",
    "sweep",
    "synthesise",
    "synthesise_chip",
    "to_network",
    "tolerance",
    "validate",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
