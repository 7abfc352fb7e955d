"""`mumux paper`."""

import textwrap
from pathlib import Path
from typing import Annotated

import typer

import mumux_net as mx
from mumux_net.cli import options
from mumux_net.cli.campaign import NoCache, Scheduler, campaign
from mumux_net.cli.validate import NoSpice, print_checks
from mumux_net.storage.output import check_target


def paper(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="For report.html and each figure's CSV.")
    ] = Path("paper"),
    no_spice: NoSpice = False,
    jobs: options.Jobs = None,
    scheduler: Scheduler = None,
    no_cache: NoCache = False,
) -> None:
    """Redraw the paper's figures and audit its model."""
    from mumux_net.report.paper.figures import DRAWINGS

    for name in ("report.html", "results.json", *(f"{figure}.csv" for figure in DRAWINGS)):
        check_target(output / name)
    with campaign("paper", jobs, scheduler) as where:
        audit = mx.audit_paper(spice=not no_spice, cache=not no_cache, **where)
    report = mx.write_report(audit, output)
    for claim in audit.to_dict()["claims"]:
        print(f"{claim['verdict']:<15}{claim['claim']}")
        print(textwrap.fill(claim["finding"], 100, initial_indent=" " * 15, subsequent_indent=" " * 15))
    print()
    print_checks(audit.checks)
    print(f"\nReport: {report}")
    if audit._ngspice_problem:
        raise mx.NgspiceMissingError(audit._ngspice_problem)
    raise typer.Exit(0 if audit.passed else 1)
