"""A two-port outside the bonds, and the kind that is known from a measurement."""

import dataclasses
import hashlib
import os
import sys
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mumux_net.arrays import Complexes, Floats, Numbers
from mumux_net.circuit.feedline.lines import TimeGrid
from mumux_net.errors import InputError
from mumux_net.storage.paths import expanded
from mumux_net.text.units import format_quantity
from mumux_net.text.wording import counted

MOST_FREQUENCIES = 20_001  # a denser file is thinned
_MOST_GAIN = 1.06  # in amplitude, which is 0.5 dB. Less is put down to the calibration, and taken off
_FADE = 0.02  # of the frequency at an end of the band
_AS_TOUCHSTONE = "give the S parameters of two ports as a Touchstone file (.s2p)"


class TwoPort(ABC):
    """Its port 1 is toward the source. It need not be reciprocal."""

    @abstractmethod
    def scattering(self, frequency: Numbers, grid: TimeGrid | None = None) -> Complexes:
        """Referred to the feedline's impedance, and with two last axes of two."""

    @property
    @abstractmethod
    def delay(self) -> float:
        """The longest that it holds a wave, roughly, in s."""

    @property
    def band(self) -> tuple[float, float]:
        """The frequencies in Hz between which it is known."""
        return 0.0, np.inf

    @property
    def knots(self) -> Floats:
        """The frequencies in Hz at which it is not smooth."""
        return np.empty(0)

    def spice_lines(self, name: str, outer: str, inner: str, z_feed: float, grid: TimeGrid) -> list[str]:
        """Between the port's node and the bond's."""
        raise InputError("a measured two-port has no SPICE elements of its own")


@dataclass(frozen=True)
class MeasuredTwoPort(TwoPort):
    """`s` is passive, and referred to `reference` (Ω). Outside its band it is matched, with the loss of the nearer end.

    `path` is the file, if it has one, and `written` its name as it was given.
    """

    frequency: Floats = field(compare=False, repr=False)
    s: Complexes = field(compare=False, repr=False)
    reference: float
    path: Path | None = field(compare=False)
    written: str = field(compare=False)
    digest: str = field(init=False, repr=False)

    def __post_init__(self) -> None:
        digest = hashlib.sha256(self.frequency.tobytes() + self.s.tobytes()).hexdigest()
        object.__setattr__(self, "digest", digest)

    def __str__(self) -> str:
        return self.written

    @property
    def band(self) -> tuple[float, float]:
        return float(self.frequency[0]), float(self.frequency[-1])

    @property
    def knots(self) -> Floats:
        return np.r_[self.band[0] * (1 - _FADE), self.frequency, self.band[1] * (1 + _FADE)]

    @property
    def delay(self) -> float:
        return float(np.abs(self._delays).max())

    @cached_property
    def _delays(self) -> Floats:
        """Of each S. A cable turns the phase much faster than anything else changes, so that is not interpolated."""
        turns = (0.25 - np.angle(self.s[1:] * self.s[:-1].conj()) / (2 * np.pi)) % 1 - 0.25
        delays = np.median(turns / np.diff(self.frequency)[:, None, None], axis=0)
        return np.where(np.median(np.abs(self.s), axis=0) > 1e-4, delays, 0.0)

    def _turn(self, frequency: Numbers) -> Complexes:
        return np.exp(-2j * np.pi * np.multiply.outer(frequency, self._delays))

    def _spline_through(self, rows: Any) -> Any:
        from scipy.interpolate import make_interp_spline  # slow to import

        at = self.frequency[rows]
        return make_interp_spline(at, self.s[rows] / self._turn(at), 3 if at.size > 3 else 1)

    @cached_property
    def _spline(self) -> Any:
        return self._spline_through(slice(None))

    def scattering(self, frequency: Numbers, grid: TimeGrid | None = None) -> Complexes:
        """Also just off the real axis, where a pole lies."""
        real = np.real(frequency)
        inside = np.clip(real, *self.band)
        smooth, beyond = self._spline(inside), np.abs(real - inside) / (_FADE * np.maximum(inside, 1.0))
        if np.iscomplexobj(frequency):
            step = 1j * np.imag(frequency)
            smooth, inside = smooth + step[..., None, None] * self._spline(inside, 1), inside + step
        return smooth * self._turn(inside) * (1 - np.multiply.outer(np.minimum(beyond, 1), np.eye(2)))

    def error(self, low: float, high: float) -> float:
        """Of the interpolation between these frequencies, in S: from how well every second row tells the others."""
        count, rows = self.frequency.size, np.searchsorted(self.frequency, [low, high])
        near = np.arange(max(rows[0] - 3, 0), min(rows[1] + 3, count))
        smooth = self.s[near] / self._turn(self.frequency[near])
        if count < 5:
            return float(np.abs(np.diff(smooth, axis=0)).max() / 4)
        halves = (self._spline_through(np.union1d(np.arange(x, count, 2), [0, count - 1])) for x in (0, 1))
        return float(max(np.abs(each(self.frequency[near]) - smooth).max() for each in halves) / 2)

    def referred_to(self, z_feed: float) -> "MeasuredTwoPort":
        if z_feed == self.reference:
            return self
        step, unit = (z_feed - self.reference) / (z_feed + self.reference), np.eye(2)
        s = np.linalg.solve(unit - step * self.s, self.s - step * unit)
        return dataclasses.replace(self, s=s, reference=z_feed)


