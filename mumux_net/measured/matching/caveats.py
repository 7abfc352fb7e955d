"""What a match cannot be trusted for, in words."""

from collections.abc import Sequence

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.engines.states import Status
from mumux_net.errors import InputError
from mumux_net.measured.matching.assign import Assignment
from mumux_net.measured.matching.chips import ChipShift
from mumux_net.measured.matching.combs import Comb
from mumux_net.measured.matching.result import MatchRow
from mumux_net.text.units import format_quantity
from mumux_net.text.wording import listed

_MOST_NAMED = 8
_MOST_STRETCH = 0.12  # real chips reach half of that


def offset_limits(design: Floats, spacing: float) -> tuple[float, float]:
    """The largest offset that a process usually explains, and the largest that is matched at all."""
    centre = float(np.median(design))
    return min(max(25 * spacing, 0.02 * centre), 0.05 * centre), min(
        max(40 * spacing, 0.03 * centre), 0.12 * centre
    )


def check_band(found: Floats, design: Floats, made: Floats, limit: float) -> None:
    """`made` has each channel's resonance, or NaN."""
    offsets = (made - design)[~np.isnan(made)]
    if not offsets.size or abs(np.median(offsets)) > limit:
        raise InputError(
            f"the design seems to be for another band: its channels lie from {_hertz(design.min())} to "
            f"{_hertz(design.max())}, the resonances from {_hertz(found.min())} to {_hertz(found.max())}, and no match "
            f"lies within {_hertz(limit)}. If it is the right design, give `match` a larger max_offset"
        )


def of_chips(
    best: Assignment, shifts: Sequence[ChipShift], offsets: Floats, usual: float
) -> tuple[list[str], set[int]]:
    """Warnings, and the chips whose whole match they put in doubt."""
    warnings, doubted, absent = [], set(), []
    matched, count = best.resonance >= 0, best.chip.max() + 1
    for chip in range(count):
        own, label = (best.chip == chip) & ~best.outside, f"Chip {chip + 1}" if count > 1 else "The chip"
        if not (own & matched).any():
            absent += [str(chip + 1)] * bool(own.any())
        elif abs(offset := float(np.median(offsets[own & matched]))) > usual:
            doubted.add(chip)
            warnings.append(
                f"{label} lies {_hertz(offset)} from its design, which may be for another band. If it is the right "
                f"one, give `match` a max_offset above {_hertz(abs(offset))}."
            )
        elif abs(stretch := shifts[chip].stretch) > _MOST_STRETCH + 3 * shifts[chip].stretch_err:
            doubted.add(chip)
            warnings.append(
                f"{label} is stretched by {stretch:+.0%} against its design, which may be another chip's."
            )
    if absent:
        warnings.append(f"No channel was found of chip{'s' * (len(absent) > 1)} {_some(absent)}.")
    pairs = int(matched.sum())
    if best.strays.size > pairs:
        warnings.append(
            f"Only {pairs:,} of {pairs + best.strays.size:,} resonances have a channel. The design may be "
            "for another chip, or for only a part of what was measured."
        )
    return warnings, doubted


def of_rows(rows: Sequence[MatchRow]) -> list[str]:
    names = [row.channel for row in rows if row.channel and row.status == Status.AMBIGUOUS.label]
    if not names:
        return []
    return [
        f"The data allow several matches, so these channels have only a best guess: {_some(names)}. Marker gaps, bare "
        "resonators or bandwidths that differ make a match unique."
    ]


def on_swaps(design: Comb) -> list[str]:
    if design.frequency.size < 2:
        return []
    return [
        "Neighbours that have changed places are seen only if their bandwidths or their response to flux differ, or "
        "are in doubt if the scatter is large."
    ]


def step_note(chip: int, name: str, step: float) -> str:
    return (
        f"On chip {chip}, the channels from {name} up have moved by {_hertz(step)} against those below. Its stretch and "
        "scatter include that step."
    )


def _some(names: list[str]) -> str:
    more = [f"{len(names) - _MOST_NAMED:,} more"] * (len(names) > _MOST_NAMED)
    return listed(names[:_MOST_NAMED] + more)


def _hertz(value: float) -> str:
    return format_quantity(float(value), "Hz", 4)
