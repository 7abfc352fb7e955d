"""`mumux design`."""

import math
from pathlib import Path
from typing import Annotated, Any, Unpack

import typer

import mumux_net as mx
from mumux_net.cli import options
from mumux_net.cli.next_mask import next_mask
from mumux_net.cli.terminal import progress_bar, say
from mumux_net.design.defaults import CPW_DEFAULTS, ELEMENT_DEFAULTS, LUMPED_L, TARGET_BETA_L
from mumux_net.storage.output import check_target
from mumux_net.text.ramp_keywords import PolePairKeywords

_DEFAULTS = ELEMENT_DEFAULTS | CPW_DEFAULTS
_NO_VALUES = ("output", "start", "correct", "expected", "least_noise", "current_noise", "slew", "keywords")
_OF_A_NEW_DESIGN = (
    "band",
    "spacing",
    "keep_out",
    "markers",
    "stagger",
    "interleave",
    "cpw",
    "lumped",
    *CPW_DEFAULTS,
)


def _value(key: str, meaning: str, default: str = "") -> Any:
    shown = _DEFAULTS.get(key, default)
    flag = "--" + key.replace("_", "-")
    return typer.Option(flag, metavar="X", help=meaning + (f" By default {shown}." if shown else ""))


@options.keyword_flags(rate="no ramp")
def design(
    bandwidth: Annotated[str | None, _value("bandwidth", "f_r/Q_l, losses included.")] = None,
    start: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="DESIGN",
            help="Start from this design, and keep all that is not given or solved.",
        ),
    ] = None,
    correct: Annotated[
        str | None,
        typer.Option(
            metavar="RESULTS", help="With --from, the next mask, from the results of `fit chip` or `match`."
        ),
    ] = None,
    expected: Annotated[
        bool, typer.Option("--expected", help="With --from, the chip that a corrected mask should make.")
    ] = False,
    f_r: Annotated[str | None, _value("f_r", "The resonance, without the SQUID's pull.")] = None,
    swing: Annotated[
        str | None, _value("swing", "The range of f_r over flux, at small signal.", "the bandwidth")
    ] = None,
    readout_swing: Annotated[
        str | None, _value("readout_swing", "In place of --swing, that range at the readout power.")
    ] = None,
    beta_l: Annotated[str | None, _value("beta_l", "Below 1 at DC.", str(TARGET_BETA_L))] = None,
    band: Annotated[
        str | None,
        _value("band", "In place of --f-r, a comb: LOW:HIGH with --spacing, or a LIST or file."),
    ] = None,
    spacing: Annotated[str | None, _value("spacing", "Between the comb's resonances.")] = None,
    keep_out: Annotated[
        list[str] | None, typer.Option(metavar="LOW:HIGH", help="A band with no channel. It may be repeated.")
    ] = None,
    markers: Annotated[
        int | None,
        typer.Option(metavar="N", help="Leave N places of the comb empty, so that its match is unique."),
    ] = None,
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
            "--least-noise", help="Choose beta_l, the swing, the power and the tone. It needs a ramp."
        ),
    ] = False,
    current_noise: Annotated[
        str | None, _value("current_noise", "Choose m_in for at most this noise, like 30pA/rtHz.")
    ] = None,
    slew: Annotated[str | None, _value("slew", "Choose the ramp for signals this fast, like 0.2A/s.")] = None,
    temperature: Annotated[str | None, _value("temperature", "Of the amplifier chain.", "none")] = None,
    **keywords: Unpack[PolePairKeywords],
) -> None:
    """Solve a channel, or a comb of them, for its targets."""
    given: dict[str, Any] = {
        key: value
        for key, value in {**locals(), **keywords}.items()
        if value is not None and value is not False and key not in _NO_VALUES
    }
    if correct is not None or expected:
        chosen = {"least_noise": least_noise, "current_noise": current_noise, "slew": slew}
        next_mask(start, correct, expected, given | {key: x for key, x in chosen.items() if x}, output)
        return
    of_ramp = {key: given.pop(key) for key in keywords if key in given}
    of_readout = of_ramp | ({"temperature": given.pop("temperature")} if temperature else {})
    required = current_noise is not None or slew is not None
    if least_noise and (readout_swing or stagger):
        raise mx.InputError(
            "--least-noise chooses the swing and the tones; leave out --readout-swing and --stagger"
        )
    if output:
        check_target(output, (".toml",))
    loaded = _start(start, given, output)
    needs_rate = least_noise or (of_ramp and not required)
    if needs_rate and not (keywords["rate"] or (loaded and loaded.ramp.rate)):
        raise mx.InputError("give the ramp's --rate as well")
    if input_l and not (m_in or loaded) and current_noise is not None:
        given["m_in"] = _first_m_in(given)
    result: Any = mx.redesign(loaded, **given) if loaded else _synthesised(given)
    result = result.replace(**of_readout)
    if result.ramp and (needs_rate or not (required or loaded)):
        result.ramp.ramp()  # refuses one that cannot be run
    with progress_bar("design"):
        if least_noise:
            result = mx.quietest(result.replace(power=power), beta_l=beta_l, swing=swing)
        if required:
            # The tone that was best under the first ramp is not that of the one which is chosen.
            result = result.replace(freq=None) if least_noise and slew is not None else result
            result = mx.design_for(result, current_noise=current_noise, slew=slew, m_in=m_in, **of_ramp)
    if least_noise or required:
        say(_choice_in_words(result, required))
    if output:
        print(mx.save(result, output))
    else:
        from mumux_net.design.files.writing import design_text

        print(design_text(result, comments=True), end="")
    from mumux_net.parallel.workers import Workers
    from mumux_net.rules.api import review

    verdicts = review(result, False, Workers(), verdicts_only=True)
    if stagger:
        comb = _synthesised(given | {"stagger": False}).replace(**of_readout | {"ramp": result.ramp})
        even = review(comb, False, Workers(), verdicts_only=True)
        say(_gain(even.figures, verdicts.figures))
    if faults := dict.fromkeys(
        f"{each.rule} ({each.level})" for each in verdicts.findings if each.level != "ok"
    ):
        say(f"The targets are met, but `mumux check` has findings: {', '.join(faults)}")


