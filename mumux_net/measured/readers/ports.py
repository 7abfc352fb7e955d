"""Which of the traces in a file is the transmission through the device."""

import dataclasses
import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.errors import InputError
from mumux_net.measured.data import MIN_POINTS, Trace, tidy_trace
from mumux_net.measured.readers.names import Pair
from mumux_net.measured.trace.dips import find_dips

USUAL: Pair = (2, 1)
_LEAKAGE = 0.1  # a path so much weaker than another is taken for crosstalk
_IF_REFLECTED = (
    "was fitted as a transmission S21. If it is a reflection, only f_r and Q_l hold; for a resonator with one "
    "port, Q_c is then twice the value given."
)


@dataclass(frozen=True, eq=False)
class Recorded:
    """One trace of a file, against Hz. `pair` is None if the file does not say which parameter it is."""

    pair: Pair | None
    frequency: Floats
    values: Complexes
    notes: tuple[str, ...] = ()
    block: str = ""

    @property
    def name(self) -> str:
        return (name_of(self.pair) if self.pair else "the trace") + f" of {self.block}" * bool(self.block)

    @cached_property
    def level(self) -> float:
        """Zero for a parameter that was not measured, which a VNA fills with a constant."""
        known = self.values[np.isfinite(self.values)]
        level = float(np.median(np.abs(known))) if np.any(known != known[:1]) else 0.0
        return level if level > 1e-30 else 0.0

    @cached_property
    def trace(self) -> Trace:
        return tidy_trace(self.frequency, self.values, self.notes)

    @cached_property
    def has_dip(self) -> bool:
        return bool(self.level and self.trace.frequency.size >= MIN_POINTS and find_dips(self.trace))


def name_of(pair: Pair) -> str:
    return f"S{pair[0]}{',' * (max(pair) > 9)}{pair[1]}"


def of_matrices(frequency: Floats, matrices: Complexes, notes: tuple[str, ...] = ()) -> list[Recorded]:
    """The parameters of a stack of S-matrices. A VNA saves any one trace as S11, so a lone S11 has no pair."""
    ports = range(matrices.shape[1])
    recorded = [
        Recorded((to + 1, of + 1), frequency, matrices[:, to, of], notes) for of in ports for to in ports
    ]
    if len(recorded) == 1 or (recorded[0].level and not any(each.level for each in recorded[1:])):
        note = f"The file holds one trace, in the place of S11, and it {_IF_REFLECTED}"
        return [dataclasses.replace(recorded[0], pair=None, notes=(*notes, note))]
    return recorded


def candidates(present: list[Pair | None], wanted: Pair | None) -> list[Pair | None]:
    """The parameters that may be the device's, the likeliest first."""
    named = sorted({pair for pair in present if pair}, key=lambda pair: (sorted(pair), pair[1]))
    if wanted is None:
        found: list[Pair | None] = [pair for pair in named if pair[0] != pair[1]]
        found += [None] * (None in present)
    else:
        found = [pair for pair in dict.fromkeys((wanted, wanted[::-1])) if pair in named]
        found = found or [None] * (None in present and max(wanted) <= 2)
    if found:
        return found
    if wanted is None:
        raise InputError(
            "holds a reflection, and a notch fit needs the transmission S21. If the trace is a transmission "
            f"under another name, give --ports {named[0][0]},{named[0][0]}"
        )
    held = ", ".join(map(name_of, named[:16])) + " and more" * (len(named) > 16)
    raise InputError(
        f"has no {name_of(wanted)} for --ports; it holds {held or 'one trace, with no ports named'}"
    )


def caveats(pair: Pair | None, wanted: Pair | None) -> tuple[str, ...]:
    """What a user must know about a trace that is not the transmission that was asked for."""
    if pair and pair[0] == pair[1]:
        return (f"{name_of(pair)} {_IF_REFLECTED}",)
    if pair and wanted and pair != wanted:
        return (f"{name_of(wanted)} was not measured, so {name_of(pair)} was taken.",)
    return ()


def choose(recorded: list[Recorded], wanted: Pair | None) -> Recorded:
    """The trace between the `wanted` ports, or else the one with a resonance. Its notes say which, and why."""
    pairs = candidates([each.pair for each in recorded], wanted)
    paths = [each for pair in pairs for each in _joined([one for one in recorded if one.pair == pair])]
    measured = [each for each in paths if each.level] or paths[:1]
    if wanted:
        measured = [each for each in measured if each.pair == measured[0].pair]
    # Against an amplifier or an isolator there is only noise, in which anything may look like a dip.
    backwards: dict[tuple[str, Pair | None], float] = {
        (each.block, each.pair[::-1]): each.level for each in measured if each.pair
    }
    measured = [
        each for each in measured if each.level >= _LEAKAGE * backwards.get((each.block, each.pair), 0)
    ]
    measured.sort(key=lambda each: not each.values.imag.any())  # magnitudes alone come last
    resonant = [each for each in measured if len(measured) > 1 and each.has_dip]
    strongest = max(each.level for each in resonant or measured)
    best = next(each for each in resonant or measured if each.level >= _LEAKAGE * strongest)
    notes = caveats(best.pair, wanted)
    two_port = set(pairs) <= {USUAL, USUAL[::-1], None}
    if not wanted and best.pair and not (two_port and best.pair == USUAL):
        notes += (_reason(best, paths, two_port),)
    elif best.block:
        notes += (f"Of the blocks in the file, {best.block} was taken.",)
    path = best.block, sorted(best.pair or ())
    if others := [each.name for each in resonant if (each.block, sorted(each.pair or ())) != path]:
        notes += (
            f"There is a resonance in {', '.join(others[:8])} too, and only {best.name} was fitted. "
            "Pick another pair with --ports, or save another block as a file of its own.",
        )
    return dataclasses.replace(best, notes=best.notes + notes)


def _reason(best: Recorded, paths: list[Recorded], two_port: bool) -> str:
    assert best.pair
    if two_port and not any(each.level for each in paths if each.pair == USUAL):
        return f"S21 was not measured, so {best.name} was taken."
    taken = f"{best.name} was taken, from port {best.pair[1]} to port {best.pair[0]}"
    if best.has_dip:
        return f"The resonance lies between ports {min(best.pair)} and {max(best.pair)}, so {taken}."
    return f"No pair of ports shows a clear dip, and {taken}. Pick another with --ports."


def _joined(blocks: list[Recorded]) -> list[Recorded]:
    """Blocks of one parameter that do not overlap in frequency are the parts of one scan."""
    if len(blocks) < 2 or not all(each.level for each in blocks):
        return blocks
    traces = sorted((each.trace for each in blocks), key=lambda trace: trace.frequency[0])
    if any(low.frequency[-1] > high.frequency[0] for low, high in itertools.pairwise(traces)):
        return blocks
    notes = (*dict.fromkeys(note for each in traces for note in each.notes),)
    notes += (f"{len(blocks)} blocks cover different frequencies, and were joined.",)
    frequency = np.concatenate([each.frequency for each in traces])
    return [Recorded(blocks[0].pair, frequency, np.concatenate([each.s21 for each in traces]), notes)]
