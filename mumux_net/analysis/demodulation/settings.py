"""What the user has left out of the ramp, found as the values that explain an excerpt of the record best."""

import dataclasses
from typing import Any

import numpy as np

from mumux_net.analysis.demodulation.demodulator import check_cycles, standardised
from mumux_net.analysis.demodulation.excerpt import Excerpt
from mumux_net.analysis.demodulation.ramp_fit import RampFit
from mumux_net.analysis.demodulation.verdicts import FEWEST_IN_A_CYCLE
from mumux_net.analysis.demodulation.windows import FEWEST_CYCLES, cut, cycles_in, span_of
from mumux_net.arrays import Complexes, Flags, Floats
from mumux_net.circuit.ramps.ramp import RAMP_PARAMETERS, FluxRamp
from mumux_net.errors import InputError

_STARTS = np.arange(8) / 8  # periods
_POINTS = 32  # in a cycle of the excerpt
_MOST_QUANTA = RAMP_PARAMETERS["quanta"].high
_REPEATS = 1.15  # cycles; in fewer, too little of the response comes twice to show its period
_LEAST_JUMP = 0.003  # Φ0; a smaller one at the reset makes the start of no account
_LONGEST_RESET = 0.25  # of a period
_GOOD = 2e-3  # of the variance; a fit that leaves less needs no subharmonic
_LEAST_FUNDAMENTAL = 0.002  # of the same
_NEGLIGIBLE = 1e-4  # of the same, as the difference between two fits
_UNEXPLAINED = 0.1  # of the same; a fit that leaves more calls for a wider search
_POOR = 0.7  # of the same; a fit that leaves more has found nothing
_RINGING = 0.03  # of the same; less after a reset at the expected time is left to the user's discard
_SIGNIFICANT = 20.0  # a fall of the cost that noise does not bring


def complete(
    times: Floats,
    s21: Complexes,
    ramp: FluxRamp,
    start: float,
    unknown: set[str],
    failed: Flags | None = None,
) -> tuple[FluxRamp, float]:
    """The ramp and the start (s) of a period, with those of quanta, reset_time and start that are `unknown` estimated.

    The last two keep their values unless others fit clearly better. Unknown quanta are taken to rise. An unknown
    start also lengthens the discard, over the samples that fit neither rise.
    """
    if "quanta" not in unknown or span_of(ramp) <= 0:
        check_cycles(ramp)
    if not unknown:
        return ramp, start
    cut(times[[0, -1]], s21[[0, -1]], ramp, start)  # refuses too many periods
    place, s21 = (times - start) * ramp.rate, standardised(s21, failed)
    if place[-1] - place[0] < 0.9 or not (best := _best_fit(place, s21, ramp, unknown)):
        if "quanta" in unknown:
            raise InputError(
                "has no period with enough samples to estimate the quanta; check the rate, or give them"
            )
        return ramp, start
    found, moved = _settings(best, ramp, unknown)
    if "quanta" in unknown and found.quanta % 1 and cycles_in(found) < _REPEATS:
        raise InputError(
            "the response does not repeat within a period, so the quanta cannot be estimated; give them"
        )
    return (found, start + moved * ramp.period) if cycles_in(found) >= FEWEST_CYCLES else (ramp, start)


def _ranked(fits: list[RampFit]) -> list[RampFit]:
    usual = min(each.usual for each in fits)
    return sorted(fits, key=lambda each: each.cost(usual))


def _is_better(rival: RampFit, fit: RampFit) -> bool:
    """Neighbouring residuals that are alike, as those of filtered noise are, count as fewer samples."""
    usual = min(rival.usual, fit.usual)
    costs = np.log1p(rival.left[rival.used] / usual)
    alike = np.corrcoef(costs[1:], costs[:-1])[0, 1] if costs.size > 2 and costs.std() > 1e-9 else 0.0
    alike = float(np.clip(alike, 0, 0.8))
    needed = _SIGNIFICANT * (1 + alike) / (1 - alike)
    if fit.mean_left - rival.mean_left < _NEGLIGIBLE:  # but for pulses, which can outweigh all else in a mean
        needed += costs.size * _NEGLIGIBLE / usual
    return rival.usual < _POOR and fit.cost(usual) - rival.cost(usual) > needed


