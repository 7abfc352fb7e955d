"""`write_report` and `plot`: the report or the picture that goes with a result."""

from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

from mumux_net.crosscheck.paper.audit import Audit
from mumux_net.crosscheck.validation import Validation
from mumux_net.errors import InputError
from mumux_net.measured.chip.result import ChipFit
from mumux_net.measured.matching.result import Match
from mumux_net.montecarlo.tolerance import Tolerance
from mumux_net.readout_study.result import Readout
from mumux_net.report import plots
from mumux_net.report.fit import figures, page as fit_pages
from mumux_net.report.fit.chip import figures as chip_figures, page as chip_page
from mumux_net.report.match_plot import plot_match
from mumux_net.report.paper import page as paper
from mumux_net.report.readout import page as readout
from mumux_net.report.readout.chip import page as chip_readout
from mumux_net.report.tolerance import page as tolerance
from mumux_net.report.validation import page as validation
from mumux_net.storage.output import PathLike


def write_report(
    result: Validation | Audit | Tolerance | Readout | figures.Fit | ChipFit, folder: PathLike
) -> Path:
    """Write report.html, results.json and any tables into a folder.

    Args:
        result: A validation, an audit, a tolerance run, a readout or a fit.
        folder: Where to write. It is made if it is missing.

    Returns:
        The path of report.html.

    Examples:
        >>> fit = mx.fit_trace(mx.to_network(mx.load("nist"), flux=0.25))
        >>> mx.write_report(fit, "fit").as_posix()
        'fit/report.html'
    """
    if isinstance(result, Validation):
        return validation.write_report(result, folder)
    if isinstance(result, Audit):
        return paper.write_report(result, folder)
    if isinstance(result, Tolerance):
        return tolerance.write_report(result, folder)
    if isinstance(result, Readout):
        return (chip_readout if result.channels else readout).write_report(result, folder)
    if isinstance(result, ChipFit):
        return chip_page.write_report(result, folder)
    if isinstance(result, figures.Fit):
        return fit_pages.write_report(result, folder)
    raise InputError(
        f"a {type(result).__name__} has no report; give the result of validate, audit_paper, tolerance, readout or a fit. "
        "export_table writes a sweep or a check"
    )


def plot(result: xr.Dataset | figures.Fit | ChipFit | Match, path: PathLike | None = None) -> Figure:
    """Draw a dataset or a fit.

    Points that failed are left out, and the title counts them. Unstable states are dotted. A noise is drawn by
    source, and the picture names those that it leaves out.

    Args:
        result: A fit, a match, or any dataset of this package but those of `folds` and `chain_budget`.
        path: Also save the picture there, as .png, .svg or .pdf.

    Returns:
        The matplotlib figure.

    Examples:
        >>> figure = mx.plot(mx.sweep(mx.load("nist"), flux=[0, 0.5]), "sweep.png")
        >>> len(figure.axes) > 1
        True
    """
    if isinstance(result, xr.Dataset):
        return plots.plot(result, path)
    if isinstance(result, ChipFit):
        return chip_figures.plot(result, path)
    if isinstance(result, Match):
        return plot_match(result, path)
    if isinstance(result, figures.Fit):
        return figures.plot(result, path)
    raise InputError(
        f"a {type(result).__name__} has no plot; give the result of sweep, resonance or a fit. "
        "write_report draws a validation, an audit or a tolerance run"
    )
