"""`mumux tones`."""

import math
from typing import TYPE_CHECKING, Annotated, Any

import typer

import mumux_net as mx
from mumux_net.cli import options
from mumux_net.cli.campaign import NoCache
from mumux_net.cli.delivery import check_targets, deliver
from mumux_net.cli.terminal import say
from mumux_net.engines.registry import engine_named

if TYPE_CHECKING:
    import xarray as xr


def tones(
    design: options.Design,
    freq: Annotated[
        str | None, typer.Option(metavar="F1,F2", help="The two tones in Hz, or one with --response.")
    ] = None,
    power: Annotated[
        str | None, typer.Option(metavar="P1,P2", help="Their powers at the chip in dBm, or one for both.")
    ] = None,
    flux: Annotated[
        str | None, typer.Option(metavar="X", help="External flux in Phi0. By default 0.25.")
    ] = None,
    engine: Annotated[str, typer.Option("--engine", "-e", metavar="E", help="hb or spice.")] = "hb",
    order: Annotated[
        int | None,
        typer.Option(metavar="N", help="The highest order of a product. By default 7: m = -3 to 4."),
    ] = None,
    response: Annotated[
        bool, typer.Option("--response", help="Instead, how S21 of one tone follows a small flux.")
    ] = False,
    flux_freq: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="That flux's frequencies. By default 0 to ten bandwidths."),
    ] = None,
    output: options.Table = None,
    plot: options.Plot = None,
    branch: options.Branch = "up",
    tolerance: options.Tolerance = None,
    single_mode: options.SingleMode = False,
    details: Annotated[
        bool, typer.Option("--details", help="Add the intercepts, or the sidebands and the bandwidth.")
    ] = False,
    channel: options.ChannelChoice = None,
    no_cache: NoCache = False,
) -> None:
    """The products of two tones on one channel, its third-order intercept, and its response to a small flux."""
    check_targets(output, plot)
    loaded = mx.load(design, channel)
    shared: dict[str, Any] = {"branch": branch, "tolerance": tolerance, "single_mode": single_mode}
    shared |= {} if flux is None else {"flux": flux}
    if response:
        if order is not None or not engine_named(engine).linearises:
            raise mx.InputError("--response is solved by hb, and has no --order")
        result = mx.flux_response(loaded, freq=freq, power=power, flux_freq=flux_freq, **shared)
        say(_response_in_words(result))
    else:
        if flux_freq is not None:
            raise mx.InputError("--flux-freq needs --response")
        if freq is None:
            raise mx.InputError("freq: give two tones as F1,F2, or ask for --response")
        own: dict[str, Any] = {} if order is None else {"order": order}
        result = mx.tones(loaded, engine, freq=freq, power=power, cache=not no_cache, **own, **shared)
        found = result.attrs
        if "state" in found:
            say(f"Note: if there are several states, this is the one reached when {found['state']}.")
        if "iip3_dbm" in found:
            say(
                f"At low power the third-order intercept, at the input, is {found['iip3_1_dbm']:.2f} dBm beside tone 1 "
                f"and {found['iip3_2_dbm']:.2f} dBm beside tone 2."
            )
    deliver(result, output, plot, details)


def _response_in_words(result: "xr.Dataset") -> str:
    from mumux_net.text.units import format_quantity  # --help needs no NumPy

    found = result.attrs
    where = f"At {found['freq']:,.0f} Hz, {found['power']:g} dBm and {found['flux']:g} Φ0"
    if not (result["status"] == "ok").all():
        return f"{where} the response is not to be trusted, so no bandwidth is given."
    if math.isnan(found["bandwidth_hz"]):
        return f"{where} the slope of S21 is {found['slope_per_phi0']:.2g} per Φ0, and it has no 3 dB point."
    return (
        f"{where} the slope of S21 is {found['slope_per_phi0']:.4g} per Φ0, and its 3 dB bandwidth is "
        f"{format_quantity(found['bandwidth_hz'], 'Hz', 4)}."
    )
