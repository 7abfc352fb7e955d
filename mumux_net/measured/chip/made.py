"""The chip as it was made: a circuit whose dips, on its own feedline, are the measured ones."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mumux_net.analysis.chip.loading import dips_in_comb
from mumux_net.arrays import Complexes, Floats
from mumux_net.circuit import PARAMETERS, Bank, Chip, small_signal
from mumux_net.circuit.chip import Member, tap_delays
from mumux_net.circuit.feedline.ends import slowness
from mumux_net.engines.chip.ladder import Ladder, admittance, surroundings
from mumux_net.engines.states import Status
from mumux_net.measured.chip import members
from mumux_net.measured.chip.feedline import FeedlineLayout, FeedlineProblem, loading_of, rms_of
from mumux_net.measured.chip.values import MeasuredResonance
from mumux_net.text.units import wave_amplitude

MOST_ASYMMETRY_MISS = 0.02  # rad rms
_LEAST_TO_CONFIRM = 6  # resonances; the ends and the stretch take five values
_LEAST_BOND = 5e-12
_ROUNDS = 5
_MOST_DRIVES = 64


@dataclass(frozen=True, eq=False)
class MadeChip:
    """`members` are in the order of the resonances, and `chip` has them along the feedline.

    `coupling_error` is the share of each one's own coupling that the layout leaves open. `asymmetry_miss` is the rms
    in radians by which the chip's dips miss the measured ones. With `own_taps` the layout is invented.
    """

    chip: Chip
    members: tuple[Member, ...]
    coupling_error: Floats
    asymmetry_miss: float
    own_taps: bool


def made_chip(
    found: Sequence[MeasuredResonance], templates: Sequence[Member], drawn_widths: Floats, design: Chip
) -> MadeChip:
    """`found` rises in frequency. `design` has the feedline, and a tap for each template of the same name."""
    f_r, coupling, loss, swing, asymmetry = (
        np.array([each.values[key] for each in found])
        for key in ("f_r", "coupling", "loss", "swing", "asymmetry")
    )
    sound = [
        set(each.problems) <= {Status.NO_MODULATION, Status.UNDETERMINED, Status.FLUX_JUMP} for each in found
    ]
    trusted, couplings = np.array(sound, float), coupling * (1 + 1j * np.tan(np.nan_to_num(asymmetry)))
    poles = f_r + 1j * (couplings + np.maximum(loss, 0))
    problem = FeedlineProblem(poles, couplings, drawn_widths, trusted, design.z_feed)
    leads = np.array(design.lead) * slowness(design.eps_eff)
    drawn = FeedlineLayout(np.array(design.bond), leads, _taps(design, templates, f_r))
    length = (drawn.taps.max() + leads.max()) / slowness(design.eps_eff)
    has_ends = length < 0.9 * PARAMETERS["position"].high
    layout, own_taps, own_f_r, correction = drawn, False, f_r, np.ones(f_r.size, complex)
    for turn in range(_ROUNDS):
        own = coupling / np.clip((problem.multiples(layout) * correction).real, 0.3, 3)
        made = members.solved(templates, own_f_r, 2 * own, 2 * loss, swing)
        chip = _on_feedline(made, layout, design, 1.0 if own_taps else _stretch(layout, drawn))
        place = {each.name: at for at, each in enumerate(chip.channels)}
        order = [place[each.name] for each in made]
        comb_poles, zeros = (each[order] for each in dips_in_comb(chip))
        with np.errstate(all="ignore"):  # resonances that overlap have no poles of their own
            exact = -1j * (comb_poles - zeros) / own / problem.multiples(layout)
            usable = (np.abs(exact - 1) < 0.7) & (trusted > 0)
        correction = np.where(usable, exact, correction)
        own_f_r = own_f_r + np.where(usable, f_r - zeros.real, 0)
        if has_ends and turn < _ROUNDS - 2:
            layout, own_taps = _better(problem, layout, drawn, correction, design, own_taps, not turn)
            correction = np.ones_like(correction) if own_taps and not turn else correction
    miss = rms_of(problem.misses(layout, correction).imag, trusted)
    loading, spare = loading_of(poles, coupling), trusted.sum() - _LEAST_TO_CONFIRM + 1
    placed = tuple(chip.channels[at] for at in order)
    if spare > 0 and not own_taps and miss < 2 * MOST_ASYMMETRY_MISS:
        # What the layout misses of the asymmetry, it may miss of the width too.
        error = np.minimum(np.hypot(0.1 * loading, 1.5 * miss * math.sqrt(trusted.sum() / spare)), loading)
    else:  # the true loading is not known, and the one that was taken off is no better than none
        error = np.hypot(loading, small_signal.modes(Bank.of(placed)).coupling_width / (2 * coupling) - 1)
    return MadeChip(chip, placed, error, miss, own_taps)


def _better(
    problem: FeedlineProblem,
    layout: FeedlineLayout,
    drawn: FeedlineLayout,
    correction: Complexes,
    design: Chip,
    own_taps: bool,
    afresh: bool,
) -> tuple[FeedlineLayout, bool]:
    """And whether its taps are its own, which they may be only if the design does not place them."""
    if not afresh:
        return problem.fit(layout, drawn, correction, own_taps)[1], own_taps
    guesses = [
        problem.first_guess(drawn.taps * (1 + each), correction) for each in _stretches(problem, drawn)
    ]
    guesses.sort(key=lambda each: float(np.sum(problem.misses(each, correction).imag ** 2)))
    layout = min(
        (problem.fit(each, drawn, correction) for each in [drawn, *guesses[:2]]), key=lambda x: x[0]
    )[1]
    miss = rms_of(problem.misses(layout, correction).imag, problem.trusted)
    if (
        miss > MOST_ASYMMETRY_MISS
        and design.pitch is None
        and design.positions is None
        and not design.m_neighbour
    ):
        other = problem.fit(problem.with_own_taps(), drawn, plain := np.ones_like(correction), True)[1]
        if rms_of(problem.misses(other, plain).imag, problem.trusted) < miss / 1.5:
            return other, True
    return layout, False


def _stretch(layout: FeedlineLayout, drawn: FeedlineLayout) -> float:
    return float(layout.taps.max() / drawn.taps.max()) if drawn.taps.any() else 1.0


def _stretches(problem: FeedlineProblem, drawn: FeedlineLayout) -> Floats:
    """Within 5 %, in steps that turn the last tap's echo by a radian at most."""
    steps = min(int(0.1 * drawn.taps.max() * problem.omega.mean()), 20)
    return np.linspace(-0.05, 0.05, 2 * steps + 1) if steps else np.zeros(1)


