"""`write_report`: the report that goes with a result."""

from pathlib import Path

from mumux_net.crosscheck.paper.audit import Audit
from mumux_net.crosscheck.validation import Validation
from mumux_net.errors import InputError
from mumux_net.output import PathLike
from mumux_net.report import paper, tolerance, validation
from mumux_net.rules.tolerance import Tolerance


def write_report(result: Validation | Audit | Tolerance, folder: PathLike) -> Path:
    """Write report.html, results.json and any tables into the folder, and return the path of the report."""
    if isinstance(result, Validation):
        return validation.write_report(result, folder)
    if isinstance(result, Audit):
        return paper.write_report(result, folder)
    if isinstance(result, Tolerance):
        return tolerance.write_report(result, folder)
    raise InputError(f"a {type(result).__name__} has no report")