def _start(design: str | None, given: dict[str, Any], output: Path | None) -> Any:
    """The design of --from, if there is one."""
    from mumux_net.design.files.reading import load_any

    if design is None:
        return None
    if refused := [key for key in _OF_A_NEW_DESIGN if key in given]:
        flag = refused[0].replace("_", "-")
        raise mx.InputError(f"--from keeps the design's comb and its kind of line; leave out --{flag}")
    loaded = load_any(design)
    if getattr(loaded, "process", None):
        raise mx.InputError(
            f"{design}: holds the values to draw, so its figures are no targets. Change the design that it was "
            "corrected from, or remove its table [process]"
        )
    if output:
        check_target(output)  # now that the design is known as an input
    return loaded


def _first_m_in(given: dict[str, Any]) -> float:
    """A coil needs one before any is chosen. This couples it by a half."""
    from mumux_net.design.files.keys import read_value

    l_s, input_l = (read_value(key, (_DEFAULTS | given)[key], key) for key in ("l_s", "input_l"))
    return math.sqrt(l_s * input_l) / 2


def _synthesised(given: dict[str, Any]) -> Any:
    if "bandwidth" not in given:
        raise mx.InputError("give --bandwidth, or a design to start from with --from")
    is_comb = "band" in given
    has_edges = is_comb and given["band"].count(":") == 1 and given["band"][0].isdigit()
    if ("f_r" in given) == is_comb or (not is_comb if "spacing" in given else has_edges):
        raise mx.InputError("give --f-r for one channel, or --band and --spacing for a comb")
    if is_comb:
        return mx.synthesise_chip(**given)
    if given.keys() & {"pitch", "eps_eff"}:
        raise mx.InputError("--pitch and --eps-eff are for a comb; give --band and --spacing")
    for key in ("stagger", "interleave", "m_neighbour", "keep_out", "markers"):
        if key in given:
            raise mx.InputError(f"--{key.replace('_', '-')} is for a comb; give --band and --spacing")
    return mx.synthesise(**given)


def _choice_in_words(design: Any, required: bool) -> str:
    """Of a chip's noisiest channel."""
    from mumux_net.circuit import as_chip, small_signal
    from mumux_net.report.noise_words import budget_in_words
    from mumux_net.text.units import format_quantity

    found = mx.noise(chip := as_chip(design))
    worst = found.isel(channel=found["noise"].fillna(math.inf).argmax("channel"))
    channel = chip.channel(worst["channel"].item())
    if required:
        said = (
            f"With m_in = {format_quantity(channel.m_in or math.nan, 'H', 3)} and a ramp of "
            f"{format_quantity(found.attrs['rate'], 'Hz', 3)} and {found.attrs['quanta']:g} Φ0, the noise is "
            f"{format_quantity(worst['current_noise'].item(), 'A/√Hz', 3)}"
        )
        slew = chip.limits.min_slew
        said += f", and a slew of {format_quantity(slew, 'A/s', 3)} is followed." if slew else "."
    else:
        low, high = small_signal.tuning_range(channel)
        said = (
            f"The least noise within the limits of `check` is {1e6 * worst['noise'].item():.3g} µΦ0/√Hz at "
            f"{found.attrs['temperature']:.3g} K, with beta_l = {channel.beta_l:.3g}, a small-signal swing of "
            f"{format_quantity(high - low, 'Hz', 3)} and {channel.power:.2f} dBm."
        )
    return "\n".join([said, *budget_in_words(found)])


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
