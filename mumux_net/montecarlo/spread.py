"""Fabrication spread: which parameters scatter, by how much, and the designs that come of it."""

import dataclasses
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mumux_net.arrays import Floats, Integers
from mumux_net.circuit import PARAMETERS, Bank, Chip, Member, Parameter, small_signal
from mumux_net.circuit.loops.coil import COIL_KEYS
from mumux_net.circuit.resonators.cpw import CpwGeometry, Line, cpw_line
from mumux_net.design.defaults import SPREAD_DEFAULTS
from mumux_net.design.files.elements import CPW_KEYS, INPUT_KEYS, LUMPED_KEYS, PER_LENGTH_KEYS
from mumux_net.errors import InputError
from mumux_net.rules.figures import Figures
from mumux_net.text import units
from mumux_net.text.wording import suggestion

# By parameter, or as texts like "i_c=5%".
Spreads = Mapping[str, float | str] | Sequence[str] | str

LINE_KEYS = ("length", *PER_LENGTH_KEYS, *CPW_KEYS)
SHAPE_KEYS = tuple(key for key in CPW_KEYS if key != "sheet_inductance")
_ELEMENT_KEYS = ("i_c", "beta_l", "l_s", "m_t", "c_c", "l_t", "f0", "z0", "z_feed", "q_line", "r_sg", "c_jj")
# The order sets the draws, so a new key goes at the end.
KEYS = (*_ELEMENT_KEYS, "power", *LINE_KEYS, *LUMPED_KEYS, "f_r", "m_in", *INPUT_KEYS)
_PERCENT = Parameter(units.PLAIN, 0, 100)


@dataclass(frozen=True)
class Spread:
    """One standard deviation of a normal scatter: a share if `relative`, else in SI units, or dB for a power.

    A `common` one is drawn once for a whole chip, and any other for each resonator.
    """

    parameter: str
    sigma: float
    relative: bool
    common: bool

    @property
    def label(self) -> str:
        return f"{self.parameter} (common)" if self.common else self.parameter

    @property
    def size(self) -> str:
        symbol = "dB" if self.parameter == "power" else PARAMETERS[self.parameter].kind.symbol
        return f"{100 * self.sigma:.4g} %" if self.relative else units.format_quantity(self.sigma, symbol)


def nominal(chip: Chip, key: str) -> Floats:
    """A parameter's value in each resonator; NaN where it has none."""
    if key == "f_r":  # a file's resonator has no value that tunes it
        bank = Bank.of(chip.channels)
        return np.where(bank.is_line | np.isfinite(bank.lumped_c), Figures(bank).f_r, np.nan)

    def value(member: Member) -> float:
        if key in (*LUMPED_KEYS, "z_feed"):  # a file holds its feedline's impedance too
            return member.resonator.values.get(key, math.nan)
        home = member if key not in LINE_KEYS else member.line
        return getattr(home.cpw if key in CPW_KEYS and isinstance(home, Line) else home, key, math.nan)

    values = np.array([value(each) for each in chip.channels], dtype=float)
    return np.where(np.isfinite(values) & (values != 0), values, np.nan)


def read_spreads(
    chip: Chip, vary: Spreads | None, common: Spreads | None, measured: Mapping[str, str] | None = None
) -> tuple[Spread, ...]:
    """In a fixed order, so that the order in which they are given does not change the draws.

    `measured` spreads serve for the parameters that the design has and that `vary` leaves out.
    """
    if not (vary or common or measured):
        vary = {key: size for key, size in SPREAD_DEFAULTS.items() if not np.isnan(nominal(chip, key)).all()}
    spreads = [
        _spread(chip, key, size, shared)
        for shared, given in ((False, vary), (True, common))
        for key, size in _pairs(given or {})
    ]
    labels = [each.label for each in spreads]
    spreads += [
        _spread(chip, key, size, False)
        for key, size in (measured or {}).items()
        if key not in labels and not (key in KEYS and np.isnan(nominal(chip, key)).all())
    ]
    if not spreads:
        raise InputError("scatter: the design has none of the parameters whose scatter was measured")
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise InputError(f"the spread of {twice[0]} is given twice")
    return tuple(sorted(spreads, key=lambda each: (each.common, KEYS.index(each.parameter))))


def _pairs(given: Spreads) -> list[tuple[str, float | str]]:
    if isinstance(given, Mapping):
        return list(given.items())
    pairs: list[tuple[str, float | str]] = []
    for text in [given] if isinstance(given, str) else given:
        for item in re.split(r"[,; ]+(?=[A-Za-z_0-9.]*[A-Za-z_][A-Za-z_0-9.]* ?=)", text.strip()):
            key, equals, size = item.partition("=")
            if not equals:
                raise InputError(f"{item[:60]!r} is not a spread; write it like i_c=5% or c_c=0.1fF")
            pairs.append((key.strip().lower(), size))
    return pairs


