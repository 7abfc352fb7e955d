"""The sections of a chip's readout, run in turn. One that cannot be solved costs no other."""

import dataclasses
import math
import warnings
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from mumux_net.analysis.crosstalk.api import by_pair
from mumux_net.analysis.fluctuations.sources import Sources
from mumux_net.analysis.noise.api import noise
from mumux_net.analysis.noise.as_run import squids_of
from mumux_net.circuit import Channel, Chip
from mumux_net.circuit.chip import pick
from mumux_net.circuit.ramps.tracking import TrackingLoop
from mumux_net.errors import ConvergenceError, InputError, MumuxWarning
from mumux_net.parallel.workers import Workers
from mumux_net.readout_study import signals, speed
from mumux_net.readout_study.bench import NOT_RUN, OK, Section, first_failure
from mumux_net.readout_study.chip import pulse as chip_pulse
from mumux_net.readout_study.chip.channels import Cause, Row, judged, rows_of
from mumux_net.readout_study.chip.result import ChipReadout
from mumux_net.readout_study.chip.tones import with_tones, without_tones
from mumux_net.readout_study.signals import PulseSource
from mumux_net.rules.api import Review, review

Found = TypeVar("Found")
_MOST_NOTES = 10
_VICTIMS = 8  # of the pulse's channel, whose tones are on at any distance


def study(
    chip: Chip,
    chosen: list[str],
    loop: TrackingLoop | None,
    tracking: dict[str, Any],
    with_noise: bool,
    pulse: PulseSource | None,
    pulse_channel: str | int | None,
    workers: Workers,
) -> ChipReadout:
    """The chip has its ramp, of which the values `chosen` were not given. `tracking` has the keywords that give `loop`."""
    ramp, chosen = chip.ramp.ramp(), ["freq"] * any(each.freq is None for each in squids_of(chip)) + chosen
    chip, silent = with_tones(chip)
    running, refusals = without_tones(chip, silent), dict[str, str]()
    # Bad input is refused before the slow part.
    asked = None if pulse_channel is None else _pulse_channel(running, pulse_channel)
    signals.own_pulse(asked or squids_of(running)[0], pulse)
    if with_noise:
        Sources.of(squids_of(running)[0])

    def attempt(name: str, solve: Callable[[], Found]) -> Found | None:
        try:
            return solve()
        except (InputError, ConvergenceError) as error:
            refusals[name] = str(error)
            return None

    with warnings.catch_warnings(record=True) as caught, workers.in_stages() as stage:
        warnings.simplefilter("always", MumuxWarning)

        def options(what: str) -> dict[str, Any]:
            return tracking | {
                "jobs": workers.jobs,
                "executor": workers.executor,
                "progress": stage(what).progress,
            }

        checked = _review(chip, with_noise, stage("checking the design"))
        budget = (
            attempt("noise", lambda: noise(running, **options("solving the noise"))) if with_noise else None
        )
        solved = attempt("crosstalk", lambda: by_pair(running, **options("solving the crosstalk")))
        table, matrix = solved or (None, None)
        rows, pairs = rows_of(chip, silent, budget, table), _pairs(table, matrix)
        struck = asked or _pulse_channel(running, _worst_source(rows, pairs))
        victims = [each["channel"] for each in pairs if each["source"] == struck.name][:_VICTIMS]
        on = chip_pulse.window(running, struck.name, victims)

        def read_pulse() -> Section:
            given = signals.pulse_input(ramp, signals.own_pulse(struck, pulse))
            return chip_pulse.read_by_all(running, struck.name, on, given, loop, stage("reading the pulse"))

        read = attempt("pulse", read_pulse) or {"status": NOT_RUN, "channel": struck.name}
    read_rows = [each for name, each in rows.items() if name not in silent]
    sections = {
        "tones": _tones(list(rows.values())),
        **({"noise": _noise(read_rows, budget)} if with_noise else {}),
        "crosstalk": _crosstalk(chip, read_rows, pairs),
        "pulse": read
        | {"is_worst_source": asked is None and bool(pairs) and struck.name == pairs[0]["source"]},
    }
    for name, reason in refusals.items():
        sections[name]["reason"] = reason
    if table is not None:  # this study's own figures take the place of the estimates of `check`
        checked = _without_rules(checked, ("crosstalk", "ramp_crosstalk"))
    settings = speed.ramp_values(ramp) | {"tracking": loop and _loop(loop), "chosen": chosen}
    rows = judged(chip, rows, _causes(checked, read), with_noise)
    return ChipReadout(chip.name, settings, checked, sections, _notes(caught), rows)


def _pulse_channel(chip: Chip, which: str | int) -> Channel:
    try:
        member = pick(chip, which)
    except InputError as error:
        raise InputError(f"pulse_channel: the chip {error}") from None
    if not isinstance(member, Channel):
        raise InputError(f"pulse_channel: channel {member.name} has no tone, and so reads no pulse")
    return member


