"""`mumux design`."""

import math
from pathlib import Path
from typing import Annotated, Any, Unpack

import typer

import mumux_net as mx
from mumux_net.cli import options
from mumux_net.cli.terminal import progress_bar, say
from mumux_net.design.defaults import CPW_DEFAULTS, ELEMENT_DEFAULTS, LUMPED_L, TARGET_BETA_L
from mumux_net.storage.output import check_target
from mumux_net.text.ramp_keywords import PolePairKeywords

_DEFAULTS = ELEMENT_DEFAULTS | CPW_DEFAULTS


def _value(key: str, meaning: str, default: str = "") -> Any:
    shown = _DEFAULTS.get(key, default)
    flag = "--" + key.replace("_", "-")
    return typer.Option(flag, metavar="X", help=meaning + (f" By default {shown}." if shown else ""))


@options.keyword_flags(rate="no ramp")
def design(
    bandwidth: Annotated[str, _value("bandwidth", "f_r/Q_l, losses included.")],
    f_r: Annotated[str | None, _value("f_r", "The resonance, without the SQUID's pull.")] = None,
    swing: Annotated[
        str | None, _value("swing", "The range of f_r over flux, at small signal.", "the bandwidth")
    ] = None,
    readout_swing: Annotated[
        str | None, _value("readout_swing", "In place of --swing, that range at the readout power.")
    ] = None,
    beta_l: Annotated[str | None, _value("beta_l", "Below 1 at DC.", str(TARGET_BETA_L))] = None,
    band: Annotated[str | None, _value("band", "In place of --f-r, a comb over LOW:HIGH.")] = None,
    spacing: Annotated[str | None, _value("spacing", "Between the comb's resonances.")] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="The .toml file. By default, stdout."),
    ] = None,
    name: Annotated[str | None, _value("name", "Of the design.")] = None,
    l_s: Annotated[str | None, _value("l_s", "The SQUID's loop inductance.")] = None,
    l_t: Annotated[str | None, _value("l_t", "The load inductance.")] = None,
    q_line: Annotated[str | None, _value("q_line", "The line's internal Q; inf for no loss.")] = None,
    r_sg: Annotated[str | None, _value("r_sg", "The junction's subgap resistance.", "none")] = None,
    c_jj: Annotated[str | None, _value("c_jj", "The junction's capacitance.", "none")] = None,
    m_mod: Annotated[str | None, _value("m_mod", "To the modulation line.", "none")] = None,
    m_in: Annotated[str | None, _value("m_in", "To the detector's input coil.", "none")] = None,
    input_l: Annotated[
        str | None, _value("input_l", "That coil's inductance. It needs --m-in.", "no coil")
    ] = None,
    m_load: Annotated[
        str | None, _value("m_load", "The coil's stray coupling to l_t, with its sign.", "none")
    ] = None,
    r_filter: Annotated[str | None, _value("r_filter", "The resistance across the coil.", "none")] = None,
    input_c: Annotated[str | None, _value("input_c", "The capacitance across the coil.", "none")] = None,
    l_series: Annotated[str | None, _value("l_series", "From the coil to the detector.", "none")] = None,
    r_series: Annotated[
        str | None, _value("r_series", "In series with that; 0 is superconducting.", "none")
    ] = None,
    z0: Annotated[str | None, _value("z0", "The resonator's impedance, if it is no CPW.", "50 ohm")] = None,
    z_feed: Annotated[str | None, _value("z_feed", "The feedline's impedance.", "50 ohm")] = None,
    power: Annotated[
        str | None, _value("power", "Readout power in dBm.", "that for 0.3 Phi0 of rf flux")
    ] = None,
    cpw: Annotated[
        bool, typer.Option("--cpw", help="Solve for the length of a CPW. Each of the next six implies it.")
    ] = False,
    width: Annotated[str | None, _value("width", "Of the centre strip.")] = None,
    gap: Annotated[str | None, _value("gap", "From the strip to each ground.")] = None,
    thickness: Annotated[str | None, _value("thickness", "Of the film.")] = None,
    substrate_height: Annotated[str | None, _value("substrate_height", "Under the CPW.")] = None,
    eps_r: Annotated[str | None, _value("eps_r", "Of the substrate.")] = None,
    sheet_inductance: Annotated[str | None, _value("sheet_inductance", "Kinetic, of the film.")] = None,
    lumped: Annotated[
        bool, typer.Option("--lumped", help="Solve for the capacitance of a lumped resonator.")
    ] = False,
    lumped_l: Annotated[
        str | None, _value("lumped_l", "Its inductor, which implies --lumped.", LUMPED_L)
    ] = None,
    current_phase: Annotated[
        str | None,
        _value("current_phase", "The factors of the junction's sin d, sin 2d, ..., like 1,-0.12.", "1"),
    ] = None,
    pitch: Annotated[str | None, _value("pitch", "Feedline between a comb's taps.", "a quarter wave")] = None,
    eps_eff: Annotated[str | None, _value("eps_eff", "Of a comb's feedline.", "6.2")] = None,
    m_neighbour: Annotated[
        str | None,
        _value("m_neighbour", "Between the l_t of a comb's neighbouring taps, with its sign.", "none"),
    ] = None,
    interleave: Annotated[
        bool,
        typer.Option("--interleave", help="Keep a comb's neighbours in frequency apart along the feedline."),
    ] = False,
    stagger: Annotated[
        bool,
        typer.Option("--stagger", help="Space a comb unevenly, so that third-order products miss the tones."),
    ] = False,
    least_noise: Annotated[
        bool,
        typer.Option(
            "--least-noise", help="Choose beta_l, the swing, the power and the tone. It needs --rate."
        ),
    ] = False,
    temperature: Annotated[str | None, _value("temperature", "Of the amplifier chain.", "none")] = None,
    **keywords: Unpack[PolePairKeywords],
) -> None:
    """Solve a channel, or a comb of them, for its targets."""
    given: dict[str, Any] = {
        key: value
        for key, value in {**locals(), **keywords}.items()
        if value is not None and key not in ("output", "stagger", "interleave", "least_noise", "keywords")
    }
    of_readout = {key: given.pop(key) for key in (*keywords, "temperature") if key in given}
    if least_noise and (readout_swing or stagger):
        raise mx.InputError(
            "--least-noise chooses the swing and the tones; leave out --readout-swing and --stagger"
        )
    if (least_noise or of_readout.keys() & keywords) and not keywords["rate"]:
        raise mx.InputError("give the ramp's --rate as well")
    if (f_r is None) == (band is None) or (band is None) != (spacing is None):
        raise mx.InputError("give --f-r for one channel, or --band and --spacing for a comb")
    if band is None and (pitch or eps_eff):
        raise mx.InputError("--pitch and --eps-eff are for a comb; give --band and --spacing")
    for flag, value in (("stagger", stagger), ("interleave", interleave), ("m-neighbour", m_neighbour)):
        if band is None and value:
            raise mx.InputError(f"--{flag} is for a comb; give --band and --spacing")
    given |= {"interleave": True} if interleave else {}
    if output:
        check_target(output, (".toml",))
    result: Any = mx.synthesise(**given) if band is None else mx.synthesise_chip(**given, stagger=stagger)
    result = result.replace(**of_readout)
    if result.ramp:
        result.ramp.ramp()  # refuses one that cannot be run
    if least_noise:
        with progress_bar("design"):
            result = mx.quietest(result, beta_l=beta_l, swing=swing)
        say(_choice_in_words(result))
    if output:
        print(mx.save(result, output))
    else:
        from mumux_net.design.files.writing import design_text

        print(design_text(result, comments=True), end="")
    from mumux_net.parallel.workers import Workers
    from mumux_net.rules.api import review

    verdicts = review(result, False, Workers(), verdicts_only=True)
    if stagger:
        even = review(mx.synthesise_chip(**given).replace(**of_readout), False, Workers(), verdicts_only=True)
        say(_gain(even.figures, verdicts.figures))
    if faults := dict.fromkeys(
        f"{each.rule} ({each.level})" for each in verdicts.findings if each.level != "ok"
    ):
        say(f"The targets are met, but `mumux check` has findings: {', '.join(faults)}")


