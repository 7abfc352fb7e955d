"""`mumux match`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import mumux_net as mx
from mumux_net.cli import fit, options
from mumux_net.cli.delivery import check_targets
from mumux_net.cli.terminal import say, stop_progress_lines
from mumux_net.storage.output import check_target, json_text, write_texts
from mumux_net.storage.overlap import note_input
from mumux_net.storage.paths import expanded


def match(
    found: Annotated[
        str,
        typer.Argument(
            metavar="FOUND", help="A scan, the results of a survey or of fit chip, or a table of f_r."
        ),
    ],
    design: Annotated[
        str, typer.Argument(metavar="CHIP", help="The design of the chip, or of a whole module.")
    ],
    chips: Annotated[
        str | None,
        typer.Option(
            metavar="N", help="How many equal chips it holds, or the channels of each, like 66,66,64."
        ),
    ] = None,
    span: Annotated[
        str | None, typer.Option(metavar="LOW:HIGH", help="The band that was measured, for a table.")
    ] = None,
    max_offset: Annotated[
        str | None, typer.Option(metavar="F", help="How far a chip may lie from its design.")
    ] = None,
    columns: fit.Columns = None,
    ports: fit.Ports = None,
    centre: fit.Centre = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help=".csv, .npz or .json. By default, CSV on stdout."
        ),
    ] = None,
    as_json: fit.Json = False,
    plot: options.Plot = None,
) -> None:
    """Say which resonance is which channel of a design. Exits with 1 if any is in doubt."""
    from mumux_net.export import table
    from mumux_net.export.matches import match_columns

    for each in (expanded(found), expanded(found) / "results.json"):
        note_input(each)
    chip = mx.load_chip(design)
    check_targets(None, plot)
    target = check_target(output, (".csv", ".npz", ".json")) if output else None
    result = mx.match(
        found,
        chip,
        chips=chips,
        span=span,
        max_offset=max_offset,
        columns=columns,
        ports=ports,
        centre=centre,
    )
    stop_progress_lines()
    if target and target.suffix.lower() == ".json":
        write_texts({target: json_text(result.to_dict())})
    elif target:
        table.write(match_columns(result), target, free_text=True)
    if as_json:
        print(json_text(result.to_dict()), end="")
    elif not target:
        table.write_csv(match_columns(result), sys.stdout, free_text=True)
    if plot:
        mx.plot(result, plot)
    for path in filter(None, (target, plot)):
        say(f"Wrote {path}")
    for kind, messages in (("", result.in_words()), ("Note: ", result.notes), ("Warning: ", result.warnings)):
        for message in messages:
            say(kind + message)
    raise typer.Exit(0 if result.ok else 1)
