"""A tolerance study in sentences, for the terminal and the report alike."""

import math
from typing import Any

from mumux_net.report.html import quantity
from mumux_net.report.noise_words import left_out_in_words

# Each figure's label, its unit, the unit of a change in it, and its digits.
FIGURE_LABELS = {
    "f_r_hz": ("f_r", "Hz", "Hz", 7),
    "bandwidth_hz": ("Bandwidth", "Hz", "Hz", 4),
    "swing_hz": ("Small-signal swing", "Hz", "Hz", 4),
    "beta_l": ("β_L", "", "", 3),
    "q_i_min": ("Worst Q_i", "", "", 3),
    "best_power_dbm": ("Best power", "dBm", "dB", 4),
    "noise_phi0_rthz": ("Flux noise", "Φ0/√Hz", "Φ0/√Hz", 3),
    "m_in_h": ("M_in", "H", "H", 4),
    "noise_a_rthz": ("Current noise", "A/√Hz", "A/√Hz", 3),
    "ramp_crosstalk_slope": ("Crosstalk", "", "", 3),
    "ramp_crosstalk_phi0": ("Crosstalk's error", "Φ0", "Φ0", 3),
}
_NO_CROSSTALK = (
    "Crosstalk is not judged, as that needs two channels that can be read, and no hysteretic SQUID."
)


def labels_of(results: dict[str, Any]) -> dict[str, tuple[str, str, str, int]]:
    return {key: each for key, each in FIGURE_LABELS.items() if key in results["figures"]}


def percent(share: float) -> str:
    """Never rounded to all or to none, unless it is."""
    digits = 1 if share in (0, 1) else max(1, math.ceil(-math.log10(100 * min(abs(share), abs(1 - share)))))
    return f"{100 * share:.{min(digits, 6)}f}\u00a0%".replace("-", "−")


def change(value: float | None, unit: str) -> str:
    """Three digits, or the four of a number that would otherwise get an exponent."""
    return quantity(value, unit, 4 if not unit and 999 < abs(value or 0) < 1e4 else 3)


def headline(results: dict[str, Any]) -> str:
    return f"Working channels: {_with_interval(results, 'working')}"


def _with_interval(results: dict[str, Any], key: str) -> str:
    low, high = results[f"{key}_interval"]
    return f"{percent(results[key])} ({percent(low)} to {percent(high)} at 95\u00a0% confidence)"


def _losses(results: dict[str, Any], key: str) -> str:
    rules = sorted(results["rules"], key=lambda each: -each[key])
    return ", ".join(f"{each['rule']} ({percent(each[key])})" for each in rules if each[key])


def _of_working(results: dict[str, Any]) -> str:
    said = f"The others fail by {_losses(results, 'not_working')}."
    first = max(results["parameters"], key=lambda each: each["working_cost"])
    if first["working_cost"] > 0:
        without = percent(min(round(results["working"] + first["working_cost"], 12), 1))
        said += f" Without the spread of {first['name']}, {without} would work."
    if "working_chips" in results:
        said += f" Every channel works on {percent(results['working_chips'])} of the chips."
    return said


def _of_gaps(gaps: dict[str, Any]) -> str:
    nominal, low, high, least = (
        change(gaps[f"{key}_hz"], "Hz") for key in ("nominal", "p05", "p95", "least")
    )
    return (
        f"Gaps between neighbours: typically {nominal} as designed, and from {low} to {high} for nine of ten as "
        f"made. The least on a typical chip is {least}, and {percent(gaps['swapped'])} of the pairs swap places."
    )


def sentences(results: dict[str, Any]) -> list[str]:
    said = [_of_working(results)] if results["working"] < 1 else []
    if errors := sorted({each["rule"] for each in results["findings"] if each["level"] == "error"}):
        said.append(f"The design itself has errors: {', '.join(errors)}.")
    if "gaps" in results:
        said.append(_of_gaps(results["gaps"]))
    losses = _losses(results, "lost")
    said.append(
        f"Yield: {_with_interval(results, 'yield')}, if each new warning is a loss too."
        + (f" Samples are lost to {losses}." if losses else "")
    )
    if results["accepted_warnings"]:
        said.append(
            f"The design's own warnings ({', '.join(results['accepted_warnings'])}) are not held against a "
            f"sample. With them, the yield is {percent(results['yield_strict'])}."
        )
    if "collision_yield" in results:
        said.append(
            f"Collision yield: {percent(results['collision_yield'])} of the resonators, and "
            f"{percent(results['collision_free_chips'])} of the chips, have no collision. Every resonator passes "
            f"on {percent(results['chip_yield'])} of the chips."
        )
        said.append(_of_crosstalk(results["crosstalk"]) if "crosstalk" in results else _NO_CROSSTALK)
    if "noise" in results:
        said.append(_of_noise(results["noise"]))
    first = results["parameters"][0]
    if results["costliest"] is None:
        said.append("No parameter's spread costs any yield.")
    elif first["yield_cost"] > 0:
        without = percent(min(round(results["yield"] + first["yield_cost"], 12), 1))
        said.append(f"{first['name']} costs the most yield: without its spread, that would be {without}.")
    else:
        said.append(
            f"No one spread, if taken away, raises the yield. {first['name']} uses the most margin: one standard "
            f"deviation takes {percent(first['margin_used'])} of that of {first['margin_rule']}."
        )
    return said


def _of_crosstalk(found: dict[str, Any]) -> str:
    error = found["max_ramp_crosstalk_phi0"]
    limits = f"{found['max_crosstalk']:g}" + (f" and {change(error, 'Φ0')}" if error else "")
    said = (
        f"Crosstalk: {percent(found['yield'])} of the channels are within {limits}, against "
        f"{percent(found['nominal_yield'])} as designed, and all are on {percent(found['chips'])} of the chips. "
        f"A typical pair needs a gap of {change(found['gap_limit_hz'], 'Hz')}."
    )
    if found["in_doubt"]:
        said += f" For {percent(found['in_doubt'])}, a neighbour is so close that the figure is rough, which is a warning."
    return said


def _of_noise(noise: dict[str, Any]) -> str:
    rate = noise["ramp_rate"]
    how = (
        f"under the design's ramp of {quantity(rate, 'Hz')}"
        if rate
        else "at a fixed flux, as the design has no ramp"
    )
    said = f"The noise is {how}, with the amplifiers at {noise['temperature']:.3g} K. Each sample has its own best tone."
    if noise["yield"] is not None:
        said += f" {percent(noise['yield'])} meet the limit on it."
    if noise["unsolved"]:
        said += (
            f" {percent(noise['unsolved'])} have no noise figure, as they have no smooth and stable response."
        )
    return f"{said} {left_out_in_words(noise['left_out'])}".strip()


def summary(results: dict[str, Any]) -> tuple[str, list[str]]:
    """A table in plain text, and paragraphs."""
    rows = [f"  {'':<18}{'nominal':>14}{'σ':>14}{'5 %':>14}{'95 %':>14}"]
    for key, (label, unit, step_unit, digits) in labels_of(results).items():
        each = results["figures"][key]
        if each["nominal"] is not None:
            nominal, low, high = (quantity(each[name], unit, digits) for name in ("nominal", "p05", "p95"))
            rows.append(f"  {label:<18}{nominal:>14}{change(each['std'], step_unit):>14}{low:>14}{high:>14}")
    spreads = ", ".join(f"{each['name']} {each['size']}" for each in results["parameters"])
    setting = f"{results['samples']:,} samples with seed {results['seed']}; standard deviations: {spreads}."
    return "\n".join(rows), [*sentences(results), setting]
