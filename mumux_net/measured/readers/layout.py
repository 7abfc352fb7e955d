"""The columns of a table as quantities in SI units, with a note for everything that was inferred."""

from dataclasses import dataclass, field, replace

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.errors import InputError
from mumux_net.measured.data import CENTRE_HELP, MIN_POINTS
from mumux_net.measured.readers import forms, names
from mumux_net.measured.readers.choices import Choices
from mumux_net.measured.readers.names import BIASES, COLUMNS_HELP, PARTS, SETTINGS, Meaning, Pair
from mumux_net.text.table import TextTable
from mumux_net.text.touchstone import to_complex
from mumux_net.text.units import AMPERES, HERTZ, VOLTS, WATTS

_MOST_LINEAR = 1.5  # a magnitude with no unit that stays below this is no level in dB
_LEAST_IN_HERTZ = 1e5  # an offset with no unit that reaches this is in Hz
_UNIT_NAMES = {"hz": "Hz", "khz": "kHz", "mhz": "MHz", "ghz": "GHz"}


@dataclass
class Layout:
    table: TextTable
    meanings: list[Meaning]
    choices: Choices = field(default_factory=Choices)
    notes: list[str] = field(default_factory=list)
    form: str = ""

    def __post_init__(self) -> None:
        self.notes += self.table.notes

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
        values = self.table.numbers(self.place(role))
        return np.sqrt(np.abs(values)) if self.meanings[self.place(role)].unit == "squared" else values

    def optional(self, role: str) -> Floats:
        """NaN where the column is missing or empty."""
        if not self.has(role):
            return np.full(self.table.columns[0].size, np.nan)
        place = self.place(role)
        return self.values(role) if place in self.table.faults else self.table.columns[place]

    def hertz(self, place: int) -> Floats:
        values, named = self.table.numbers(place), self.meanings[place]
        unit = named.unit or hertz_unit(values, self.notes, self.choices.centre)
        return self.choices.absolute(values * HERTZ[unit], named.relative)

    def bias(self, role: str) -> Floats:
        """The current in A, the flux in Φ0 or the voltage in V."""
        values, unit = self.values(role), self.meanings[self.place(role)].unit
        if role == "flux":
            return values
        if role == "voltage":
            self.notes += ["The voltage has no unit, and was read as V."] * (not unit)
            return values * VOLTS[unit or "v"]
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
        if self.has("level") and not (self.has("phase") or self.has("re", "im")):
            return self._magnitudes()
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
        return to_complex(self.form, first, second)

    def _magnitudes(self) -> Complexes:
        level, unit = self.values("level"), self.meanings[self.place("level")].unit
        if not unit:
            if np.nanmin(level) >= 0 and np.nanmax(level) > _MOST_LINEAR:
                raise InputError(
                    "has one column of S21, with no phase and no unit; say what it is with --columns, such as "
                    "--columns hz,db or --columns hz,mag"
                )
            unit = "db" if np.nanmin(level) < 0 else "lin"
            self.notes.append(
                f"The one column of S21 has no unit, and was read as {'dB' if unit == 'db' else '|S21|'}."
            )
        if not forms.possible([form := "db,rad" if unit == "db" else "mag,rad"], level):
            raise InputError(f"column {self.place('level') + 1} cannot hold the level of S21; {COLUMNS_HELP}")
        return to_complex(form, level, np.zeros(level.size))

    def _pair(self) -> tuple[tuple[str, str], list[str]]:
        if self.has("re", "im"):
            return ("re", "im"), ["re,im"]
        if not self.has("level", "phase"):
            return ("first", "second"), list(forms.FORMS)
        level, phase = (self.meanings[self.place(role)].unit for role in ("level", "phase"))
        levels = {"db": ["db"], "lin": ["mag"], "squared": ["mag"], "": ["db", "mag"]}[level]
        phases = [phase] if phase else ["deg", "rad"]
        return ("level", "phase"), [f"{one},{two}" for one in levels for two in phases]


