"""The resonator that a design file names with `touchstone` and `ports`."""

import dataclasses
import math
import os
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.circuit import Member, coverage
from mumux_net.circuit.resonators.sampled import Sampled
from mumux_net.circuit.resonators.samples import LEAST_SAMPLES, MOST_SAMPLES, Samples
from mumux_net.design.files.three_port import read_three_port
from mumux_net.errors import InputError
from mumux_net.text.units import format_quantity
from mumux_net.text.wording import counted

PORTS = (1, 2, 3)
# Rounding to four digits makes this much gain. Less is judged at the resonance, where it matters.
_MOST_GAIN = 2e-4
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
            frequency, s = _usable(*read_three_port(path, z_feed))
            s = np.ascontiguousarray(s[:, order][:, :, order])
            self._read[key] = Samples(frequency, s, z_feed, path.absolute(), name, ports)
        return Sampled(samples=self._read[key])


def _usable(frequency: Floats, s: Complexes) -> tuple[Floats, Complexes]:
    if frequency.size < LEAST_SAMPLES:
        raise InputError(
            f"has {counted(frequency.size, 'frequency point')}, too few to interpolate; export at least 11 about the "
            "resonance"
        )

    def worst(values: Floats) -> str:
        return f"{values.max():.3g} at {format_quantity(frequency[np.argmax(values)], 'Hz')}"

    if (gain := np.linalg.svd(s, compute_uv=False)[:, 0] - 1).max() > _MOST_GAIN:
        raise InputError(
            f"is not passive: its largest singular value exceeds 1 by {worst(gain)}. Export it with passivity "
            "enforced or from a more accurate solve, and check the ports' reference impedances and de-embedding"
        )
    if (asymmetry := np.abs(s - s.swapaxes(1, 2)).max(axis=(1, 2))).max() > _MOST_ASYMMETRY:
        raise InputError(
            f"is not reciprocal: S and its transpose differ by {worst(asymmetry)}. Export all nine S parameters of "
            "the resonator alone, with no isolator or amplifier"
        )
    kept = np.union1d(
        np.arange(0, frequency.size, math.ceil(frequency.size / MOST_SAMPLES)), [frequency.size - 1]
    )
    return frequency[kept], (s + s.swapaxes(1, 2))[kept] / 2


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
    if (error := samples.error(samples.frequency)[:, 2, 2].max()) > _HIDING_ERROR:
        raise InputError(
            f"shows no resonance with this l_t, and is too coarse to rule one out: between its frequencies S may be off "
            f"by {error:.1g}. Export more frequencies, such as every f_r/20, and check l_t and ports"
        )
