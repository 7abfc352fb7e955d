"""`mumux ramp`."""

from pathlib import Path
from typing import Annotated, Unpack

import typer

import mumux_net as mx
from mumux_net.cli import options
from mumux_net.cli.campaign import NoCache, Scheduler, call
from mumux_net.cli.delivery import check_targets, deliver
from mumux_net.cli.terminal import say
from mumux_net.text.ramp_keywords import TrackingKeywords


@options.keyword_flags()
def ramp(
    context: typer.Context,
    design: options.Design,
    engine: options.Engine = "hb",
    freq: options.Tone = None,
    power: options.Power = None,
    flux: Annotated[
        str | None,
        typer.Option(
            metavar="LIST",
            help="Where the ramp starts, in Phi0: one value, or one for each channel. By default 0.",
        ),
    ] = None,
    signal: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The detector: a table of time_s with flux_phi0 or current_a. For a chip, a column by channel.",
        ),
    ] = None,
    periods: Annotated[int, typer.Option(metavar="N", help="How many periods.")] = 1,
    points: options.Points = None,
    quasi_static: options.QuasiStatic = False,
    track: options.Track = False,
    temperature: Annotated[
        str | None, typer.Option(metavar="T", help="Add the amplifier chain's noise, at this many K.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="S", help="The same seed gives the same noise and phases.")
    ] = None,
    phases: Annotated[
        str, typer.Option(metavar="KIND", help="Of a chip's tones at time 0: random, from the seed, or zero.")
    ] = "random",
    iip3: Annotated[
        str | None,
        typer.Option(
            metavar="P", help="The intercept of a chip's amplifier in dBm, or inf. By default the design's."
        ),
    ] = None,
    output: options.Table = None,
    plot: options.Plot = None,
    tolerance: Annotated[
        float | None, typer.Option(help="On S21. By default 1e-3, and 1e-2 for a transient or a chip.")
    ] = None,
    single_mode: options.SingleMode = False,
    details: Annotated[
        bool,
        typer.Option(
            "--details",
            help="Add the rf flux, the engine's own columns, and a chip's error estimate and tones.",
        ),
    ] = False,
    channel: options.ChannelChoice = None,
    jobs: options.Jobs = None,
    scheduler: Scheduler = None,
    no_cache: NoCache = False,
    **keywords: Unpack[TrackingKeywords],
) -> None:
    """S21 in time under a flux ramp, with a detector's signal and a fixed or a tracking tone, for a channel or a chip."""
    check_targets(output, plot)
    from mumux_net.design.files.reading import load_any

    loaded = load_any(design, channel)
    result = call(context, mx.ramp, loaded, engine)
    if isinstance(loaded, mx.Channel) and freq is None and loaded.freq is None:
        say(f"The tone that the ramp modulates most is {result.attrs['freq']:,.0f} Hz.")
    if "power_saved_db" in result.attrs and (result["status"] == "ok").all():
        say(f"Tracking holds its lock, and saves {result.attrs['power_saved_db']:.1f} dB at the amplifier.")
    if isinstance(loaded, mx.Chip) and (names := result.attrs.get("left_out")):
        from mumux_net.analysis.fluctuations.sources import in_words

        say(f"The noise leaves out {in_words(names.split())}.")
    deliver(result, output, plot, details)
