"""The bias line from a measured two-port."""

import dataclasses
import math
import os
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.circuit.parameters import Parameter
from mumux_net.circuit.ramps.measured_line import HIGHEST, MeasuredLine
from mumux_net.design.files import bias_samples, leg_to_leg
from mumux_net.design.files.bias_samples import LEAST_SAMPLES, LowEnd
from mumux_net.errors import InputError, MumuxWarning
from mumux_net.storage.paths import expanded
from mumux_net.text.network_file import read_network
from mumux_net.text.units import RESISTANCE, format_quantity
from mumux_net.text.wording import counted

MAX_FREQUENCIES = 200_000
THROUGH = "through"
_SOURCE = Parameter(RESISTANCE, 0, 1e9)
_FORM = re.compile(rf"(.+?)\s*@\s*({THROUGH}|[-+.\d][^@/\\]*)", re.IGNORECASE | re.DOTALL)
# Errors as shares of the ramp's height: from the first there is a warning, and from the second a refusal.
_DOUBTFUL, _USELESS = 0.005, 0.05
_LEAST_REACH = 4.0  # times a pair's first mode
_MOST_DAMPING = 0.1  # of that mode, which is a Q of 5
_MOST_SLOPE = 0.25  # by which |S21| at the first frequency may differ from that at 0 Hz
_MOST_ANGLE, _WILD_ANGLE = math.radians(1.5), math.radians(10)
_AS_TWO_PORT = "save the S parameters from the ramp's source to the chip as a two-port Touchstone file (.s2p)"
_TO_THE_CHIP = "Measure from the source to the chip if you can"
_FROM_LOWER = (
    "Measure it on a log sweep from a lower frequency, where S21 is flat, with no DC block in the way"
)


def read_bias_line(source: Any) -> MeasuredLine:
    """From the path of a two-port Touchstone file, which may be compressed, or from a `skrf.Network`.

    H is S21 over its value at 0 Hz, so attenuation and inversion drop out. The line's delay stays.
    A line that was measured leg to leg needs its source's resistance: "bias.s2p @ 2 kohm", or a pair of the source
    and the resistance in Ω. "through" in place of the resistance says that it was not measured so.
    """
    source, form = _with_form(source)
    if isinstance(source, str | os.PathLike):
        path = expanded(source)
        name = str(path)
    elif hasattr(source, "f") and hasattr(source, "s"):
        path, name = None, getattr(source, "name", None) or "network"
    else:
        raise InputError(
            f"line: give the path of a Touchstone file or a skrf.Network, not {type(source).__name__}"
        )
    doubts, hint = list[str](), ""
    try:
        network = read_network(path, _AS_TWO_PORT)[1] if path else None
        frequency, s, references = (
            (network.frequency, network.s, network.references)
            if network
            else (source.f, source.s, getattr(source, "z0", 50))
        )
        frequency, s = _sorted(np.asarray(frequency, float), np.asarray(s, complex), isinstance(form, float))
        if isinstance(form, float):
            line = _from_legs(frequency, s, np.asarray(references), form, name, doubts)
        else:
            if form is None and leg_to_leg.may_be_leg_to_leg(np.nan_to_num(s)):
                hint = _hint(path.name if path else None)
                doubts.append(f"was read as a line from the source to the chip.{hint}")
            line = _line(frequency, _s21(frequency, s), name, doubts)
    except InputError as error:
        raise InputError(f"{name}: {error}{'.' * bool(hint)}{hint}") from None
    for doubt in doubts:
        warnings.warn(f"{name}: {doubt}", MumuxWarning, stacklevel=2)
    line = dataclasses.replace(line, form=f"{form:.12g} ohm" if isinstance(form, float) else form or "")
    return dataclasses.replace(line, path=path.absolute(), written=path.as_posix()) if path else line


def split_form(name: str, folder: Path) -> tuple[str, str | None]:
    """A file's name, and what follows its @. A file in the folder that has the whole name keeps it."""
    found = _FORM.fullmatch(name)
    if not found or os.path.exists(folder / expanded(name)):  # noqa: PTH110 (never raises)
        return name, None
    return found[1], found[2].strip()