def _choice_in_words(design: Any) -> str:
    from mumux_net.circuit import small_signal
    from mumux_net.text.units import format_quantity

    channel = design.channel(len(design.channels) // 2 + 1) if isinstance(design, mx.Chip) else design
    found, (low, high) = mx.noise(channel, jobs=1), small_signal.tuning_range(channel)
    return (
        f"The least noise within the limits of `check` is {1e6 * found['noise'].item():.3g} µΦ0/√Hz at "
        f"{found.attrs['temperature']:g} K, with beta_l = {channel.beta_l:.3g}, a small-signal swing of "
        f"{format_quantity(high - low, 'Hz', 3)} and {channel.power:.2f} dBm."
    )


def _gain(even: dict[str, float], staggered: dict[str, float]) -> str:
    from mumux_net.text.units import format_quantity

    def change(key: str, unit: str, digits: int) -> str:
        values = (each[key] for each in (even, staggered))
        before, after = (
            format_quantity(each, unit, digits) if math.isfinite(each) else "none" for each in values
        )
        return f"from {before} to {after}"

    if not even["product_count_max"] > 0:
        return "No third-order product lands in a band of this comb, so there is nothing to stagger."
    return (
        f"Staggering takes the SQUIDs' products in the worst band {change('products_max_dbc', 'dBc', 3)}, and the "
        f"most products in a band {change('product_count_max', '', 9)}. The least spacing goes "
        f"{change('spacing_min_hz', 'Hz', 4)}, and the worst crosstalk {change('ramp_crosstalk_slope_max', '', 2)}."
    )
