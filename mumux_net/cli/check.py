"""`mumux check`."""

import collections
import math
import textwrap
from typing import TYPE_CHECKING, Annotated, Unpack

import typer

import mumux_net as mx
from mumux_net.cli import options
from mumux_net.cli.campaign import call
from mumux_net.cli.terminal import printable
from mumux_net.storage.output import json_text
from mumux_net.text.ramp_keywords import RampKeywords

if TYPE_CHECKING:
    from mumux_net.rules.api import Review

_CLEAN_FILE = 1e-6  # in S21
# The key, its label, its unit and its digits.
_CHANNEL_FIGURES = (
    ("f_r_hz", "f_r, without the SQUID's pull", "Hz", 8),
    ("bandwidth_hz", "Bandwidth", "Hz", 4),
    ("swing_hz", "Swing at small signal", "Hz", 4),
    ("readout_swing_hz", "Swing at the readout power", "Hz", 4),
    ("q_c", "Q_c", "", 6),
    ("q_i_min", "Q_i at the worst flux", "", 6),
    ("q_i_max", "Q_i at the best flux", "", 6),
    ("i_c_a", "I_c", "A", 4),
    ("readout_power_dbm", "Readout power", "dBm", 4),
    ("phi_rf_phi0", "Φ_rf at the readout power", "Φ0", 3),
    ("best_power_dbm", "Best power", "dBm", 4),
    ("bistable_power_dbm", "Bistable from", "dBm", 3),
    ("probe_hz", "Best probe frequency", "Hz", 8),
    ("peak_slope_per_phi0", "Peak |dS21/dΦ| there, per Φ0", "", 3),
    ("probe_flux_phi0", "Flux of that peak", "Φ0", 3),
)
_THIRD_MODE = {True: "3λ/4 mode above 3 f_r", False: "Nearest mode above 3 f_r"}  # by whether it is a line
_LINE_FIGURES = (
    ("z0_ohm", "Z0 of the line", "Ω", 4),
    ("eps_eff", "ε_eff of the line", "", 4),
    ("eps_eff_total", "ε_eff with the kinetic inductance", "", 4),
)
_COIL_FIGURES = (
    ("beta_dc", "β_L at DC", "", 3),
    ("beta_rf", "β_L at the tone", "", 3),
    ("input_coupling", "Coupling factor of the input coil", "", 3),
    ("rf_coupling", "rf flux in the loop over Φ_rf", "", 3),
    ("input_resonance_min_hz", "Input circuit resonates from", "Hz", 3),
    ("input_resonance_max_hz", "Input circuit resonates up to", "Hz", 3),
)
_RAMP_FIGURES = (
    ("modulation_hz", "Modulation by the ramp", "Hz", 4),
    ("used_quanta", "Rise between discard and reset", "Φ0", 4),
    ("settling_s", "Settled after the reset in", "s", 3),
    ("slew_limit_phi0_per_s", "Limit of slew, Φ0/s", "", 6),
    ("slew_limit_a_per_s", "Limit of slew at the input", "A/s", 3),
)
_NOISE_FIGURES = (
    ("noise_phi0_rthz", "Flux noise", "Φ0/√Hz", 3),
    ("noise_a_rthz", "Current noise", "A/√Hz", 3),
    ("most_tones", "Most tones within its limit", "", 9),
)
_CHIP_FIGURES = (
    ("channel_count", "Channels", "", 6),
    ("bare_count", "Bare resonators", "", 6),
    ("f_r_min_hz", "Lowest f_r", "Hz", 8),
    ("f_r_max_hz", "Highest f_r", "Hz", 8),
    ("spacing_min_hz", "Least spacing", "Hz", 4),
    ("bandwidth_change_max", "Bandwidths change in the comb by", "%", 2),
    ("ramp_crosstalk_slope_max", "Worst crosstalk under a ramp", "", 2),
    ("ramp_crosstalk_max_phi0", "Worst flux error under a ramp", "Φ0", 2),
    ("product_count_max", "Most third-order products in a band", "", 9),
    ("products_max_dbc", "Worst level of the SQUIDs' products", "dBc", 3),
    ("bandwidth_hz", "Median bandwidth", "Hz", 4),
    ("swing_hz", "Median swing at small signal", "Hz", 4),
    ("readout_swing_hz", "Median swing at the readout power", "Hz", 4),
    ("best_power_dbm", "Median best power", "dBm", 4),
)


@options.keyword_flags()
def check(
    context: typer.Context,
    design: options.Design,
    as_json: Annotated[bool, typer.Option("--json", help="All figures and findings as JSON.")] = False,
    strict: Annotated[bool, typer.Option("--strict", help="Fail on warnings too.")] = False,
    show_all: Annotated[
        bool, typer.Option("--all", help="Give the value of each rule that is met, too.")
    ] = False,
    freq: Annotated[
        str | None, typer.Option(metavar="F", help="The tone in Hz. By default the design's.")
    ] = None,
    power: options.Power = None,
    channel: options.ChannelChoice = None,
    jobs: options.Jobs = None,
    **keywords: Unpack[RampKeywords],
) -> None:
    """What is likely to be wrong with a design, and its figures."""
    from mumux_net.design.files.reading import load_any

    review = call(context, mx.check, loaded := load_any(design, channel))
    real = bool(loaded.ends or getattr(loaded, "m_neighbour", 0))
    print(json_text(review.to_dict()) if as_json else printable(_text(review, show_all, real)) + "\n", end="")
    raise typer.Exit(0 if review.passed else 1)