def _with_form(source: Any) -> tuple[Any, float | str | None]:
    """The source, and its resistance in Ω, or `THROUGH`, or None if neither is given."""
    form = None
    if isinstance(source, tuple) and len(source) == 2:
        source, form = source
    elif isinstance(source, str | os.PathLike):
        source, form = split_form(os.fsdecode(source), Path())
    if form is None or (isinstance(form, str) and form.lower() == THROUGH):
        return source, form and THROUGH
    return source, float(_SOURCE.read(form, "the resistance of the line's source"))


def _hint(name: str | None) -> str:
    legs, through = (f'"{name} @ {each}"' if name else f'(network, "{each}")' for each in ("2 kohm", THROUGH))
    return (
        " It looks like a pair that was measured with one port on each leg, and then S21 is not its response: give "
        f"the line with the resistance of its source, as in {legs}. If it does run from the source to the "
        f"chip, give {through}"
    )


@np.errstate(all="ignore")
def _from_legs(
    frequency: Floats, s: Complexes, references: Complexes, resistance: float, name: str, doubts: list[str]
) -> MeasuredLine:
    reference = float(references.flat[0].real)
    if not (reference > 0 and np.all(references == reference)):
        raise InputError("needs one real reference impedance for both legs; save it against 50 Ω")
    if not np.all(valid := np.all(np.abs(s) < 1.5, axis=(1, 2))):
        raise InputError(f"is not passive at {_hertz(frequency[~valid][0])}; calibrate and measure again")
    if frequency.size < 4 * LEAST_SAMPLES:
        raise InputError(
            f"has {frequency.size} frequencies, too few for a pair's modes; measure some hundreds"
        )
    found = leg_to_leg.transfer(frequency, s, reference, resistance)
    cure = "Measure more frequencies with less noise, up to ten times the first resonance"
    if -found.first_mode.real > _MOST_DAMPING * abs(found.first_mode):
        fault = "is so lossy that its warm end shows little of what reaches the coil"
        _judge(found.error, f"is too noisy, or {fault}", _TO_THE_CHIP, [])
        doubts.append(
            f"{fault}, so after the reset the flux may be off by 10 % of the ramp's height or more. {_TO_THE_CHIP}"
        )
    else:
        _judge(found.error, "does not settle the modes of the line", cure, doubts)
    if _LEAST_REACH * abs(found.first_mode) > frequency[-1]:
        doubts.append(
            f"ends at {_hertz(frequency[-1])}, too early to show the line's modes, so its ringing may be wrong. {cure}"
        )
    return _line(found.frequency, found.gain, name, doubts)


def _hertz(frequency: float) -> str:
    return format_quantity(frequency, "Hz")


def _sorted(frequency: Floats, s: Complexes, or_one_port: bool) -> tuple[Floats, Complexes]:
    """At rising frequencies, as far as they can matter. One that two segments of a sweep share gets their mean."""
    if s.shape[1] not in (2, 2 - or_one_port):
        raise InputError(f"has {counted(s.shape[1], 'port')}; {_AS_TWO_PORT}")
    if frequency.size > MAX_FREQUENCIES:
        raise InputError(
            f"has {frequency.size:,} frequencies, and the limit is {MAX_FREQUENCIES:,}; save fewer"
        )
    if not np.all(valid := np.isfinite(frequency) & (frequency >= 0)):
        raise InputError(f"has a frequency of {frequency[~valid][0]:g} Hz; save a sweep from 0 Hz or above")
    rising, place, counts = np.unique(frequency, return_inverse=True, return_counts=True)
    total = np.zeros((rising.size, *s.shape[1:]), complex)
    np.add.at(total, place, s)
    if (count := int(np.searchsorted(rising, HIGHEST))) < LEAST_SAMPLES:
        raise InputError(
            f"has {counted(count, 'frequency point')} below 1 GHz, too few for a bias line; measure some hundreds on "
            "a log sweep, from where S21 is flat to where it has fallen by 40 dB, and check the unit of frequency"
        )
    with np.errstate(invalid="ignore"):
        return rising[: count + 1], (total / counts[:, None, None])[: count + 1]


