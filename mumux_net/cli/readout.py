"""`mumux readout`."""

from pathlib import Path
from typing import Annotated, Unpack

import typer

import mumux_net as mx
from mumux_net.cli import options
from mumux_net.cli.campaign import Scheduler, call
from mumux_net.cli.terminal import printable, say
from mumux_net.storage.output import check_target, json_text
from mumux_net.text.ramp_keywords import TrackingKeywords


@options.keyword_flags(quanta="1, or 4 if there is no rate")
def readout(
    context: typer.Context,
    design: options.Design,
    freq: options.Tone = None,
    power: options.Power = None,
    temperature: options.Temperature = None,
    pulse: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Your pulse, as a current or a flux. By default the design's, or a made-up one.",
        ),
    ] = None,
    pulse_channel: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The channel of a chip that gets the pulse. By default the worst source of crosstalk.",
        ),
    ] = None,
    track: Annotated[
        bool,
        typer.Option(
            "--track", help="Let all of a chip's tones track. A single channel is always tried both ways."
        ),
    ] = False,
    no_noise: Annotated[
        bool, typer.Option("--no-noise", help="Leave out the noise budget, whose maps take most of the time.")
    ] = False,
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="DIR", help="For report.html, results.json and a chip's tones.csv."
        ),
    ] = Path("readout"),
    as_json: Annotated[
        bool, typer.Option("--json", help="Print results.json in place of the summary.")
    ] = False,
    channel: options.ChannelChoice = None,
    jobs: options.Jobs = None,
    scheduler: Scheduler = None,
    **keywords: Unpack[TrackingKeywords],
) -> None:
    """How well a channel or a chip reads its detectors, and how to run it.

    If neither the options nor the design give a rate, the ramp's values that are left out are chosen.
    """
    from mumux_net.design.files.reading import load_any
    from mumux_net.report.readout import page, verdict
    from mumux_net.report.readout.chip import page as chip_page, words

    loaded = load_any(design) if channel is None else mx.load(design, channel)
    is_chip = isinstance(loaded, mx.Chip) and len(loaded.channels) > 1
    report, summary = (chip_page, words.summary) if is_chip else (page, verdict.summary)
    for name in report.FILES:
        check_target(output / name)
    result = call(context, mx.readout, loaded)
    path = report.write_report(result, output)
    if as_json:
        print(json_text(result.to_dict()), end="")
        say(f"Wrote {path}")
    else:
        print(printable(summary(result.to_dict())))
        print(f"\nReport: {path}")
    if not result.passed:
        raise typer.Exit(1)
