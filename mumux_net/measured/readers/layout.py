"""The columns of a table as quantities in SI units, with a note for everything that was inferred."""

from dataclasses import dataclass, field

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.errors import InputError
from mumux_net.measured.readers import forms
from mumux_net.measured.readers.names import (
    AMPERES,
    COLUMNS_HELP,
    HERTZ,
    WATTS,
    Meaning,
    meaning,
    parse_columns,
)
from mumux_net.measured.readers.table import Table

_SETTINGS = ("current", "flux", "power")
_UNIT_NAMES = {"hz": "Hz", "khz": "kHz", "mhz": "MHz", "ghz": "GHz"}


@dataclass
class Layout:
    table: Table
    meanings: list[Meaning]
    notes: list[str] = field(default_factory=list)
    form: str = ""

    def all_of(self, role: str) -> list[int]:
        return [index for index, each in enumerate(self.meanings) if each.role == role]

    def has(self, *roles: str) -> bool:
        return all(self.all_of(role) for role in roles)

    def place(self, role: str) -> int:
        places = self.all_of(role)
        if len(places) > 1:
            listed = " and ".join(str(place + 1) for place in places[:2])
            raise InputError(
                f"columns {listed} both seem to hold the {role}; {COLUMNS_HELP}, with skip for others"
            )
        return places[0]

    def values(self, role: str) -> Floats:
        return self.table.numbers(self.place(role))

    def optional(self, role: str) -> Floats:
        """NaN where the column is missing or empty."""
        if not self.has(role):
            return np.full(self.table.columns[0].size, np.nan)
        return (
            self.values(role)
            if self.place(role) in self.table.faults
            else self.table.columns[self.place(role)]
        )

    def hertz(self, place: int) -> Floats:
        values = self.table.numbers(place)
        return values * HERTZ[self.meanings[place].unit or hertz_unit(values, self.notes)]

    def bias(self) -> Floats:
        """The current in A, or else the flux in Φ0."""
        if not self.has("current"):
            return self.values("flux")
        values, unit = self.values("current"), self.meanings[self.place("current")].unit
        if not unit:
            if np.nanmax(np.abs(values)) > 5e-3:
                raise InputError(
                    "the current has no unit; name its column like i_mod_ua, i_mod_ma or i_mod_a"
                )
            self.notes.append("The current has no unit, and was read as A.")
        return values * AMPERES[unit or "a"]

    def power(self) -> Floats:
        values, unit = self.values("power"), self.meanings[self.place("power")].unit
        if not unit:
            self.notes.append("The power has no unit, and was read as dBm.")
        if unit not in WATTS:
            return values
        if np.nanmin(values) <= 0:
            raise InputError("a power in watts must be positive")
        return 10 * np.log10(values * WATTS[unit]) + 30

    def s21(self, frequency: Floats, sample: slice | np.ndarray = slice(None), likely: str = "") -> Complexes:
        """Where the names leave the form open it is `likely`, or is inferred from the rows of `sample`."""
        roles, options = self._pair()
        first, second = (self.values(role) for role in roles)
        allowed = forms.possible(options, first)
        if not allowed:
            raise InputError(
                f"column {self.place(roles[0]) + 1} cannot hold the first of {options[0]}; {COLUMNS_HELP}"
            )
        if len(allowed) == 1 or likely in allowed:
            self.form = allowed[0] if len(allowed) == 1 else likely
        else:
            self.form = forms.infer(allowed, frequency[sample], first[sample], second[sample])
        if len(options) > 1:
            self.notes.append(
                f"The header does not settle the form of S21; the data show it to be {self.form}."
            )
        return forms.to_complex(self.form, first, second)

    def _pair(self) -> tuple[tuple[str, str], list[str]]:
        if self.has("re", "im"):
            return ("re", "im"), ["re,im"]
        if not self.has("level", "phase"):
            return ("first", "second"), list(forms.FORMS)
        level, phase = (self.meanings[self.place(role)].unit for role in ("level", "phase"))
        levels = {"db": ["db"], "lin": ["mag"], "": ["db", "mag"]}[level]
        phases = [phase] if phase else ["deg", "rad"]
        return ("level", "phase"), [f"{one},{two}" for one in levels for two in phases]


