"""The resonator that a design file names with `touchstone` and `ports`."""

import dataclasses
import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mumux_net.arrays import Complexes, Floats, Integers
from mumux_net.circuit import Bank, Member, coverage, small_signal
from mumux_net.circuit.resonators import smoothing
from mumux_net.circuit.resonators.sampled import Sampled
from mumux_net.circuit.resonators.samples import LEAST_SAMPLES, MOST_SAMPLES, BadRow, Samples
from mumux_net.circuit.resonators.smoothed import needs_smoothing, smoothed
from mumux_net.design.files.three_port import read_with_rounding
from mumux_net.errors import InputError
from mumux_net.text.units import format_quantity
from mumux_net.text.wording import counted

PORTS = (1, 2, 3)
# Rounding to four digits makes this much gain. Less is judged at the resonance, where it matters.
_MOST_GAIN = 2e-4
# At the resonance, in power: what a solver's own error makes, and at most this share of what is coupled out.
_SLIGHT_GAIN, _SLIGHT_GAIN_SHARE = 1e-5, 0.1
_NEAR = 0.05  # of f_r
_DC_GAP = 10  # steps
_HIDING_ERROR = 1e-3  # in S, which is more than the loss of most resonators
_MOST_ASYMMETRY = 1e-3  # of S − Sᵀ


def read_ports(value: object, label: str) -> tuple[int, ...]:
    words = value if isinstance(value, list | tuple) else re.findall(r"[^\s,;\[\]()]+", str(value))
    ports = tuple(
        int(str(each)[0]) if str(each) in ("1", "2", "3", "1.0", "2.0", "3.0") else 0 for each in words
    )
    if sorted(ports) != list(PORTS):
        raise InputError(
            f"{label}: give the numbers 1, 2 and 3, in the order feedline in, feedline out, and the place of l_t"
        )
    return ports


def read_name(value: object, label: str) -> str:
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        raise InputError(f"{label}: must be the name of a three-port Touchstone file, in quotes")
    return value.strip().replace("\\", "/")


def name_from(folder: Path, path: Path) -> str:
    """As a design file in that folder names it."""
    return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()


@dataclass(frozen=True)
class Files:
    """The three-ports beside one design file. Each is read once, however many channels use it."""

    folder: Path
    _read: dict[tuple[str, tuple[int, ...], float], Samples] = field(default_factory=dict)

    def path(self, name: str) -> Path:
        return self.folder / Path(name).expanduser() if name.startswith("~/") else self.folder / name

    def resonator(self, name: str, ports: tuple[int, ...], z_feed: float) -> Sampled:
        if (key := (name, ports, z_feed)) not in self._read:
            path, order = self.path(name), np.array(ports) - 1
            frequency, *both = read_with_rounding(path, z_feed)
            s, rounding = (each[..., order, :][..., order] for each in both)
            rows, left_out = _rows(frequency, s)
            s, rounding = ((each + each.mT)[..., rows, :, :] / 2 for each in (s, rounding))
            samples = Samples(
                frequency[rows], np.ascontiguousarray(s), z_feed, path.absolute(), name, ports, left_out
            )
            self._read[key] = smoothed(samples, rounding) if needs_smoothing(samples) else samples
        return Sampled(samples=self._read[key])


def _rows(frequency: Floats, s: Complexes) -> tuple[Integers, tuple[BadRow, ...]]:
    """The rows to use, and those that no passive, reciprocal three-port has."""
    if frequency.size < LEAST_SAMPLES:
        raise InputError(
            f"has {counted(frequency.size, 'frequency point')}, too few to interpolate; export at least 11 about the "
            "resonance"
        )
    gain = np.linalg.svd(s, compute_uv=False)[:, 0] - 1
    asymmetry = np.abs(s - s.swapaxes(1, 2)).max(axis=(1, 2))
    scatter = np.median(smoothing.noise(frequency, np.linalg.norm(s[:, 0], axis=1)))
    active = gain > np.clip(8 * scatter, _MOST_GAIN, 10 * _MOST_GAIN)
    bad = active | (asymmetry > _MOST_ASYMMETRY)
    left_out = tuple(
        BadRow(float(frequency[row]), complex(s[row, 2, 2]), bool(active[row]), float(size))
        for row, size in zip(np.flatnonzero(bad), np.where(active, gain, asymmetry)[bad], strict=True)
    )
    if (good := np.flatnonzero(~bad)).size < LEAST_SAMPLES:
        raise _refusal(left_out)
    # Solvers add a row at DC to any sweep, and nothing can be interpolated up to it.
    first, second, third = frequency[good[:3]]
    if good.size > LEAST_SAMPLES and first < 1e-3 * second and second > _DC_GAP * (third - second):
        good = good[1:]
    return np.union1d(good[:: math.ceil(good.size / MOST_SAMPLES)], good[-1:]), left_out


