"""Every number that a design can hold: its kind, and the range outside which it is unphysical."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mumux_net.errors import InputError
from mumux_net.text import units


@dataclass(frozen=True)
class Parameter:
    kind: units.Kind
    low: float
    high: float

    def read(self, value: object, label: str) -> float:
        """Parse a value and check its range. An error starts with the label."""
        try:
            number = units.parse_quantity(value, self.kind)
        except InputError as error:
            raise InputError(f"{label}: {error}") from None
        if not self.low <= number <= self.high:
            raise InputError(f"{label}: {self._out_of_range(number)}")
        return number

    def _out_of_range(self, number: float) -> str:
        symbol = self.kind.symbol
        low, high = (units.format_quantity(limit, symbol) for limit in (self.low, self.high))
        allowed = f"at least {low}" if self.high == math.inf else f"from {low} to {high}"
        message = f"{number:g} {symbol}".strip() + f" is unphysical; it must be {allowed}"
        if number > 0 and self.kind not in (units.PLAIN, units.FLUX, units.DECIBEL):
            message += f'. A bare number is in {symbol}; give a unit like "{self.kind.example}"'
        return message


_IMPEDANCE = Parameter(units.RESISTANCE, 1, 1e5)
_INDUCTOR = Parameter(units.INDUCTANCE, 1e-15, 1e-6)
_FEATURE = Parameter(units.LENGTH, 1e-8, 1e-2)
FREQUENCY = Parameter(units.FREQUENCY, 1e7, 1e12)
FLUX = Parameter(units.FLUX, -1e4, 1e4)
POWER = Parameter(units.POWER, -230, 0)

PARAMETERS = {
    "z_feed": _IMPEDANCE,
    "f0": FREQUENCY,
    "f_r": FREQUENCY,
    "z0": _IMPEDANCE,
    "c_c": Parameter(units.CAPACITANCE, 1e-18, 1e-9),
    "l_t": _INDUCTOR,
    "q_line": Parameter(units.PLAIN, 10, math.inf),
    "lumped_l": _INDUCTOR,
    "lumped_c": Parameter(units.CAPACITANCE, 1e-17, 1e-8),
    "l_s": _INDUCTOR,
    "m_t": Parameter(units.INDUCTANCE, 1e-17, 1e-6),
    "beta_l": Parameter(units.PLAIN, 1e-9, 1e6),
    "i_c": Parameter(units.CURRENT, 1e-12, 0.1),
    "r_sg": Parameter(units.RESISTANCE, 0.1, math.inf),
    "c_jj": Parameter(units.CAPACITANCE, 0, 1e-9),
    "m_mod": _INDUCTOR,
    "m_in": _INDUCTOR,
    "input_l": Parameter(units.INDUCTANCE, 1e-13, 1e-4),
    "input_c": Parameter(units.CAPACITANCE, 0, 1e-6),
    "m_load": Parameter(units.INDUCTANCE, -1e-6, 1e-6),
    "r_filter": Parameter(units.RESISTANCE, 1e-3, math.inf),
    "l_series": Parameter(units.INDUCTANCE, 0, 1e-2),
    "r_series": Parameter(units.RESISTANCE, 0, math.inf),
    "flux_offset": FLUX,
    "power": POWER,
    "freq": FREQUENCY,
    "temperature": Parameter(units.TEMPERATURE, 1e-6, 1e6),
    "length": Parameter(units.LENGTH, 1e-6, 1),
    "l_m": Parameter(units.INDUCTANCE_PER_LENGTH, 1e-10, 1e-3),
    "l_kin": Parameter(units.INDUCTANCE_PER_LENGTH, 0, 0.1),
    "c": Parameter(units.CAPACITANCE_PER_LENGTH, 1e-13, 1e-6),
    "width": _FEATURE,
    "gap": _FEATURE,
    "thickness": Parameter(units.LENGTH, 1e-10, 1e-4),
    "substrate_height": Parameter(units.LENGTH, 1e-7, 0.1),
    "eps_r": Parameter(units.PLAIN, 1.001, 1e5),
    "sheet_inductance": Parameter(units.SHEET_INDUCTANCE, 0, 1e-7),
    "pitch": Parameter(units.LENGTH, 0, 0.1),
    "position": Parameter(units.LENGTH, -2, 2),
    "bond": Parameter(units.INDUCTANCE, 0, 1e-7),
    "lead": Parameter(units.LENGTH, 0, 50),
    "m_neighbour": Parameter(units.INDUCTANCE, -1e-6, 1e-6),
    "eps_eff": Parameter(units.PLAIN, 1, 1e5),
}


def read_band(band: Any, label: str) -> tuple[float, float]:
    """Two edges in Hz, from a pair or from text like "4 GHz:4.1 GHz"."""
    edges = band
    if isinstance(band, str):
        edges = band.replace("..", ":").split(":" if ":" in band or ".." in band else ",")
    if np.ndim(edges) != 1 or len(edges) != 2:
        raise InputError(f'{label}: give its two edges, like "4GHz:4.1GHz"')
    low, high = (FREQUENCY.read(each, label) for each in edges)
    if high < low:
        raise InputError(f"{label}: give the lower edge first")
    return low, high
