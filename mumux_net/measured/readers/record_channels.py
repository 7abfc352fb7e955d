"""The channels that a record's columns hold, each as complex samples."""

from dataclasses import dataclass

import numpy as np

from mumux_net.arrays import Complexes, Flags, Floats, Integers
from mumux_net.errors import InputError
from mumux_net.measured.readers.names import PARTS, Meaning
from mumux_net.measured.readers.record_names import Column, channel_labels, role_of
from mumux_net.text.touchstone import to_complex
from mumux_net.text.wording import counted

HELP = "name the columns time_s (or time_ms, time_us, time_ns) with s21_re and s21_im, or with i and q"
_REAL_ROLES = ("", "freq", "f_r", "power", "current", *PARTS)  # what a ramp can modulate


@dataclass(frozen=True, eq=False)
class RecordedChannel:
    """`failed` marks the samples whose own status is not ok."""

    s21: Complexes
    failed: Flags | None

    def at(self, samples: Flags | Integers | slice) -> "RecordedChannel":
        return RecordedChannel(self.s21[samples], None if self.failed is None else self.failed[samples])


def numbers(column: Column) -> Floats:
    if column.fault:
        raise InputError(column.fault)
    return column.values


def channels_in(columns: list[Column], notes: list[str]) -> dict[str, RecordedChannel]:
    """Of the columns other than the time. The only channel of a record has no name."""
    roles = _own([role_of(each.name) for each in columns])

    def having(*wanted: str) -> list[Column]:
        return [each for each, known in zip(columns, roles, strict=True) if known.role in wanted]

    # Empty columns, and a table's row numbers, hold no signal.
    reals = [
        each
        for each in having(*_REAL_ROLES)
        if np.isfinite(each.values).any() and not np.all(np.diff(each.values[:1000]) == 1)
    ]
    if having("re") and having("im"):
        pairs = _paired(having("re"), having("im"))
        found = {name: to_complex("re,im", *map(numbers, pair)) for name, pair in pairs.items()}
    elif having("level") and having("phase"):
        pairs = _paired(having("level"), having("phase"))
        found = {name: _polar(*pair, notes) for name, pair in pairs.items()}
    elif len(reals) == 2 and not any(role_of(each.name).role or each.channel for each in reals):
        notes.append("Columns with no known name were read in order, as I and Q.")
        found = {"": to_complex("re,im", *map(numbers, reals))}
    elif reals:
        reals = [each for each in reals if each in having(*PARTS)] or reals
        read = f"each of {len(reals)} columns" if reals[1:] else "its one column"
        notes.append(f"The record has no pair of I and Q, so {read} was read as a real quantity.")
        found = {name: _real(each) for name, each in zip(_names(reals), reals, strict=True)}
    else:
        raise InputError(f"has no column for S21 or another signal; {HELP}")
    statuses = having("status")
    if len(statuses) not in (0, 1, len(found)):
        raise InputError(
            f"has {len(statuses)} columns of statuses for {counted(len(found), 'channel')}; keep one"
        )
    own = dict(zip(_names(statuses), statuses, strict=True))
    failed = [
        own.get(name, statuses[at % len(statuses)]).values != 0 if own else None
        for at, name in enumerate(found)
    ]
    return {name: RecordedChannel(s21, each) for (name, s21), each in zip(found.items(), failed, strict=True)}


def _own(meanings: list[Meaning]) -> list[Meaning]:
    """Where columns are named as S21, no others are parts of it."""
    if sum(each.pair == (2, 1) for each in meanings) < 2:
        return meanings
    return [Meaning("ignored") if each.role in PARTS and each.pair != (2, 1) else each for each in meanings]


def _names(columns: list[Column]) -> list[str]:
    """Of the channels of these columns of one kind. Those that their headings do not tell apart are counted from 0."""
    if len(columns) < 2:
        return [""] * len(columns)
    labels = channel_labels([f"{each.group} {each.name}" for each in columns])
    names = ["_".join(filter(None, [label, x.channel])) for label, x in zip(labels, columns, strict=True)]
    return names if all(names) and len(set(names)) == len(names) else [str(at) for at in range(len(names))]


def _paired(firsts: list[Column], seconds: list[Column]) -> dict[str, tuple[Column, Column]]:
    names, others = _names(firsts), dict(zip(_names(seconds), seconds, strict=True))
    if set(names) != set(others):
        listed = " with ".join(
            ", ".join(repr(each.name[:40]) for each in part[:4]) for part in (firsts, seconds)
        )
        raise InputError(
            f"its columns do not pair up into channels: {listed}; name them like I0, Q0, I1 and Q1"
        )
    return {name: (first, others[name]) for name, first in zip(names, firsts, strict=True)}


def _angle_unit(phase: Column) -> str:
    return role_of(phase.name).unit or ("deg" if np.any(np.abs(phase.values) > 6.3) else "rad")


def _polar(level: Column, phase: Column, notes: list[str]) -> Complexes:
    """A wrong guess of a form bends the curve but keeps its period, so it costs noise and not flux."""
    unit, values = role_of(level.name).unit, numbers(level)
    form = f"{'db' if unit == 'db' or (not unit and np.any(values < 0)) else 'mag'},{_angle_unit(phase)}"
    if not (unit and role_of(phase.name).unit):
        notes.append(f"The header does not settle the form of S21; it was read as {form}.")
    return to_complex(form, np.sqrt(np.abs(values)) if unit == "squared" else values, numbers(phase))


def _real(column: Column) -> Complexes:
    """A phase that wraps around is put on the unit circle, where it has no jumps."""
    values, unit = numbers(column), _angle_unit(column)
    span = (np.nanmax(values) - np.nanmin(values)) / (360 if unit == "deg" else 2 * np.pi)
    if role_of(column.name).role == "phase" and 0.5 < span < 1.001:
        return to_complex(f"mag,{unit}", np.ones(values.size), values)
    return values.astype(complex)