def two_port_of(given: object, z_feed: float, label: str, folder: Path | None = None) -> TwoPort | None:
    """From a scikit-rf network or a file's name, which is relative to `folder`. An error starts with the label."""
    if given is None or isinstance(given, TwoPort):
        return given.referred_to(z_feed) if isinstance(given, MeasuredTwoPort) else given
    from mumux_net.text import network_file  # most designs need none of it

    if (skrf := sys.modules.get("skrf")) and isinstance(given, skrf.Network):
        try:
            _check_ports(given.nports)
            s = network_file.renormalised(given.s, given.z0, z_feed, given.s_def)
            if not (np.isfinite(s).all() and np.all(np.diff(given.f) > 0)):
                raise InputError("must have rising frequencies, and no value that is NaN or infinite")
            return _passive(given.f, s, z_feed, None, given.name or "a scikit-rf network")
        except InputError as error:
            raise InputError(f"{label}: the network {error}") from None
    name = os.fspath(given).strip() if isinstance(given, str | os.PathLike) else ""
    if not name or "\0" in name:
        raise InputError(f"{label}: must be the name of a two-port Touchstone file, in quotes")
    path = folder / expanded(name.replace("\\", "/")) if folder else expanded(name)
    try:
        text, network = network_file.read_network(path, _AS_TOUCHSTONE)
        _check_ports(network.s.shape[1])
        s, rows, _ = network_file.referred_to(z_feed, text, network)
        return _passive(network.frequency[rows], s[rows], z_feed, path.absolute(), name)
    except InputError as error:
        raise InputError(f"{label}: {path}: {error}") from None


def _check_ports(count: int) -> None:
    if count != 2:
        raise InputError(f"has {counted(count, 'port')}; {_AS_TOUCHSTONE}")


def _passive(frequency: Floats, s: Complexes, z_feed: float, path: Path | None, name: str) -> MeasuredTwoPort:
    if frequency.size < 2:
        raise InputError(
            f"has {counted(frequency.size, 'frequency point')}, too few to interpolate; give a sweep across the resonance"
        )
    left, gains, right = np.linalg.svd(s)
    if gains[worst := np.argmax(gains[:, 0]), 0] > _MOST_GAIN:
        raise InputError(
            f"is not a passive two-port: it has a gain of {20 * np.log10(gains[worst, 0]):.3g} dB at "
            f"{format_quantity(frequency[worst], 'Hz')}. Leave out any amplifier, and check the calibration and the "
            "format in the option line"
        )
    s = np.where(gains[:, :1, None] > 1, left * np.minimum(gains, 1)[:, None] @ right, s)
    rows = np.union1d(
        np.arange(0, frequency.size, -(-frequency.size // MOST_FREQUENCIES)), frequency.size - 1
    )
    return MeasuredTwoPort(np.asarray(frequency[rows], float), s[rows], z_feed, path, name)