def hertz_unit(values: Floats, notes: list[str]) -> str:
    """The one unit that puts these frequencies where resonators are measured."""
    middle = float(np.median(values[np.isfinite(values)]))
    for unit, scale in HERTZ.items():
        if 1e8 <= middle < 1e12 if unit == "hz" else 0.5e9 <= middle * scale <= 30e9:
            notes.append(f"The frequency has no unit; from its size it is in {_UNIT_NAMES[unit]}.")
            return unit
    raise InputError(f"the frequency, about {middle:.4g}, has no unit; {COLUMNS_HELP}")


def _named(table: Table) -> list[Meaning]:
    named = [_only_transmission([meaning(name) for name in header]) for header in table.headers]
    return max(named, key=_information, default=[Meaning("")] * len(table.columns))


def listing_layout(table: Table, files: int) -> Layout:
    """A list of traces, with their file names in this column."""
    others = [Meaning("ignored") if each.role == "file" else each for each in _named(table)]
    return Layout(table, [*others[:files], Meaning("file"), *others[files + 1 :]])


def layout_of(table: Table, columns: str | None) -> Layout:
    width, meanings = len(table.columns), _named(table)
    if columns is not None:
        return Layout(table, _given(parse_columns(columns), meanings))
    layout = Layout(table, meanings)
    complete = layout.has("re", "im") or layout.has("level", "phase")
    if layout.has("f_r") or (complete and layout.has("freq")):
        return layout
    unnamed = [index for index in layout.all_of("") if np.isfinite(table.columns[index]).any()]
    partly = any(layout.has(role) for role in ("re", "im", "level", "phase"))
    missing = ["freq"] * (not layout.has("freq")) + ["first", "second"] * (not partly)
    if layout.has("reflection") and not partly and len(unnamed) < 2:
        raise InputError("holds a reflection, and a notch fit needs the transmission S21")
    if partly and not complete:
        raise InputError("has only one of the two columns of S21; a fit needs re and im, or level and phase")
    if len(unnamed) != len(missing):
        if len(unnamed) < len(missing):
            raise InputError(
                "has too few columns of numbers; a fit needs the frequency and two for the complex S21"
            )
        raise InputError(f"does not say what its {width} columns hold; {COLUMNS_HELP}")
    for index, role in zip(unnamed, missing, strict=True):
        meanings[index] = Meaning(role)
    return layout


def _information(meanings: list[Meaning]) -> int:
    known = {(each.role, each.unit) for each in meanings if each.role not in ("", "ignored")}
    return 2 * len({role for role, _ in known}) + sum(bool(unit) for _, unit in known)


def _only_transmission(meanings: list[Meaning]) -> list[Meaning]:
    """Of several S-parameters, keep S21, or failing that S12."""
    present = {each.parameter for each in meanings if each.parameter}
    wanted = next(
        (each for each in ("21", "12", *sorted(present)) if each in present and each[0] != each[1]), ""
    )
    return [each if each.parameter in ("", wanted) else Meaning("reflection") for each in meanings]


def _given(given: list[Meaning], named: list[Meaning]) -> list[Meaning]:
    """The user's names in order. Unless they name every column, the header's bias and power stay as they are."""
    if len(given) == len(named):
        return given
    own = any(each.role in (*_SETTINGS, "ignored") for each in given)
    free = [index for index, each in enumerate(named) if own or each.role not in _SETTINGS]
    if len(given) > len(free):
        raise InputError(f"has {len(free)} columns to name, and --columns names {len(given)}")
    meanings = [Meaning("ignored") if index in free else each for index, each in enumerate(named)]
    for index, each in zip(free, given, strict=False):
        meanings[index] = each
    return meanings