def _tried(excerpt: Excerpt, ramp: FluxRamp, cycles: float, start: float, free: bool) -> RampFit:
    return RampFit.tried(
        excerpt, cycles, start - ramp.reset_time * ramp.rate, start + ramp.discard * ramp.rate, free
    )


def _best_fit(place: Floats, s21: Complexes, ramp: FluxRamp, unknown: set[str]) -> RampFit | None:
    """It starts from the strongest line in the spectra of the periods. None if too few samples have a value."""
    given, free = abs(ramp.speed) * ramp.period, "quanta" in unknown
    if not (excerpt := Excerpt.of(place, s21, 4 * _MOST_QUANTA if free else _POINTS * max(given, 2))):
        return None
    starts = _STARTS if "start" in unknown else _STARTS[:1]
    cycles, power = excerpt.spectra(starts)
    low, high = (
        (1, _MOST_QUANTA) if free else (given, given / (1 - _LONGEST_RESET * ("reset_time" in unknown)))
    )
    row, column = np.unravel_index(np.argmax(power * ((cycles >= low) & (cycles <= high))), power.shape)
    line, start = max(float(cycles[column]), low), float(starts[row])
    if not free:
        return _with_given_quanta(excerpt, ramp, line, unknown)

    excerpt = Excerpt.of(place, s21, _POINTS * max(line, 2)) or excerpt
    # The line may be a harmonic. A fraction of it can fit anything that the line does, so it must fit far better.
    best = None
    for order in range(1, 5):
        if line / order * excerpt.spacing * FEWEST_IN_A_CYCLE > 1 and order < 4:
            continue
        if best and (line / order < 0.7 or best.usual < _GOOD):
            break
        rival = _settled(_tried(excerpt, ramp, line / order, start, True), "start" in unknown, True)
        if not best or (3 * rival.usual < best.usual and rival.fundamental > _LEAST_FUNDAMENTAL):
            best = _with_free_quanta(rival, ramp, unknown)
    return best


def _starts(excerpt: Excerpt, unknown: set[str]) -> list[float]:
    """Near whole quanta the spectra hardly show the start, so all are tried."""
    return [*_STARTS, excerpt.sharpest_bend()] if "start" in unknown else [0.0]


def _with_free_quanta(seed: RampFit, ramp: FluxRamp, unknown: set[str]) -> RampFit:
    if unknown == {"quanta"}:
        return seed
    # From the wrong start, the jump of a reset is mirrored: 2.3 quanta look like 1.7.
    mirrored = 2 * round(seed.cycles) - seed.cycles
    speeds = [seed.cycles, *[mirrored] * (abs(mirrored - seed.cycles) > 0.08 and mirrored > 1)]
    starts = _starts(seed.excerpt, unknown)
    fits = [seed, *(_tried(seed.excerpt, ramp, cycles, start, True) for cycles in speeds for start in starts)]
    if min(each.usual for each in fits) > _GOOD:
        speeds = [each for each in seed.cycles + np.linspace(-0.6, 0.6, 9) if each > _REPEATS]
        fits += [_tried(seed.excerpt, ramp, cycles, starts[-1], True) for cycles in speeds]
    # One cycle fits any record with a steady signal, so a search that slides down to it has found nothing.
    fits = [each for each in fits if each.cycles > _REPEATS + 0.1 or seed.cycles < 1.6]
    return _ranked([_settled(each, True, True) for each in _ranked(fits)[:3]])[0]


def _with_given_quanta(excerpt: Excerpt, ramp: FluxRamp, line: float, unknown: set[str]) -> RampFit:
    """A `line` above the given frequency may be due to a reset."""
    given, starts = abs(ramp.speed) * ramp.period, _starts(excerpt, unknown)
    fits = [_tried(excerpt, ramp, given, start, False) for start in starts]
    speeds = [line] * (line > given + 0.1)
    if "reset_time" in unknown and min(each.mean_left for each in fits) > _UNEXPLAINED:
        speeds += [given / 0.93, given / 0.86]  # the line may be mirrored
    for cycles in speeds:
        falling = dataclasses.replace(ramp, reset_time=(1 - given / cycles) * ramp.period)
        fits += [_tried(excerpt, falling, cycles, start, True) for start in starts if span_of(falling) > 0.1]
    best = _ranked([_settled(each, True, False) for each in _ranked(fits)[:3]])[0]
    loose = _settled(
        best.refined(True, 2), True, True
    )  # quanta that are a little off must not hide the start
    return loose if _is_better(loose, best) else best