def _spread(chip: Chip, key: str, size: float | str, common: bool) -> Spread:
    coils = nominal(chip, "input_l")
    if (own := re.sub(r"^(squid\.)?input\.", "", key)) != key or (
        key == "l" and np.isnan(nominal(chip, "lumped_l")).all() and not np.isnan(coils).all()
    ):
        key = COIL_KEYS.get(own, key)
    if key == "l" or (
        key == "c" and np.isnan(nominal(chip, key)).all() and nominal(chip, "lumped_c").max() > 0
    ):
        key = f"lumped_{key}"
    key = key.replace("lumped.", "lumped_")
    if key not in KEYS:
        raise InputError(f"cannot vary {key[:60]!r}; {suggestion(key[:60], KEYS)}")
    label, text = f"the spread of {key}", str(size).strip().removeprefix("±").strip()
    if key == "power":
        return Spread(key, Parameter(units.DECIBEL, 0, 20).read(text, label), False, common)
    values = nominal(chip, key)
    if key == "m_load" and not text.endswith("%"):  # it has a sign, and may be zero by design
        values = np.sqrt(coils * nominal(chip, "l_t"))
    if np.isnan(values).all():
        way = "; give the line by its length and cross-section, or vary f0 and z0" if key in LINE_KEYS else ""
        if key == "m_load" and not np.isnan(coils).all():
            way = "; give its spread as an inductance, like m_load=1pH"
        if key not in ("m_in", *INPUT_KEYS) and not Bank.of(chip.channels).is_line.any():
            way = f", since its resonator is {chip.channels[0].resonator.kind}"
        raise InputError(f"cannot vary {key}: the design has none{way}")
    if text.endswith("%"):
        return Spread(key, _PERCENT.read(text[:-1], f"{label} in %") / 100, True, common)
    try:
        sigma = Parameter(PARAMETERS[key].kind, 0, float(np.nanmin(values))).read(text, label)
    except InputError as error:
        raise InputError(f"{error}. For a share of the value, write {key}=5%") from None
    return Spread(key, sigma, False, common)


def scattered(chip: Chip, spreads: Sequence[Spread], draws: Floats) -> Bank:
    """The samples' resonators, end to end. `draws` is in standard deviations, by spread, sample and resonator.

    The junction is made apart from the loop, so a change of `l_s` keeps I_c and moves β_L. A change of `f_r` is
    made as a design file makes it, by the line's length or the lumped capacitor.
    """
    bank = Bank.of(chip.channels)
    rows = np.tile(np.arange(len(bank)), draws.shape[1])
    factor, power = {key: np.ones(rows.size) for key in KEYS}, bank.power[rows]
    stray = np.zeros(rows.size)
    for spread, draw in zip(spreads, draws.reshape(len(spreads), -1), strict=True):
        if spread.parameter == "power":
            power = np.where(np.isnan(power), Figures(bank).power[rows], power) + spread.sigma * draw
        elif spread.parameter == "m_load" and not spread.relative:
            stray += spread.sigma * draw * bank.has_coil[rows]
        else:
            values = nominal(chip, spread.parameter)
            shares = np.where(np.isnan(values), 0.0, spread.sigma / (1 if spread.relative else values))
            factor[spread.parameter] += shares[rows] * draw
    factor["beta_l"] *= factor["i_c"] * factor["l_s"]
    if any(each.parameter in LINE_KEYS for each in spreads):
        inductance, capacitance = _line_factors(chip, rows, factor)
        factor["f0"] /= factor["length"] * np.sqrt(inductance * capacitance)
        factor["z0"] *= np.sqrt(inductance / capacitance)
    samples = bank[rows]
    if (moved := factor["f_r"] != 1).any():
        f_r, tuned = (Figures(bank).f_r[rows] * factor["f_r"])[moved], samples[moved]
        tuning = np.where(f_r > 0, small_signal.tuning_for(tuned, f_r), -1.0)
        for key in ("f0", "lumped_c"):
            factor[key][moved] *= tuning / getattr(tuned, key)
    changes = {
        key: getattr(samples, key) * factor[key]
        for key in (*_ELEMENT_KEYS, *LUMPED_KEYS, "m_in", *INPUT_KEYS)
        if key != "i_c"
    }
    changes["m_load"] = np.where(stray != 0, np.nan_to_num(changes["m_load"]) + stray, changes["m_load"])
    return samples.replace(power=power, **changes)


def _line_factors(chip: Chip, rows: Integers, factor: Mapping[str, Floats]) -> tuple[Floats, Floats]:
    """By how much L' and C' change; NaN for a cross-section that cannot be."""
    lines = [each.line or Line(1.0, 1.0, 0.0, 1.0) for each in chip.channels]
    before = np.array([(each.l_m, each.l_kin, each.c) for each in lines])[rows]
    after = before.copy()
    for row in np.flatnonzero(np.any([factor[key] != 1 for key in SHAPE_KEYS], axis=0)):
        cpw = lines[int(rows[row])].cpw
        assert cpw is not None
        after[row] = _per_length(
            dataclasses.replace(cpw, **{key: getattr(cpw, key) * factor[key][row] for key in SHAPE_KEYS})
        )
    l_m, l_kin, c = (each * factor[key] for each, key in zip(after.T, PER_LENGTH_KEYS, strict=True))
    l_kin *= factor["sheet_inductance"]
    inductance = np.where((l_m > 0) & (l_kin >= 0), l_m + l_kin, np.nan)
    return inductance / (before[:, 0] + before[:, 1]), c / before[:, 2]


def _per_length(cpw: CpwGeometry) -> tuple[float, float, float]:
    try:
        for key in SHAPE_KEYS:
            PARAMETERS[key].read(getattr(cpw, key), key)
        line = cpw_line(1.0, cpw)
    except InputError:
        return math.nan, math.nan, math.nan
    return line.l_m, line.l_kin, line.c
