"""A row for each channel of a chip, with its verdict, and the worst first."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mumux_net.analysis.fluctuations.sources import SOURCES
from mumux_net.analysis.noise.as_run import squids_of
from mumux_net.circuit import Channel, Chip
from mumux_net.engines.states import Status
from mumux_net.readout_study.bench import NOT_RUN, OK
from mumux_net.readout_study.budget import required_noise
from mumux_net.readout_study.chip.tones import NoTone
from mumux_net.rules.rule import LEVELS

Row = dict[str, Any]
NOISY = 2.0  # times the chip's median, where the design sets no limit
_OF_NOISE = {"noise_phi0_rthz": "noise", "noise_a_rthz": "current_noise"}
_OF_DETECTOR = ("nep_w_rthz", "resolution_ev")
_OF_CROSSTALK = {
    "crosstalk": "slope",
    "crosstalk_phi0": "error",
    "total_crosstalk_phi0": "total",
    "beat_phi0": "beat",
}
# The rule, the figure and the key of [limits].
_CROSSTALK_RULES = (
    ("crosstalk", "crosstalk", "max_crosstalk"),
    ("ramp_crosstalk", "crosstalk_phi0", "max_ramp_crosstalk"),
)
# A pulse that is too fast costs the detector its resolution, and leaves the noise as it is.
_HAS_NOISE = (OK, Status.SLEW_TOO_FAST.label)


class Cause(NamedTuple):
    channel: str
    level: str
    name: str


def rows_of(
    chip: Chip, silent: dict[str, NoTone], noise: xr.Dataset | None, crosstalk: xr.Dataset | None
) -> dict[str, Row]:
    """By name, in the chip's order. A figure whose status is not ok is NaN."""
    noises, leaks = _by_name(noise), _by_name(crosstalk)
    detector = [key for key in _OF_DETECTOR if noise is not None and key in noise]
    return {
        each.name: {"number": number}
        | _tone(each, silent.get(each.name))
        | _noise(noises.get(each.name, {}), detector)
        | _crosstalk(leaks.get(each.name, {}))
        for number, each in enumerate(chip.channels, 1)
        if isinstance(each, Channel)
    }


def _by_name(table: xr.Dataset | None) -> dict[str, Row]:
    if table is None:
        return {}
    columns = {str(key): each.values.tolist() for key, each in table.data_vars.items()}
    names = table["channel"].values.tolist()
    return {name: {key: each[place] for key, each in columns.items()} for place, name in enumerate(names)}


def _tone(channel: Channel, fault: NoTone | None) -> Row:
    tone, power = (math.nan, math.nan) if fault else (channel.freq or math.nan, channel.power)
    loss = float(channel.chain.input_loss(tone)) if channel.chain.input and not fault else math.nan
    return {
        "freq_hz": tone,
        "power_dbm": power,
        "source_power_dbm": round((power or 0.0) + loss, 2),
        "tone_status": fault.status if fault else OK,
        "no_tone_reason": fault and fault.reason,
    }


def _noise(found: Row, detector: list[str]) -> Row:
    status = found.get("status", NOT_RUN)
    known = found if status in _HAS_NOISE else {}
    parts = {name: known[f"{name}_noise"] for name in SOURCES if f"{name}_noise" in known}
    return (
        {key: known.get(name, math.nan) for key, name in _OF_NOISE.items()}
        | {key: found[key] if status == OK else math.nan for key in detector}
        | {"sources_phi0_rthz": parts, "noise_status": status}
    )


def _crosstalk(found: Row) -> Row:
    status = found.get("status", NOT_RUN)
    known = found if status == OK else {}
    figures = {key: known.get(name, math.nan) for key, name in _OF_CROSSTALK.items()}
    texts = {f"crosstalk_{key}": found.get(key) or None for key in ("source", "method")}
    return figures | texts | {"crosstalk_status": status}


def judged(chip: Chip, rows: dict[str, Row], others: list[Cause], with_noise: bool) -> dict[str, Row]:
    """The worst first: by `level`, and then by `excess`, the largest ratio of a figure to its limit.

    `errors` and `warnings` name the causes. A figure that is not known is an error.
    """
    noises = np.array([each["noise_phi0_rthz"] for each in rows.values()])
    usual = NOISY * float(np.median(noises[np.isfinite(noises)])) if np.isfinite(noises).any() else math.nan
    causes: dict[str, list[tuple[str, str]]] = {}
    for other in others:
        causes.setdefault(other.channel, []).append((other.level, other.name))
    found: dict[str, Row] = {}
    for channel in squids_of(chip):
        row, required = rows[channel.name], required_noise(chip.channel(channel.name))
        parts = ("tone",) if row["tone_status"] != OK else ("noise",) * with_noise + ("crosstalk",)
        own = [("error", f"{part}: {row[f'{part}_status']}") for part in parts if row[f"{part}_status"] != OK]
        noise = row["noise_phi0_rthz"] / (required or usual)
        # Every channel is near the median, which would hide the order of their crosstalk.
        ratios = [("noise", noise, bool(required))] if required or noise > 1 else []
        ratios += [
            (rule, row[key] / getattr(chip.limits, limit), chip.limits.is_tightened(limit))
            for rule, key, limit in _CROSSTALK_RULES
        ]
        own += [
            ("error" if is_required else "warning", rule)
            for rule, ratio, is_required in ratios
            if ratio > 1 and (rule not in chip.limits.ignore or (is_required and rule == "noise"))
        ]
        if with_noise and chip.limits.max_current_noise < math.inf and not channel.m_in:
            own.append(("error", "noise: limits.max_current_noise needs m_in"))
        own = list(dict.fromkeys(own + causes.get(channel.name, [])))
        found[channel.name] = row | {
            "level": max((level for level, _ in own), key=LEVELS.index, default=OK),
            "excess": float(np.fmax.reduce([ratio for _, ratio, _ in ratios])),
            **{f"{level}s": [cause for each, cause in own if each == level] for level in LEVELS[:0:-1]},
        }

    def rank(name: str) -> tuple[float, float]:
        return -LEVELS.index(found[name]["level"]), -np.nan_to_num(found[name]["excess"], nan=np.inf)

    return {name: found[name] for name in sorted(found, key=rank)}
