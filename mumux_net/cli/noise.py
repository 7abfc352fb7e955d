"""`mumux noise`."""

from typing import TYPE_CHECKING, Annotated, Unpack

import typer

import mumux_net as mx
from mumux_net.cli import options
from mumux_net.cli.campaign import Scheduler, call
from mumux_net.cli.delivery import check_targets, deliver
from mumux_net.cli.terminal import say
from mumux_net.text.ramp_keywords import TrackingKeywords

if TYPE_CHECKING:
    import xarray as xr


@options.keyword_flags()
def noise(
    context: typer.Context,
    design: options.Design,
    engine: options.Engine = "hb",
    temperature: options.Temperature = None,
    freq: options.Frequencies = None,
    flux: options.Fluxes = None,
    power: options.Powers = None,
    best: Annotated[
        bool,
        typer.Option("--best", help="Find the tone, power and flux. A value is held, and a list is a range."),
    ] = False,
    fixed_flux: Annotated[bool, typer.Option("--fixed-flux", help="Ignore the design's ramp.")] = False,
    quasi_static: options.QuasiStatic = False,
    track: options.Track = False,
    tls_level: Annotated[
        str | None,
        typer.Option(metavar="S", help="The resonator's fractional frequency noise at 1 kHz, in 1/Hz."),
    ] = None,
    tls_slope: Annotated[
        str | None, typer.Option(metavar="A", help="Its power of the frequency. By default -0.5.")
    ] = None,
    at: Annotated[
        str | None,
        typer.Option(
            metavar="LIST",
            help="The signal's frequencies. By default 0, or up to 1 kHz if a source depends on it.",
        ),
    ] = None,
    spectrum: Annotated[bool, typer.Option("--spectrum", help="At signal frequencies from 1 Hz up.")] = False,
    output: options.Table = None,
    plot: options.Plot = None,
    branch: options.Branch = "up",
    single_mode: options.SingleMode = False,
    channel: options.ChannelChoice = None,
    jobs: options.Jobs = None,
    scheduler: Scheduler = None,
    **keywords: Unpack[TrackingKeywords],
) -> None:
    """Flux and current noise by source, at a fixed flux or under a ramp, and the operating point at which it is least."""
    check_targets(output, plot)
    from mumux_net.design.files.reading import load_any
    from mumux_net.report.noise_words import budget_in_words

    loaded = load_any(design, channel)
    result = call(context, mx.noise, loaded, engine)
    members = loaded.channels if isinstance(loaded, mx.Chip) else [loaded]
    if temperature is None and not (
        loaded.chain.output or any(getattr(x, "temperature", None) for x in members)
    ):
        say(f"Note: no temperature is given, so this is for {result.attrs['temperature']:g} K.")
    if (
        best
        and result["status"].size == 1
        and "channel" not in result.dims
        and (result["status"] == "ok").all()
    ):
        say(_in_words(result))
    for sentence in budget_in_words(result):
        say(sentence)
    deliver(result, output, plot, details=False)


def _in_words(result: "xr.Dataset") -> str:
    value = {name: result[name].item() for name in result.variables}
    current = f", or {1e12 * value['current_noise']:.3g} pA/√Hz" if "current_noise" in value else ""
    flux = "" if "rate" in result.attrs else f" and {value['flux']:.3f} Φ0"
    rule = result.attrs.get("limited_by")
    return (
        f"The least noise is {1e6 * value['noise']:.3g} µΦ0/√Hz{current}, at {value['freq']:,.0f} Hz, "
        f"{value['power']:.2f} dBm{flux}. The rf flux there reaches {value['phi_rf']:.3f} Φ0."
    ) + (f" More power would break the rule {rule} of `mumux check`." if rule else "")