def _refusal(rows: Sequence[BadRow]) -> InputError:
    row = max(rows, key=lambda each: (each.active, each.size))
    where = f"{row.size:.3g} at {format_quantity(row.frequency, 'Hz')}"
    return InputError(
        f"is not passive: its largest singular value exceeds 1 by {where}. Export it with passivity enforced or from "
        "a more accurate solve, and check the ports' reference impedances and de-embedding"
        if row.active
        else f"is not reciprocal: S and its transpose differ by {where}. Export all nine S parameters of the resonator "
        "alone, with no isolator or amplifier"
    )


def check_rows_and_gain(member: Member) -> None:
    """Rows may be left out only far from the resonance, and only a slight gain may be taken away near it."""
    assert isinstance(member.resonator, Sampled)
    samples, f_r = member.resonator.samples, small_signal.modes(Bank.of([member])).frequency[0]
    rows = samples.left_out
    if rows and (not coverage.has_resonance(member) or _hide_a_resonance(member, rows, f_r)):
        raise _refusal([each for each in rows if each.frequency > 0] or rows)
    if near := [each for each in rows if abs(each.frequency / f_r - 1) < _NEAR]:
        raise _refusal(near)
    if math.isnan(f_r):
        return
    gain = samples.errors(f_r * np.linspace(1 - _NEAR, 1 + _NEAR, 201)).own_gain.max()
    coupling = np.sum(np.abs(samples.at(f_r)[:2, 2]) ** 2)
    if gain > np.clip(_SLIGHT_GAIN, coverage.MOST_GAIN * coupling, _SLIGHT_GAIN_SHARE * coupling):
        raise coverage.not_passive(f_r)


def _hide_a_resonance(member: Member, rows: Sequence[BadRow], f_r: float) -> bool:
    """Whether the load resonates among them below `f_r`, which would then be a higher mode."""
    at, back = np.array([each.frequency for each in rows]), np.array([each.reflection for each in rows])
    load = 2j * np.pi * at * member.l_t
    phase = np.angle(back * (load - member.z_feed) / (load + member.z_feed))
    return bool(np.any((phase[:-1] > 0) & (phase[1:] <= 0) & (np.diff(phase) > -1) & (at[1:] < f_r)))


def explain_missing_resonance(member: Member) -> None:
    """Raises if it is for the order of the ports, or may be for too few frequencies."""
    if coverage.has_resonance(member) or not isinstance(resonator := member.resonator, Sampled):
        return
    samples = resonator.samples
    for order in ([0, 2, 1], [2, 1, 0]):
        other = dataclasses.replace(samples, s=np.ascontiguousarray(samples.s[:, order][:, :, order]))
        if coverage.has_resonance(dataclasses.replace(member, resonator=Sampled(samples=other))):
            *feedline, load = (samples.ports[each] for each in order)
            raise InputError(
                f"has no resonance with l_t at its port {samples.ports[2]}, but has one with l_t at port {load}. If "
                f"that is the resonator's end, write ports = {[*sorted(feedline), load]}"
            )
    if (error := samples.errors(samples.frequency).phase.max()) > _HIDING_ERROR:
        raise InputError(
            f"shows no resonance with this l_t, and is too coarse to rule one out: between its frequencies S may be off "
            f"by {error:.1g}. Export more frequencies, such as every f_r/20, and check l_t and ports"
        )