def _text(review: "Review", show_all: bool, real_feedline: bool = False) -> str:
    """What is wrong comes first. The verdict is also the last line, which is what a terminal still shows."""
    from mumux_net.rules.groups import placed
    from mumux_net.text.wording import counted

    tally = collections.Counter(each.level for each in review.faults)
    counts = f"{counted(tally['error'], 'error')}, {counted(tally['warning'], 'warning')}"
    met = [each for each in review.findings if each.level == "ok"]
    rest = (
        [_entry("ok", each.rule, placed(each)) for each in met]
        if show_all
        else [_listed("ok", [each.rule for each in met])]
    )
    verdict = f"{'Passed' if review.passed else 'FAILED'}: {counts}."
    blocks = [
        [review.name, verdict],
        [_entry(each.level.upper(), each.rule, each.message) for each in review.faults],
        _figure_lines(review),
        _feedline_lines(review) if real_feedline else [],
        [*rest, *([_listed("skipped", list(review.skipped))] if review.skipped else [])],
        [verdict],
    ]
    return "\n\n".join("\n".join(each) for each in blocks if each)


def _figure_lines(review: "Review") -> list[str]:
    from mumux_net.text.units import format_quantity

    lines = []
    of_line = _LINE_FIGURES if math.isfinite(review.figures["eps_eff"]) else ()
    has_coil = math.isfinite(review.figures.get("input_coupling", math.nan))
    third = ("third_mode_detuning_hz", _THIRD_MODE[math.isfinite(review.figures["z0_ohm"])], "Hz", 3)
    for key, label, unit, digits in (
        *(_CHIP_FIGURES if review.channels else (*_CHANNEL_FIGURES, third)),
        *of_line,
        *(each for each in _COIL_FIGURES if has_coil and math.isfinite(review.figures[each[0]])),
        *(
            each
            for each in _RAMP_FIGURES + _NOISE_FIGURES
            if not math.isnan(review.figures.get(each[0], math.nan))
        ),
    ):
        value = review.figures[key]
        shown = "none" if math.isnan(value) else format_quantity(value, unit, digits)
        if key == third[0] and review.figures["highest_harmonic"] < 3:
            shown = "not in the file"
        if unit == "%" and math.isfinite(value):
            shown = f"{100 * value:.1f} % at most"
        if math.isinf(value):
            shown = "none" if unit == "dBc" else "infinite"
        if math.isinf(value) and key == "bistable_power_dbm":
            shown = f"none found up to {format_quantity(review.figures['smooth_to_dbm'], 'dBm', 3)}"
        if not review.channels and review.figures["file_error"] > _CLEAN_FILE:
            shown = _with_uncertainty(review.figures, key, unit, shown)
        lines.append(f"  {label:<36}{shown}")
    return lines


def _feedline_lines(review: "Review") -> list[str]:
    """Each dip as a fit would find it."""
    from mumux_net.text.units import format_quantity

    def shown(value: float, form: str) -> str:
        return format(value, form) if math.isfinite(value) else "none"

    if not review.channels:
        return [f"  {'Asymmetry on this feedline':<36}{shown(review.figures['asymmetry_rad'], '.3f')} rad"]
    rows = [("On this feedline", "f_r", "Q_c", "Asymmetry, rad")]
    for name, own in review.channels.items():
        f_r = (
            format_quantity(own["f_r_in_comb_hz"], "Hz", 8)
            if math.isfinite(own["f_r_in_comb_hz"])
            else "none"
        )
        rows.append(
            (
                f"Channel {name}",
                f_r,
                shown(own["q_c_in_comb"], ",.0f"),
                shown(own["asymmetry_in_comb_rad"], "+.3f"),
            )
        )
    return [f"  {name:<35} {f_r:<16}{q_c:>10}{angle:>16}" for name, f_r, q_c, angle in rows]


def _with_uncertainty(figures: dict[str, float], key: str, unit: str, shown: str) -> str:
    """For a resonator from a file."""
    from mumux_net.text.units import format_quantity

    error = figures.get(f"{key}_err", math.nan)
    if key.startswith("q_i"):
        if math.isnan(figures[key]):
            return "not resolved by the file"
        error = figures["q_i_err"] * (figures[key] / figures["q_i"]) ** 2
    return shown if math.isnan(error) else f"{shown} ± {format_quantity(float(f'{error:.2g}'), unit, 6)}"


def _listed(level: str, rules: list[str]) -> str:
    return textwrap.fill(f"{level:<9}{', '.join(rules)}", 110, subsequent_indent=" " * 9)


def _entry(level: str, rule: str, message: str) -> str:
    return textwrap.fill(f"{level:<9}{rule:<17}{message}", 110, subsequent_indent=" " * 26)
