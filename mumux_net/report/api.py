"""`write_report` and `plot`: the report or the picture that goes with a result."""

from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

from mumux_net.crosscheck.paper.audit import Audit
from mumux_net.crosscheck.validation import Validation
from mumux_net.errors import InputError
from mumux_net.output import PathLike
from mumux_net.report import fit_figures, fit_pages, paper, plots, tolerance, validation
from mumux_net.report.fit_figures import Fit
from mumux_net.rules.tolerance import Tolerance


def write_report(result: Validation | Audit | Tolerance | Fit, folder: PathLike) -> Path:
    """Write report.html, results.json and any tables into the folder, and return the path of the report."""
    if isinstance(result, Validation):
        return validation.write_report(result, folder)
    if isinstance(result, Audit):
        return paper.write_report(result, folder)
    if isinstance(result, Tolerance):
        return tolerance.write_report(result, folder)
    if isinstance(result, Fit):
        return fit_pages.write_report(result, folder)
    raise InputError(f"a {type(result).__name__} has no report")


def plot(result: xr.Dataset | Fit, path: PathLike | None = None) -> Figure:
    """Draw a sweep, a resonance or a fit, and save it as .png, .svg or .pdf if a path is given.

    Points that failed are left out, and the title counts them. Unstable states are dotted.
    """
    if isinstance(result, xr.Dataset):
        return plots.plot(result, path)
    if isinstance(result, Fit):
        return fit_figures.plot(result, path)
    raise InputError(f"a {type(result).__name__} has no plot")
