"""`mumux validate`."""

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Unpack

import typer

import mumux_net as mx
from mumux_net.cli import options
from mumux_net.cli.campaign import NoCache, Scheduler, call
from mumux_net.cli.fit import Centre, Columns, Ports, note_measured
from mumux_net.storage.output import check_target
from mumux_net.text.ramp_keywords import RampKeywords

NoSpice = Annotated[bool, typer.Option("--no-spice", help="A quick look without ngspice. It never passes.")]


@options.keyword_flags()
def validate(
    context: typer.Context,
    design: options.Design,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="For report.html and results.json.")
    ] = Path("report"),
    power: options.Power = None,
    no_spice: NoSpice = False,
    measured: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Measured data to draw over the design; any input of fit."),
    ] = None,
    columns: Columns = None,
    ports: Ports = None,
    centre: Centre = None,
    attenuation: Annotated[
        str | None, typer.Option(metavar="DB", help="From the VNA to the chip. By default, fitted.")
    ] = None,
    ramp: Annotated[
        bool,
        typer.Option("--ramp", help="Also compare under a flux ramp. Any of the ramp's options implies it."),
    ] = False,
    channel: options.ChannelChoice = None,
    jobs: options.Jobs = None,
    scheduler: Scheduler = None,
    no_cache: NoCache = False,
    **keywords: Unpack[RampKeywords],
) -> None:
    """Cross-check the solvers and judge the analytical model."""
    loaded = mx.load(design, channel)
    if measured:
        note_measured(measured)
    for name in ("report.html", "results.json"):
        check_target(output / name)
    validation = call(context, mx.validate, loaded)
    report = mx.write_report(validation, output)

    from mumux_net.report.validation import ramp as ramp_report, verdict

    print_checks(validation.checks)
    paragraphs = [". ".join(verdict.agreement(validation)), " ".join(verdict.model_quality(validation))]
    if compared := validation._evidence.ramp:
        paragraphs.append(" ".join(ramp_report.sentences(compared)))
    for paragraph in (*paragraphs, verdict.bistability(validation), *verdict.cautions(validation)):
        print("\n" + textwrap.fill(paragraph, 100))
    for finding in validation._evidence.findings:
        if finding["level"] != "ok":
            print(
                "\n"
                + textwrap.fill(f"Design {finding['level']} ({finding['rule']}): {finding['message']}", 100)
            )
    print(f"\nReport: {report}")
    if validation._evidence.ngspice_problem:
        raise mx.NgspiceMissingError(validation._evidence.ngspice_problem)
    raise typer.Exit(0 if validation.passed else 1)


def print_checks(checks: "Sequence[mx.Check]") -> None:
    for check in checks:
        result = "passed" if check.passed else "FAILED" if check.status == "ok" else check.status.upper()
        print(f"{check.name:<28}{check.value:>9.1e}  limit {check.limit:.0e}  {result}")
