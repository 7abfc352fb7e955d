"""A calorimeter's pulse from a table of time with current or flux."""

import dataclasses
import os
import warnings

from mumux_net.circuit.noise.pulse import Pulse, pulse_in
from mumux_net.design.files.signal_file import read_signal
from mumux_net.errors import InputError, MumuxWarning
from mumux_net.storage.paths import expanded
from mumux_net.text.units import PHI0


def read_pulse(source: Pulse | str | os.PathLike[str]) -> Pulse:
    """It stays a current or a flux, as the file has it, so that it holds for any m_in."""
    if isinstance(source, Pulse):
        return source
    path = expanded(source)
    try:
        signal, is_flux = read_signal(path, None), True
    except InputError:  # it is a current, or this fails in the same way
        signal, is_flux = read_signal(path, PHI0), False  # with this m_in, a quantum is an ampere
    try:
        pulse, notes = pulse_in(signal.time, signal.flux, is_flux)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for note in notes:
        warnings.warn(f"{path}: {note}", MumuxWarning, stacklevel=2)
    return dataclasses.replace(pulse, path=path.absolute(), written=os.fspath(source))