def hertz_unit(values: Floats, notes: list[str], centre: float | None = None) -> str:
    """The one unit that puts these frequencies where resonators are measured."""
    values = values[np.isfinite(values)]
    middle = float(np.median(values))
    if centre is not None:
        if np.abs(values).max() < _LEAST_IN_HERTZ:
            raise InputError(f"the offset from the centre has no unit; {COLUMNS_HELP}")
        notes.append("The offset from the centre has no unit; from its size it is in Hz.")
        return "hz"
    if values.min() < 0:
        raise InputError(f"has negative frequencies. If they are relative, {CENTRE_HELP}")
    for unit, scale in HERTZ.items():
        if 1e8 <= middle < 1e12 if unit == "hz" else 0.5e9 <= middle * scale <= 30e9:
            notes.append(f"The frequency has no unit; from its size it is in {_UNIT_NAMES[unit]}.")
            return unit
    raise InputError(
        f"the frequency, about {middle:.4g}, has no unit; {COLUMNS_HELP}. If it is relative, {CENTRE_HELP}"
    )


def _named(table: TextTable) -> list[Meaning]:
    named = [_of_header(header, table) for header in table.headers]
    return max(named, key=_information, default=[Meaning("")] * len(table.columns))


def _of_header(header: list[str], table: TextTable) -> list[Meaning]:
    """With what the names leave open and the numbers show: a bias voltage, and a frequency that is f_r."""
    named = [names.meaning(name) for name in header]
    frequencies = [at for at, each in enumerate(named) if each.role == "freq"]
    for at, found in enumerate(map(names.voltage_in, header)):
        if found and (
            found[1] or all(_is_stepped(table.columns[at], table.columns[of]) for of in frequencies[:1])
        ):
            named[at] = found[0]
    biases = [table.columns[at] for at, each in enumerate(named) if each.role in BIASES]
    if not (frequencies and biases) or any(each.pair or each.role in ("f_r", *PARTS) for each in named):
        return named
    # A trace has many frequencies at each bias, and a table of f_r has one for each power or repeat.
    steps = max(np.unique(each[np.isfinite(each)]).size for each in biases)
    if steps < 2 or (biases[0].size >= MIN_POINTS * steps and any(not each.role for each in named)):
        return named
    return [replace(each, role="f_r") if each.role == "freq" else each for each in named]


def _is_stepped(voltage: Floats, frequency: Floats) -> bool:
    """Whether the voltage was set and not measured. What is set turns back less often, and has evener steps."""

    def unevenness(values: Floats) -> tuple[int, float]:
        steps = np.diff(values[np.isfinite(values)])
        if (steps := steps[steps != 0]).size < 2:
            return 0, 0.0
        sizes = np.abs(steps)
        return int(np.count_nonzero(np.diff(steps > 0))), float(sizes.std() / sizes.mean())

    return unevenness(voltage) < unevenness(frequency)


def listing_layout(table: TextTable, files: int) -> Layout:
    """A list of traces, with their file names in this column."""
    others = [Meaning("ignored") if each.role == "file" else each for each in _named(table)]
    return Layout(table, [*others[:files], Meaning("file"), *others[files + 1 :]])


def settings_layout(table: TextTable, choices: Choices) -> Layout:
    """As the header or the user names the columns, with nothing inferred."""
    named = _named(table)
    if choices.columns is not None:
        named = _given(names.parse_columns(choices.columns), named)
    return Layout(table, named, choices)


def pairs_in(table: TextTable) -> list[Pair | None]:
    """The S-parameters that the header names, and None if there are columns for a trace that it does not name."""
    named = _named(table)
    pairs: list[Pair | None] = list(dict.fromkeys(each.pair for each in named if each.pair))
    others = [
        each
        for each, column in zip(named, table.columns, strict=True)
        if not each.pair and each.role in ("", *PARTS) and np.isfinite(column).any()
    ]
    only_reflections = all(pair and pair[0] == pair[1] for pair in pairs)
    return pairs + [None] * (not pairs or (only_reflections and len(others) > 1))


