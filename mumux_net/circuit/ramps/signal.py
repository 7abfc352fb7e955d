"""The detector's signal: flux against time, as points joined by straight lines."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.circuit.parameters import FLUX
from mumux_net.circuit.ramps.waveform import PRECISION
from mumux_net.errors import InputError

_MOST_HALVINGS = 16
_MOST_KNOTS = 2_000_000  # that one stretch of a function may need


class Signal(ABC):
    @abstractmethod
    def knots(self, start: float, end: float, step: float) -> tuple[Floats, Floats]:
        """Rising times (s) and fluxes (Φ0) that cover this stretch. Beyond the first and the last, the flux is held.

        A function is looked at every `step` (s) at least.
        """

    @abstractmethod
    def at(self, time: Floats) -> Floats:
        """In Φ0."""


@dataclass(frozen=True, eq=False)
class TableSignal(Signal):
    time: Floats
    flux: Floats

    def __post_init__(self) -> None:
        if self.time.ndim != 1 or self.time.shape != self.flux.shape or not self.time.size:
            raise InputError("a signal needs one flux for each time, and at least one of them")
        if (bad := np.flatnonzero(~np.isfinite(self.time))).size:
            raise InputError(f"the time of point {bad[0] + 1} is not a number")
        if (bad := np.flatnonzero(np.diff(self.time) <= 0)).size:
            before, after = self.time[bad[0] : bad[0] + 2]
            raise InputError(
                f"the times must rise, but point {bad[0] + 2} has {after:.10g} s after {before:.10g} s"
            )
        _check_flux(self.time, self.flux)

    def knots(self, start: float, end: float, step: float) -> tuple[Floats, Floats]:
        first, last = np.searchsorted(self.time, [start, end])
        part = slice(max(first - 1, 0), last + 1)
        return np.array(self.time[part], float), np.array(self.flux[part], float)

    def at(self, time: Floats) -> Floats:
        return np.interp(time, *self.knots(time.min(), time.max(), 0.0))


@dataclass(frozen=True)
class FunctionSignal(Signal):
    """The function takes a time in s, or an array of them, and gives Φ0."""

    function: Callable[[Any], Any]

    def at(self, time: Floats) -> Floats:
        try:
            values = np.asarray(self.function(time.copy()))
        except (TypeError, ValueError):  # it is written for one number
            values = None
        if values is None or values.shape != time.shape:
            values = np.asarray([self.function(each) for each in time.tolist()])
        if values.shape != time.shape or values.dtype.kind not in "biuf":
            raise InputError("signal: the function must give one real number, in Φ0, for each time in s")
        _check_flux(time, values, "signal: ")
        return values.astype(float)

    def knots(self, start: float, end: float, step: float) -> tuple[Floats, Floats]:
        """Steps are halved until straight lines meet the function to `PRECISION`."""
        time = (
            np.linspace(start, end, max(round((end - start) / step), 1) + 1)
            if end > start
            else np.array([start])
        )
        flux = self.at(time)
        loose = np.arange(time.size - 1)
        for _ in range(_MOST_HALVINGS):
            if not loose.size:
                break
            middle = (time[loose] + time[loose + 1]) / 2
            between = self.at(middle)
            off = np.abs(between - (flux[loose] + flux[loose + 1]) / 2) > PRECISION
            off &= (time[loose] < middle) & (middle < time[loose + 1])
            loose = loose[off]
            time, flux = np.insert(time, loose + 1, middle[off]), np.insert(flux, loose + 1, between[off])
            loose = ((loose + np.arange(loose.size))[:, None] + [0, 1]).ravel()
            if time.size > _MOST_KNOTS:
                raise InputError(
                    "signal: the function does not become smooth however closely it is sampled. If it is random, "
                    "draw its values once and give them as (times, fluxes)"
                )
        return time, flux


def _check_flux(time: Floats, flux: Floats, label: str = "") -> None:
    if (bad := np.flatnonzero(~(np.abs(flux) <= FLUX.high))).size:
        raise InputError(
            f"{label}the flux at {time[bad[0]]:.10g} s is {flux[bad[0]]:g} Φ0; it must be a number within ±{FLUX.high:g}"
        )


NO_SIGNAL = TableSignal(np.zeros(1), np.zeros(1))
