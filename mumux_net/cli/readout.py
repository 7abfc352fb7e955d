"""`mumux readout`."""

from pathlib import Path
from typing import Annotated

import typer

import mumux_net as mx
from mumux_net.cli import options
from mumux_net.cli.terminal import printable, progress_bar, say
from mumux_net.storage.output import check_target, json_text


def readout(
    design: options.Design,
    freq: options.Tone = None,
    power: options.Power = None,
    rate: options.Rate = None,
    quanta: Annotated[
        str | None,
        typer.Option(metavar="N", help="The ramp's rise in Phi0. By default 1, or 4 if there is no rate."),
    ] = None,
    reset_time: options.ResetTime = None,
    line_freq: options.LineFreq = None,
    line_q: options.LineQ = None,
    line: options.Line = None,
    discard: options.Discard = None,
    track_gain: options.TrackGain = None,
    track_harmonics: options.TrackHarmonics = None,
    track_rate: options.TrackRate = None,
    track_delay: options.TrackDelay = None,
    smurf: options.Smurf = None,
    temperature: options.Temperature = None,
    no_noise: Annotated[
        bool, typer.Option("--no-noise", help="Leave out the noise, whose maps take most of the time.")
    ] = False,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="For report.html and results.json.")
    ] = Path("readout"),
    as_json: Annotated[
        bool, typer.Option("--json", help="Print results.json in place of the summary.")
    ] = False,
    channel: options.ChannelChoice = None,
    jobs: options.Jobs = None,
) -> None:
    """How well a channel reads a detector, and how to run it.

    If neither the options nor the design give a rate, the ramp's values that are left out are chosen.
    """
    from mumux_net.report.readout import page as report
    from mumux_net.report.readout.verdict import summary

    loaded = mx.load(design, channel)
    for name in report.FILES:
        check_target(output / name)
    with progress_bar("readout") as progress:
        result = mx.readout(
            loaded,
            freq=freq,
            power=power,
            rate=rate,
            quanta=quanta,
            reset_time=reset_time,
            line_freq=line_freq,
            line_q=line_q,
            line=line,
            discard=discard,
            track_gain=track_gain,
            track_harmonics=track_harmonics,
            track_rate=track_rate,
            track_delay=track_delay,
            smurf=smurf,
            temperature=temperature,
            noise=not no_noise,
            jobs=jobs,
            progress=progress,
        )
    path = report.write_report(result, output)
    if as_json:
        print(json_text(result.to_dict()), end="")
        say(f"Wrote {path}")
    else:
        print(printable(summary(result.to_dict())))
        print(f"\nReport: {path}")
    if not result.passed:
        raise typer.Exit(1)