def _taps(design: Chip, templates: Sequence[Member], f_r: Floats) -> Floats:
    """The delays of the drawn taps from the first that was found. A stray resonance is put after the last."""
    known = dict(zip((each.name for each in design.channels), tap_delays(design).tolist(), strict=True))
    taps = np.array([known.get(each.name, math.nan) for each in templates])
    strays, pitch = np.isnan(taps), np.diff(np.sort(list(known.values())))
    step = float(np.median(pitch)) if pitch.size else 1 / (4 * float(f_r.mean()))
    taps[strays] = max(known.values()) + step * np.arange(1, strays.sum() + 1)
    return taps - taps.min()


def _on_feedline(made: Sequence[Member], layout: FeedlineLayout, design: Chip, stretch: float) -> Chip:
    """In the design's order. A stretch of its taps is put into `eps_eff`, so that their positions stay as drawn."""
    taps = layout.taps - layout.taps.min()
    eps_eff = max(design.eps_eff * stretch**2, 1.0)
    per_metre = slowness(eps_eff)
    has_bonds = layout.bonds.max() > _LEAST_BOND or design.before or design.after
    place = {each.name: at for at, each in enumerate(design.channels)}
    order = sorted(range(len(made)), key=lambda at: place.get(made[at].name, len(place)))
    values: dict[str, Any] = {
        "bond": _short(layout.bonds * bool(has_bonds), 4),
        "lead": _short(layout.leads / per_metre * bool(has_bonds), 5),
    }
    positions, longest = taps[order] / per_metre, PARAMETERS["position"].high
    positions -= max(positions.max() - longest, 0)
    if positions.min() >= -longest:  # no chip is longer; such a design has only a pitch
        values |= {"positions": _short(positions, 8), "pitch": None}
    channels = tuple(made[at] for at in order)
    return dataclasses.replace(design, channels=channels, eps_eff=round(eps_eff, 7), **values)


def _short(values: Floats, digits: int) -> tuple[float, ...]:
    return tuple(float(f"{each:.{digits}g}") for each in values)


def attenuation_of(found: Sequence[MeasuredResonance], made: MadeChip) -> float:
    """In dB from the source to the chip: the median over some channels whose rf flux the data fix to 2 dB."""
    known = [
        at for at, x in enumerate(found) if x.values["drive_err"] < 0.46 and Status.MISFIT not in x.problems
    ]
    if not (known := known[:: len(known) // _MOST_DRIVES + 1]):
        return math.nan
    bank, ladder = Bank.of([made.members[at] for at in known]), Ladder.of(made.chip)
    alone, along = small_signal.modes(bank), [made.chip.channels[at].name for at in ladder.order]
    own = [along.index(made.members[at].name) for at in known], np.arange(len(known))
    seen = surroundings(ladder, alone.frequency, admittance(ladder.bank[:, None], alone.frequency, 0.0))
    by_others = np.abs(
        seen.right[own] / seen.without[own] / small_signal.tap_source(bank, alone.frequency).voltage
    )
    # Both are φ_rf times the half width on resonance, for 0 dBm: at the chip, and as set.
    expected = (
        np.pi * alone.phi_rf_per_volt * wave_amplitude(made.chip.z_feed, 0.0) * alone.bandwidth * by_others
    )
    fitted = [math.exp(found[at].values["drive"] / 2) * found[at].values["coupling"] for at in known]
    return float(np.median(20 * np.log10(expected / fitted)))