def _settled(fit: RampFit, moving: bool, free: bool) -> RampFit:
    for _ in range(2):
        fit = (fit.with_edges_found() if moving else fit).refined(free, 2)
    return fit


def _settings(best: RampFit, ramp: FluxRamp, unknown: set[str]) -> tuple[FluxRamp, float]:
    """The ramp, and by how many periods its start moves."""
    free = "quanta" in unknown
    cycles = best.cycles if free else abs(ramp.speed) * ramp.period
    fit, moved = _tried(best.excerpt, ramp, cycles, 0.0, free).refined(free, 3), 0.0
    unbroken = dataclasses.replace(fit, ends=fit.begins)  # with no samples left out
    endless = abs(best.cycles - round(best.cycles)) < _LEAST_JUMP and best.used.all()
    better = unknown != {"quanta"} and not endless and _is_better(best, fit) and _is_better(best, unbroken)
    if better and (found := _from_edges(best, fit, ramp, unknown)):
        fit, (ramp, moved) = best, found
    return _rounded(fit, ramp) if free else ramp, moved


def _from_edges(
    best: RampFit, plain: RampFit, ramp: FluxRamp, unknown: set[str]
) -> tuple[FluxRamp, float] | None:
    """The gap between two rises is the fall and then its ringing. None if it is not at a start that was given."""
    spacing, sharp = best.excerpt.spacing, best.excerpt.step / 50
    ends, begins = np.array([best.ends, best.begins]) - np.floor(best.begins + 0.5)
    reset, discard, gap = ramp.reset_time * ramp.rate, ramp.discard * ramp.rate, begins - ends
    near = max(1.5 * spacing, 0.02) if gap > 2 * spacing else sharp
    at_zero = ends - near <= discard and begins + near >= -reset
    if "reset_time" in unknown:
        if "quanta" in unknown:
            # The fall is told from its ringing only by the expected start, or by making the quanta whole.
            fall = -ends if at_zero else gap
            whole = 1 - max(round(best.cycles * (1 - fall)), 1) / best.cycles
            if min(fall, gap) > 1.1 * spacing:
                fits = whole > 0.02 and -1.5 * spacing < fall - whole < 1.5 * spacing + whole / 4
                reset = whole if fits else fall * at_zero
        # Wrong quanta also change the frequency, but they leave no gap.
        elif 0 < (needed := 1 - abs(ramp.quanta) / best.cycles) < min(2 * gap + spacing, _LONGEST_RESET):
            reset = needed
    moved = ends + reset
    if at_zero and -max(near, spacing * (reset > 0)) <= moved <= discard + max(near, reset / 2):
        moved = 0.0
    if "start" not in unknown:
        moved = 0.0
        if not (at_zero and -ends > reset / 3 - spacing):
            return None
    elif begins - moved > sharp and (moved or plain.mean_left - best.mean_left > _RINGING):
        discard = max(discard, begins - moved)
    changes: dict[str, Any] = {
        key: float(share * ramp.period)
        for key, share in (("reset_time", reset), ("discard", discard))
        if share != getattr(ramp, key) * ramp.rate
    }
    return dataclasses.replace(ramp, **changes), float(moved % 1)


def _rounded(fit: RampFit, ramp: FluxRamp) -> FluxRamp:
    """With the quanta of the fit, or whole ones if they fit as well."""
    rising = 1 - ramp.reset_time * ramp.rate
    quanta = float(np.clip(round(fit.cycles * rising, 3), 0.01, _MOST_QUANTA))
    whole = max(round(quanta), 1)
    if abs(quanta - whole) < 0.05 or quanta < _REPEATS:
        rival = RampFit.tried(fit.excerpt, whole / rising, fit.ends, fit.begins, False).refined(False, 3)
        quanta = quanta if _is_better(fit, rival) else whole
    return dataclasses.replace(ramp, quanta=quanta)