def _s21(frequency: Floats, s: Complexes) -> Complexes:
    s21 = s[:, 1, 0]
    if not np.all(valid := np.abs(s21) < 1e30):
        raise InputError(
            f"has no finite S21 at {_hertz(frequency[~valid][0])}; measure again, or remove that line"
        )
    if np.abs(s21).max() < 1e-9:
        raise InputError(
            "has an S21 of zero; measure with the ramp's source at port 1 and the chip at port 2"
        )
    return s21


@np.errstate(all="ignore")
def _line(frequency: Floats, s21: Complexes, name: str, doubts: list[str]) -> MeasuredLine:
    size, phase = np.maximum(np.abs(s21), 1e-30), bias_samples.unwrapped(frequency, s21)
    miss = bias_samples.misses(frequency, size, phase)
    low = bias_samples.low_end(frequency, size, phase, miss)
    # A sample at 0 Hz is better than a series that does not meet it.
    level = size[0] if frequency[0] == 0 and not low.met else float(low.size(0))
    _check_flatness(frequency, size, level, low, doubts)
    size, phase = size / level, phase - _angle_at_zero(frequency, low, doubts)
    errors = bias_samples.errors(frequency, miss / level)
    if errors.coarseness > errors.noise / 2:  # a coarse grid also looks like noise
        fault = f"is too coarse near {_hertz(errors.worst)}"
        cure = "Measure more frequencies there, ten or more across each resonance"
    else:
        fault, cure = "is noisy", "Measure with more power, a narrower IF bandwidth or more averages"
    _judge(max(errors.coarseness, errors.noise), fault, cure, doubts)
    # The series fill the gap down to 0 Hz, in steps no finer than those that follow.
    gap = np.linspace(
        0, frequency[0], int(np.clip(frequency[0] / (frequency[1] - frequency[0]), 1, 16)), False
    )
    start, octave = np.r_[gap[gap < frequency[0]], frequency[: low.met]], frequency <= low.size.domain[1]
    return MeasuredLine(
        np.r_[start, frequency[low.met :]],
        np.r_[low.size(start) / level, size[low.met :]],
        np.r_[bias_samples.series(frequency[octave], phase[octave], [1, 3])(start), phase[low.met :]],
        errors.noise,
        name,
    )


def _check_flatness(frequency: Floats, size: Floats, level: float, low: LowEnd, doubts: list[str]) -> None:
    start, early = _hertz(frequency[0]), size[:40]
    if size[0] < min(np.median(early) / 2, early.max() / 20):
        raise InputError(
            f"has no low-frequency value: S21 falls away at its lowest frequency, {start}, as behind a DC block, "
            f"which no ramp passes. {_FROM_LOWER}"
        )
    turned = (
        abs(math.remainder(low.phase(0), math.pi)) > _WILD_ANGLE + 3 * low.noise and low.doubt > _DOUBTFUL / 5
    )
    if turned or not abs(size[0] / level - 1) < _MOST_SLOPE or low.doubt > _USELESS:
        raise InputError(
            f"has no low-frequency value: S21 is not flat from {start} to {_hertz(low.size.domain[1])}, so the sweep "
            f"starts too high, is too coarse there, or goes through a DC block. {_FROM_LOWER}"
        )
    _judge(low.doubt, f"is not flat at its lowest frequencies, from {start}", _FROM_LOWER, doubts)


def _angle_at_zero(frequency: Floats, low: LowEnd, doubts: list[str]) -> float:
    """A line's S21 is real at 0 Hz. A large angle with a flat size can only be the instrument's, and is taken out."""
    angle = float(low.phase(0))
    off = math.remainder(angle, math.pi)
    if abs(off) > _MOST_ANGLE + 3 * low.noise:
        doubts.append(
            f"the phase of S21 tends to {math.degrees(off):.2g}° from a real value at 0 Hz. That is a sign of a DC "
            f"block, of a pole below {_hertz(frequency[0])}, or of a poor calibration. {_FROM_LOWER}"
        )
    return angle if abs(off) > _WILD_ANGLE + 3 * low.noise else angle - off


def _judge(error: float, fault: str, cure: str, doubts: list[str]) -> None:
    message = (
        f"{fault}, so the flux may be off by {100 * min(error, 0.99):.2g} % of the ramp's height. {cure}"
    )
    if not error <= _USELESS:
        raise InputError(message)
    if error > _DOUBTFUL:
        doubts.append(message)