def _review(chip: Chip, with_noise: bool, workers: Workers) -> Review:
    """The rule on noise would solve it a second time, and only for fixed tones."""
    limits = dataclasses.replace(chip.limits, max_flux_noise=math.inf, max_current_noise=math.inf)
    return review(dataclasses.replace(chip, limits=limits) if with_noise else chip, False, workers)


def _without_rules(checked: Review, rules: tuple[str, ...]) -> Review:
    return dataclasses.replace(
        checked,
        findings=tuple(each for each in checked.findings if each.rule not in rules),
        skipped=checked.skipped | dict.fromkeys(rules, "the readout has each channel's own figure"),
    )


def _causes(checked: Review, pulse: Section) -> list[Cause]:
    """What `check` and the pulse hold against single channels."""
    own = {"channel": pulse["channel"], "status": pulse.get("own_status", OK)}
    readings = [each for each in (own, *pulse.get("neighbours", ())) if each["status"] != OK]
    found = [Cause(each["channel"], "error", f"pulse: {each['status']}") for each in readings]
    return found + [
        Cause(x.channel, x.level, x.rule) for x in checked.findings if x.channel and x.level != OK
    ]


def _pairs(table: xr.Dataset | None, matrix: xr.Dataset | None) -> list[Section]:
    """Those that were solved, of the channels whose status is ok. The largest error comes first."""
    if table is None or matrix is None:
        return []
    names, error, slope = matrix["channel"].values.tolist(), matrix["error"].values, matrix["slope"].values
    known = np.isfinite(error) & (table["status"].values == OK)[:, None]
    pairs = [
        {
            "channel": names[own],
            "source": names[other],
            "error_phi0": error[own, other],
            "slope": slope[own, other],
        }
        for own, other in zip(*np.nonzero(known), strict=True)
    ]
    return sorted(pairs, key=lambda each: -each["error_phi0"])


def _worst_source(rows: dict[str, Row], pairs: list[Section]) -> str:
    """Of those whose own crosstalk was solved, since another may not be readable. Or else the middle channel."""
    names = [name for name, each in rows.items() if each["tone_status"] == OK]
    sound = (each["source"] for each in pairs if rows[each["source"]]["crosstalk_status"] == OK)
    return next(sound, names[len(names) // 2])


def _over(reduce: Callable[[list[float]], Any], rows: list[Row], key: str) -> float:
    """Of the channels that have this figure."""
    known = [each[key] for each in rows if not math.isnan(each[key])]
    return float(reduce(known)) if known else math.nan


def _tones(rows: list[Row]) -> Section:
    def total(levels: list[float]) -> float:
        return 10 * math.log10(sum(10 ** (each / 10) for each in levels))

    return {
        "status": first_failure(*(each["tone_status"] for each in rows)),
        "total_power_dbm": _over(total, rows, "power_dbm"),
        "total_source_power_dbm": _over(total, rows, "source_power_dbm"),
    }


def _noise(rows: list[Row], budget: xr.Dataset | None) -> Section:
    if budget is None:
        return {"status": NOT_RUN}
    return {
        "status": first_failure(*(each["noise_status"] for each in rows)),
        "sources_left_out": budget.attrs["left_out"].split(),
        "at_hz": budget.attrs["at"],
        "temperature_k": budget.attrs["temperature"],
        "median_phi0_rthz": _over(np.median, rows, "noise_phi0_rthz"),
        "worst_phi0_rthz": _over(max, rows, "noise_phi0_rthz"),
        "median_a_rthz": _over(np.median, rows, "noise_a_rthz"),
        "worst_a_rthz": _over(max, rows, "noise_a_rthz"),
    }


def _crosstalk(chip: Chip, rows: list[Row], pairs: list[Section]) -> Section:
    return {
        "status": first_failure(*(each["crosstalk_status"] for each in rows)),
        "limit": chip.limits.max_crosstalk,
        "limit_phi0": chip.limits.max_ramp_crosstalk,
        "median": _over(np.median, rows, "crosstalk"),
        "worst": _over(max, rows, "crosstalk"),
        "worst_phi0": _over(max, rows, "crosstalk_phi0"),
        "pairs": pairs,
    }


def _loop(loop: TrackingLoop) -> Section:
    return {"gain": loop.gain, "harmonics": loop.harmonics, "rate_hz": loop.rate, "delay_s": loop.delay}


def _notes(caught: list[warnings.WarningMessage]) -> tuple[str, ...]:
    """Many channels can each have one."""
    said = list(dict.fromkeys(str(each.message) for each in caught if each.category is MumuxWarning))
    more = len(said) - _MOST_NOTES
    return (*said[:_MOST_NOTES], *[f"there are {more:,} more warnings"] * (more > 0))
