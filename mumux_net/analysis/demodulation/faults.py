"""Faults that only a measured record has: samples that were filled in, and a ramp that is not the assumed one."""

import dataclasses

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from mumux_net.analysis.demodulation.demodulator import Demodulated, from_first_ok
from mumux_net.analysis.demodulation.phases import Phases
from mumux_net.analysis.demodulation.windows import Windows, span_of
from mumux_net.arrays import Complexes, Flags, Floats, Integers
from mumux_net.engines.states import Status

_BY_CHANCE = 0.01  # runs of equal samples in a whole record
_MOST_DISTURBED = 0.005  # Φ0
_MOST_BENT = 0.0025  # Φ0 rms; the error is about twice that, since the learnt shape hides half of it
_MOST_SHIFTED = 0.01  # Φ0 rms of the ramp from its line
_NEIGHBOURS = 41  # periods
_BINS = 16  # in a period


def filled_in(s21: Complexes) -> Flags:
    """Runs of equal samples that neither rounding nor clipping explains, as a digitiser leaves for lost packets."""
    firsts = np.flatnonzero(np.r_[True, s21[1:] != s21[:-1]])
    lengths, values = np.diff(firsts, append=s21.size), s21[firsts]
    known = values[np.isfinite(values)]
    if known.size < 3 or lengths.max() < 3:
        return np.zeros(s21.size, bool)
    at_rail = np.zeros(values.size, bool)
    for part, limits in ((values.real, known.real), (values.imag, known.imag)):
        for rail in (part == limits.min(), part == limits.max()):
            at_rail |= rail & (part != 0) & (rail.sum() > 2)
    with np.errstate(invalid="ignore"):
        steps = np.nan_to_num(np.abs(np.diff(values)))
    leaps = np.pad(steps > 4 * steps.min(where=steps > 0, initial=np.inf), 1)
    unlikely = np.mean(lengths > 1) ** (lengths - 1.0) * lengths.size < _BY_CHANCE
    return np.repeat(unlikely & (leaps[1:] | leaps[:-1]) & ~at_rail, lengths)


def screened(found: Demodulated) -> Demodulated:
    """With the periods `unexplained` whose residual shows that their flux may be off."""
    ok = found.status == Status.OK
    if found.phases is None or not ok.any():
        return found
    doubtful = _disturbed(found.windows, found.phases, np.isfinite(found.flux), ok)
    # The residual's own noise grows with a misfit, which it would then excuse.
    bends = np.abs(np.diff(found.flux[ok], 2))
    noise = min(0.6 * np.median(bends) if bends.size else np.inf, 3 * np.median(found.noise[ok]))
    doubtful |= _bent(found.windows, found.phases, ok & ~doubtful, float(noise))
    status = found.status.copy()
    status[ok & doubtful] = Status.UNEXPLAINED
    return dataclasses.replace(found, status=status, flux=from_first_ok(found.flux, status))


def _disturbed(windows: Windows, phases: Phases, rows: Flags, ok: Flags) -> Flags:
    """Periods that fit worse than those around them, by more than a pulse explains and by enough to move the flux."""

    def terms(at: slice) -> list[Floats]:
        left, slope = phases.residual_at(windows, at)
        return [left.real, left.real**2, slope**2, np.abs(left.real * phases.weights_at(windows, at))]

    counts = windows.counts[rows]
    mean, power, steepness, reach = windows.sums(terms)[:, rows] / counts
    gain = np.maximum(phases.gain[rows], 0.01)
    variance, steepness = (power - mean**2) / gain**2, steepness / gain**2
    usual = median_filter(variance, _NEIGHBOURS, mode="mirror")
    scatter = median_filter(np.abs(variance - usual), _NEIGHBOURS, mode="mirror")
    scatter = np.maximum(scatter, usual * np.sqrt(1 / counts))
    # The signal's bend is taken from the other periods alone, so that a wrong flux cannot excuse itself.
    flux = np.pad(phases.flux[rows], 2, mode="reflect", reflect_type="odd")
    across = flux[3:-1] - flux[1:-3]
    steps = np.diff(flux)
    bend = np.maximum(np.abs(across - 2 * steps[:-3]), np.abs(across - 2 * steps[3:]))
    excess, reach = variance - usual - 12 * scatter, reach * counts
    suspect = (excess > 0) & (reach - median_filter(reach, _NEIGHBOURS, mode="mirror") > _MOST_DISTURBED)
    faded = gain < median_filter(gain, _NEIGHBOURS, mode="mirror") * (0.85 - 3 * bend**2)
    sure = suspect & (faded | (excess > steepness * (0.5 * bend) ** 2))
    disturbed = np.zeros(rows.size, bool)
    # A bend that a wrong flux has made is no excuse.
    disturbed[rows] = suspect & (maximum_filter1d(sure, 5) | maximum_filter1d(suspect & ~ok[rows], 3))
    return disturbed


def _bent(windows: Windows, phases: Phases, rows: Flags, noise: float) -> Flags:
    """Periods whose flux is off because the ramp is not the assumed straight line, or has moved within the record.

    Its departure from that line is the same in each period, so it stands out of the `noise` (Φ0) of a block of them.
    """
    sizes, errors = np.full((2, rows.size), np.nan)
    for block in np.array_split(np.arange(rows.size), max(rows.size // _NEIGHBOURS, 1)):
        if rows[block].any():
            sizes[block], errors[block] = _departure(windows, phases, block, rows[block])
    least = np.min(sizes, where=np.isfinite(sizes), initial=np.inf)
    shifted = sizes > max(_MOST_SHIFTED + 3 * noise, 3 * least)
    # It may have moved in the end of the block before, where the rest outweighs it.
    return maximum_filter1d(shifted, _NEIGHBOURS) | (errors > _MOST_BENT + noise / 2)


def _departure(windows: Windows, phases: Phases, block: Integers, used: Flags) -> tuple[float, float]:
    """Of the ramp from its line in these consecutive rows, in Φ0 rms; and the rms error that it gives the flux."""
    at = slice(*np.searchsorted(windows.row, np.array([block[0], block[-1] + 1], windows.row.dtype)))
    within = np.clip(_BINS * (windows.offset[at] / span_of(windows.ramp) + 0.5), 0, _BINS - 1).astype(int)
    left, slope = phases.residual_at(windows, at)
    moved, steepness, shares = (
        np.bincount((windows.row[at] - block[0]) * _BINS + within, each, block.size * _BINS).reshape(
            -1, _BINS
        )[used]
        for each in (left.real * slope, slope**2, phases.weights_at(windows, at) * slope)
    )
    # Where the response is flat, the departure cannot be seen, and does no harm.
    seen = steepness.sum(axis=0) + 0.05 * steepness.sum() / _BINS
    apparent = moved.sum(axis=0) / seen
    # The residual shows only the part that each row's flux has not taken up.
    taken_up = steepness.T @ shares / seen[:, None]
    departure = np.linalg.solve(1.05 * np.eye(_BINS) - taken_up, apparent)
    return float(np.sqrt(apparent**2 @ seen / seen.sum())), float(np.std(shares @ departure))