def layout_of(table: TextTable, choices: Choices, pair: Pair | None) -> Layout:
    """With this S-parameter, of those that the header names."""
    if choices.columns is not None:
        return settings_layout(table, choices)
    meanings = _only(pair, _named(table))
    layout = Layout(table, meanings, choices)
    complete = layout.has("re", "im") or layout.has("level", "phase")
    if layout.has("f_r") or (complete and layout.has("freq")):
        return layout
    unnamed = [index for index in layout.all_of("") if np.isfinite(table.columns[index]).any()]
    missing = ["freq"] * (not layout.has("freq"))
    if not complete and (layout.has("re") or layout.has("im")):
        raise InputError("has only one of the two columns of S21; a fit needs re and im, or level and phase")
    parts = 0 if complete or layout.has("level") else 1 if layout.has("phase") else 2
    if len(unnamed) > len(missing) + min(parts, 1):
        unnamed = _without_fillers(layout, unnamed, len(missing) + parts)
    left = len(unnamed) - len(missing)
    if left < min(parts, 1):
        if layout.has("impedance"):
            raise InputError("holds impedances or admittances, and no S21; save S parameters, or Touchstone")
        lacking = "the magnitude of S21" if layout.has("phase", "freq") else "the frequency or S21"
        raise InputError(f"has too few columns of numbers: it lacks {lacking}")
    if left > parts:
        raise InputError(f"does not say what its {len(table.columns)} columns hold; {COLUMNS_HELP}")
    missing += [[], ["level"], ["first", "second"]][min(left, parts)]
    for index, role in zip(unnamed, missing, strict=False):
        meanings[index] = Meaning(role)
    return layout


def _without_fillers(layout: Layout, unnamed: list[int], needed: int) -> list[int]:
    """Without a count of the rows, and without spare columns of one value, such as a reference impedance."""
    steps = {at: np.diff(layout.table.columns[at]) for at in unnamed}
    fillers = [at for at in unnamed[:1] if layout.table.columns[at][0] in (0, 1) and np.all(steps[at] == 1)]
    if len(unnamed) - len(fillers) > needed:
        fillers += [at for at in unnamed if not steps[at].any() and at not in fillers]
    if fillers:
        listed = ", ".join(str(at + 1) for at in fillers)
        layout.notes.append(f"Passed over as a count of the rows or as a constant: column {listed}.")
    return [at for at in unnamed if at not in fillers]


def _information(meanings: list[Meaning]) -> int:
    known = {(each.role, each.unit) for each in meanings if each.role not in ("", "ignored", "impedance")}
    roles, units = {role for role, _ in known}, sum(bool(unit) for _, unit in known)
    return 2 * len(roles) + units + any(each.pair for each in meanings)


def _only(pair: Pair | None, meanings: list[Meaning]) -> list[Meaning]:
    """Without the other S-parameters, and without what only looks like a part of this one or of its frequency."""
    own = {each.role for each in meanings if pair and each.pair == pair}
    whole = {"re", "im"} <= own or {"level", "phase"} <= own
    absolute = any(each.role == "freq" and not each.relative for each in meanings)

    def is_other(each: Meaning) -> bool:
        if each.pair:
            return each.pair != pair and each.role in ("", *PARTS)
        return (each.role in PARTS and (whole or each.role in own)) or (each.relative and absolute)

    return [Meaning("ignored") if is_other(each) else each for each in meanings]


def _given(given: list[Meaning], named: list[Meaning]) -> list[Meaning]:
    """The user's names in order. Unless they name every column, the header's bias and power stay as they are."""
    if len(given) == len(named):
        return given
    own = any(each.role in (*SETTINGS, "ignored") for each in given)
    free = [index for index, each in enumerate(named) if own or each.role not in SETTINGS]
    if len(given) > len(free):
        raise InputError(f"has {len(free)} columns to name, and --columns names {len(given)}")
    meanings = [Meaning("ignored") if index in free else each for index, each in enumerate(named)]
    for index, each in zip(free, given, strict=False):
        meanings[index] = each
    return meanings
