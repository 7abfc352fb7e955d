"""Which channels of a design are on one chip, and how each chip lies against its design."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mumux_net.arrays import Floats, Integers
from mumux_net.circuit.channel import BareResonator
from mumux_net.circuit.chip import Chip
from mumux_net.errors import InputError
from mumux_net.measured import uncertainty
from mumux_net.measured.matching import priors

ChipSizes = int | str | Sequence[int]
FEWEST_CHANNELS = 8  # of a chip that the user has not named


@dataclass(frozen=True, kw_only=True)
class ChipShift:
    """How one chip lies against its design: f_r = design + offset_hz + stretch × (design − centre_hz).

    `scatter_hz` is the rms about that line. Each `…_err` is a standard deviation, if the match is right. A value that
    too few matches leave open is NaN. `first` and `last` name the chip's lowest and highest channel.
    """

    first: str
    last: str
    channels: int
    matched: int
    centre_hz: float
    offset_hz: float = math.nan
    offset_hz_err: float = math.nan
    stretch: float = math.nan
    stretch_err: float = math.nan
    scatter_hz: float = math.nan
    scatter_hz_err: float = math.nan


def given_chips(sizes: ChipSizes, count: int) -> Integers:
    """Each channel's chip. One number counts equal chips, and several are their channels, in the design's order."""
    words = sizes.split(",") if isinstance(sizes, str) else np.ravel(sizes).tolist()
    if not words or not all(str(each).strip().isdecimal() and len(str(each)) < 10 for each in words):
        raise InputError(
            f"chips: give their number, or the channels of each such as 66,66,64; not {str(sizes)[:60]!r}"
        )
    numbers = [int(each) for each in words]
    if len(numbers) == 1 and numbers[0] and count % numbers[0] == 0:
        return np.arange(count) // (count // numbers[0])
    if len(numbers) == 1:
        raise InputError(
            f"chips: the design's {count:,} channels do not make {numbers[0]:,} equal chips; list the channels of each"
        )
    if sum(numbers) != count or not all(numbers):
        raise InputError(f"chips: each needs a channel, and they must add up to the design's {count:,}")
    return np.repeat(np.arange(len(numbers)), numbers)


def drawn_chips(design: Chip) -> tuple[Integers, str] | None:
    """Each channel's chip and what shows it, if the design repeats as the chips of a module do."""
    count = len(design.channels)
    bare = np.array([isinstance(each, BareResonator) for each in design.channels])
    patterns = {"positions": np.array(design.positions or np.zeros(count)), "bare resonators": bare}
    for cause, pattern in patterns.items():
        sizes = [size for size in range(1, count // 2 + 1) if count % size == 0]
        size = next((size for size in sizes if (pattern[size:] == pattern[:-size]).all()), 0)
        if size >= FEWEST_CHANNELS:
            return np.arange(count) // size, f"its {cause} repeat every {size} channels"
    return None


def shift_of(names: Sequence[str], design: Floats, f_r: Floats) -> ChipShift:
    """`f_r` is NaN for a channel without a resonance. Both rise with the design."""
    known, centre = ~np.isnan(f_r), float(design[0] + design[-1]) / 2
    x, y = design[known] - centre, (f_r - design)[known]
    values = {"offset_hz": float(y.mean())} if x.size else {}
    if x.size > 1 and np.ptp(x) > 0:
        (offset, stretch), errors, scatter = _regression(np.array([np.ones(x.size), x]), y)
        values = {
            "offset_hz": offset,
            "offset_hz_err": errors[0],
            "stretch": stretch,
            "stretch_err": errors[1],
        }
        values |= {"scatter_hz": scatter, "scatter_hz_err": errors[2]}
    return ChipShift(
        first=names[0], last=names[-1], channels=design.size, matched=x.size, centre_hz=centre, **values
    )


def largest_step(design: Floats, f_r: Floats, spacing: float) -> tuple[int, float] | None:
    """The gap of a chip's design at which its two parts have clearly moved apart: the channel above it, and how far."""
    known, steps = ~np.isnan(f_r), []
    x, y = (design - design.mean())[known], (f_r - design)[known]
    for place in np.flatnonzero(np.diff(design) > priors.GAP * spacing) + 1:
        above = np.flatnonzero(known) >= place
        if min(above.sum(), (~above).sum()) >= 4:
            values, errors, scatter = _regression(np.array([np.ones(x.size), x, above]), y)
            if abs(values[2]) > max(5 * errors[2], spacing / 2):
                steps.append((scatter, int(place), values[2]))
    return min(steps)[1:] if steps else None


def _regression(rows: Floats, y: Floats) -> tuple[list[float], list[float], float]:
    """The coefficients; their errors and that of the scatter, enlarged where neighbours drift together; the scatter."""
    spread, freedom = uncertainty.inverse(rows @ rows.T), y.size - len(rows)
    values = spread @ rows @ y
    if freedom < 1:
        return values.tolist(), [math.nan] * (len(rows) + 1), math.nan
    residual = y - values @ rows
    scatter, alike = math.sqrt(residual @ residual / freedom), uncertainty.correlation_length(residual)
    return (
        values.tolist(),
        (scatter * np.sqrt(alike * np.r_[np.diag(spread), 0.5 / freedom])).tolist(),
        scatter,
    )
