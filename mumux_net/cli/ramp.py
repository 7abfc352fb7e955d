"""`mumux ramp`."""

from pathlib import Path
from typing import Annotated

import typer

import mumux_net as mx
from mumux_net.cli import options
from mumux_net.cli.campaign import NoCache
from mumux_net.cli.delivery import check_targets, deliver
from mumux_net.cli.terminal import progress_bar, say


def ramp(
    design: options.Design,
    engine: options.Engine = "hb",
    freq: options.Tone = None,
    power: options.Power = None,
    flux: options.StartFlux = None,
    rate: options.Rate = None,
    quanta: options.Quanta = None,
    reset_time: options.ResetTime = None,
    line_freq: options.LineFreq = None,
    line_q: options.LineQ = None,
    line: options.Line = None,
    discard: options.Discard = None,
    signal: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The detector: a table of time_s with flux_phi0 or current_a."),
    ] = None,
    periods: Annotated[int, typer.Option(metavar="N", help="How many periods.")] = 1,
    points: Annotated[
        int | None,
        typer.Option(metavar="N", help="Samples in each period. By default, 200 for each flux quantum."),
    ] = None,
    quasi_static: options.QuasiStatic = False,
    track: options.Track = False,
    track_gain: options.TrackGain = None,
    track_harmonics: options.TrackHarmonics = None,
    track_rate: options.TrackRate = None,
    track_delay: options.TrackDelay = None,
    smurf: options.Smurf = None,
    temperature: Annotated[
        str | None, typer.Option(metavar="T", help="Add the amplifier chain's noise, at this many K.")
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="S", help="The same seed gives the same noise.")] = None,
    output: options.Table = None,
    plot: options.Plot = None,
    tolerance: Annotated[
        float | None, typer.Option(help="On S21. By default 1e-3, and 1e-2 for a transient.")
    ] = None,
    single_mode: options.SingleMode = False,
    details: Annotated[
        bool, typer.Option("--details", help="Add the rf flux, and the engine's own columns.")
    ] = False,
    channel: options.ChannelChoice = None,
    jobs: options.Jobs = None,
    no_cache: NoCache = False,
) -> None:
    """S21 in time under a flux ramp, with a detector's signal and a fixed or a tracking tone."""
    check_targets(output, plot)
    loaded = mx.load(design, channel)
    with progress_bar("ramp") as progress:
        result = mx.ramp(
            loaded,
            engine,
            freq=freq,
            power=power,
            flux=flux,
            rate=rate,
            quanta=quanta,
            reset_time=reset_time,
            line_freq=line_freq,
            line_q=line_q,
            line=line,
            discard=discard,
            signal=signal,
            periods=periods,
            points=points,
            quasi_static=quasi_static,
            track=track,
            track_gain=track_gain,
            track_harmonics=track_harmonics,
            track_rate=track_rate,
            track_delay=track_delay,
            smurf=smurf,
            temperature=temperature,
            seed=seed,
            tolerance=tolerance,
            single_mode=single_mode,
            jobs=jobs,
            cache=not no_cache,
            progress=progress,
        )
    if freq is None and loaded.freq is None:
        say(f"The tone that the ramp modulates most is {result.attrs['freq']:,.0f} Hz.")
    if "tracked" in result and (result["status"] == "ok").all():
        say(f"Tracking holds its lock, and saves {result.attrs['power_saved_db']:.1f} dB at the amplifier.")
    deliver(result, output, plot, details)
