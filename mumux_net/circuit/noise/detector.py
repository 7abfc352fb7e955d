"""The design file's table [detector]."""

import os
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from mumux_net import constants
from mumux_net.circuit.noise.frequency_table import FrequencyTable, read_tabulated
from mumux_net.circuit.noise.pulse import Pulse, pulse_in
from mumux_net.circuit.parameters import Parameter
from mumux_net.circuit.ramps.signal import TableSignal
from mumux_net.errors import InputError, MumuxWarning
from mumux_net.text import units

_RESPONSIVITY = units.Kind("responsivity", "A/W", "1e6 A/W", ("a/w",))
_ENERGY = units.Kind("photon energy", "eV", "6 keV", ("ev",))
DETECTOR_PARAMETERS = {
    "noise": Parameter(units.CURRENT_DENSITY, 0, 1e-5),
    "responsivity": Parameter(_RESPONSIVITY, 1e-3, 1e13),
    "energy": Parameter(_ENERGY, 1e-4, 1e10),
}
DETECTOR_KEYS = ("noise", "responsivity", "pulse", "energy")
DETECTOR_TABULATED = ("noise", "responsivity")


@dataclass(frozen=True, kw_only=True)
class Detector:
    """The detector that a channel reads: a bolometer or a calorimeter. Values may have units.

    Args:
        noise: Its own current noise in the input coil, in A/√Hz, or pairs of a frequency and that.
        responsivity: The size of a bolometer's current for a change of power, in A/W, or pairs of a frequency
            and that.
        pulse: A calorimeter's current against time: a file, or a pair (times in s, currents in A). It may have a
            baseline and either sign.
        energy: That of the photon which gives this pulse, in eV.

    Examples:
        >>> mx.Detector(noise="100 pA/rtHz", responsivity="2 MA/W").responsivity
        2000000.0
    """

    noise: Any = None
    responsivity: Any = None
    pulse: Any = None
    energy: Any = None

    def __post_init__(self) -> None:
        if self.pulse is not None and self.responsivity is not None:
            raise InputError("pulse: give a calorimeter's pulse or a bolometer's responsivity, and not both")
        if self.pulse is not None and self.energy is None:
            raise InputError('pulse: give energy as well, that of the photon which makes it, like "6 keV"')
        if self.pulse is None and self.energy is not None:
            raise InputError(
                "energy: give pulse as well, the current against time for a photon of that energy"
            )
        for key, value in self.given.items():
            object.__setattr__(self, key, _read(key, value))

    def __bool__(self) -> bool:
        return bool(self.given)

    @property
    def given(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if value is not None}

    def check_coupling(self, m_in: float | None) -> None:
        if self and m_in is None:
            raise InputError(
                "squid.m_in is missing; the detector needs it, to turn its current into flux in the SQUID"
            )


def _read(key: str, value: Any) -> Any:
    if key == "pulse":
        return given_pulse(value, is_flux=False)
    if key in DETECTOR_TABULATED:
        read = read_tabulated(value, DETECTOR_PARAMETERS[key], key, logarithmic=True)
        if isinstance(read, FrequencyTable) and not all(read.values):
            raise InputError(
                f"{key}: a table's values must be above 0, since it is joined in their logarithm"
            )
        return read
    if isinstance(value, float) and 0 < value < 1e-9:
        raise InputError(f"energy: give it in eV; {value:g} J would be {value / constants.e:.4g} eV")
    return DETECTOR_PARAMETERS[key].read(value, key)


def given_pulse(source: Any, is_flux: bool) -> Pulse | str:
    """From a pair of arrays. The name of a file is kept, and the file is read when it is needed."""
    if isinstance(source, Pulse):
        return source
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    try:
        time, values = (np.asarray(each).astype(float, casting="same_kind") for each in source)
    except (TypeError, ValueError):
        time = values = np.empty(0)
    if time.ndim != 1 or time.shape != values.shape or not time.size or not np.isfinite(values).all():
        what = "fluxes in Φ0" if is_flux else "currents in A"
        raise InputError(
            f"pulse: give a file, or a pair of equally long lists of numbers: times in s and {what}"
        )
    try:
        TableSignal(time, values if is_flux else 0 * values)  # for its checks
        pulse, notes = pulse_in(time, values, is_flux)
    except InputError as error:
        raise InputError(f"pulse: {error}") from None
    for note in notes:
        warnings.warn(f"pulse: {note}", MumuxWarning, stacklevel=2)
    return pulse
