"""An engine's envelope under a ramp: into its periodic state, then along the record, with an estimate of its error.

Each run is made twice, the second time with a tenth of the error in each step and twice the detail of the SQUID. The
finer one is the result, and their difference its error. `settling.py` and `checking.py` say which periods need not be
stepped. This file holds no circuit: each step is the engine's own.
"""

import math
import warnings
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from mumux_net.arrays import Complexes
from mumux_net.circuit import Channel, small_signal, stimulus
from mumux_net.circuit.ramps.run import Run
from mumux_net.engines import pumping
from mumux_net.engines.envelope.checking import CoarseRun
from mumux_net.engines.envelope.integrator import EnvelopeEquations, EnvelopeIntegrator
from mumux_net.engines.envelope.settling import Settled, repeats_itself, settle
from mumux_net.engines.protocol import Progress
from mumux_net.engines.states import RampResponse, Status
from mumux_net.errors import MumuxWarning

_FINEST_STEP = 4
_MOST_REPEATS = 2
_CHUNK = 16_384
_GLIDE_STEPS = 24


def follow(
    channel: Channel, run: Run, envelope: EnvelopeEquations, tolerance: float, progress: Progress | None
) -> RampResponse:
    one_period = np.arange(run.points) * run.step if repeats_itself(run) and run.points <= _CHUNK else None

    def start(step: int, detail: int) -> EnvelopeIntegrator:
        return EnvelopeIntegrator(channel, run, envelope, tolerance * 10.0**-step, detail)

    def settled(step: int, detail: int) -> Settled:
        return settle(start(step, detail), tolerance, one_period)

    step, detail, coarse, fine = _resolution(settled, tolerance, envelope.finest_detail)
    one_state = not run.tracking and stimulus.phi_rf_at(channel, run.power) <= pumping.quiet(channel).smooth
    if not (run.tracking or one_state or run.auxiliary):
        _warn_of_other_states(channel, lambda: start(step, detail), coarse, tolerance)
    response = RampResponse.blank(run.count)
    if run.tracking:
        response.extras.update(tone=np.empty(run.count), tracked=np.empty(run.count))
    for repeat in range(_MOST_REPEATS + 1):
        repeats = fine.drift <= tolerance
        final = repeat == _MOST_REPEATS or step == _FINEST_STEP or not repeats
        check = CoarseRun(
            run, coarse, partial(start, step, detail) if one_state and repeats else None, tolerance
        )
        if _record(run, check, fine, response, math.inf if final else tolerance, progress):
            break
        step, detail = step + 1, min(detail + 1, envelope.finest_detail - 1)
        coarse, fine = settled(step, detail), settled(step + 1, detail + 1)
        # A detail that ends just at the SQUID loop's own resonance can fail where less and more do not.
        if math.isinf(fine.drift) and math.isfinite(coarse.drift) and detail + 2 <= envelope.finest_detail:
            fine = settled(step + 1, detail + 2)
    short = envelope.too_little_detail if detail == envelope.finest_detail - 1 else Status.STEP_NOT_CONVERGED
    if run.tracking:
        response.attrs["tracked_phase"] = fine.tracked % 1
    for part in run.parts(_CHUNK):
        good = (
            np.where(response.error[part] <= tolerance, Status.OK, short) if repeats else Status.NOT_PERIODIC
        )
        response.status[part] = np.where(np.isfinite(response.s21[part]), good, Status.NOT_CONVERGED)
    return response


def periodic(channel: Channel, run: Run, envelope: EnvelopeEquations, tolerance: float) -> Complexes:
    """S21 at even steps over one period, quickly and with no estimate of its error."""
    return settle(EnvelopeIntegrator(channel, run, envelope, tolerance / 10, 0), tolerance).s21


def _resolution(
    solve: Callable[[int, int], Settled], tolerance: float, finest_detail: int
) -> tuple[int, int, Settled, Settled]:
    """The coarsest step and detail that give the periodic state to half the tolerance, and the pair there.

    If a finer run fails, a pair that met the whole tolerance is kept. To go on would take minutes.
    """
    settled, step, detail, restless, enough = cache(solve), 0, 0, 0, None
    while True:
        coarse, fine = settled(step, detail), settled(step + 1, detail + 1)
        miss = _distance(coarse, fine)
        if enough and math.isinf(miss):
            return enough
        if miss + fine.drift <= 0.9 * tolerance:
            enough = step, detail, coarse, fine
        restless += fine.drift > tolerance
        if miss <= tolerance / 2 or restless == 2:
            break
        middle = settled(step + 1, detail)
        finer_step = step < _FINEST_STEP and _distance(coarse, middle) >= miss / 3
        more_detail = detail < finest_detail - 1 and _distance(middle, fine) >= miss / 3
        if not (finer_step or more_detail):
            break
        step, detail = step + finer_step, detail + more_detail
    return step, detail, coarse, fine


def _distance(one: Settled, other: Settled) -> float:
    return float(np.nan_to_num(np.abs(one.s21 - other.s21).max(), nan=np.inf))


def _warn_of_other_states(
    channel: Channel, start: Callable[[], EnvelopeIntegrator], found: Settled, tolerance: float
) -> None:
    """Bring the tone in slowly from either side, as a sweep would."""
    low, high = small_signal.tuning_range(channel, 3)
    for side in (-1, 1):
        integrator = start()
        integrator.glide(side * np.linspace(high - low, 0, _GLIDE_STEPS))
        if integrator.joins(found.s21, tolerance):
            continue
        other = settle(integrator, tolerance)
        apart = _distance(other, found)
        if max(other.drift, found.drift) <= tolerance and apart > max(20 * tolerance, 0.02):
            warnings.warn(
                f"this is the periodic state of a tone that is switched on. A tone that comes in from "
                f"{'below' if side < 0 else 'above'} reaches another, whose S21 differs by up to {apart:.2g}",
                MumuxWarning,
                stacklevel=2,
            )
            return


def _record(
    run: Run,
    coarse: CoarseRun,
    fine: Settled,
    response: RampResponse,
    limit: float,
    progress: Progress | None,
) -> bool:
    """Fill in the response, unless its error passes the limit on the way."""
    parts, start_signal = run.parts(_CHUNK), run.start_flux - run.flux
    if progress:
        progress(0, len(parts))
    for done, part in enumerate(parts, 1):
        cycles, places = np.divmod(np.arange(part.start, part.stop), run.points)
        signal = run.signal.knots(max(part.start - 1, 0) * run.step, (part.stop - 1) * run.step, run.step)
        alike = fine.period
        samples = (
            fine.integrator.advance(cycles, places * run.step, signal) if alike is None else alike[places]
        )
        error = coarse.errors(cycles, places, signal, samples["s21"]) + fine.drift
        if error.max() > limit:
            return False
        response.s21[part], response.phi_rf[part], response.error[part] = (
            samples["s21"],
            samples["phi_rf"],
            error,
        )
        if run.tracking:
            response.extras["tone"][part] = run.frequency + samples["detuning"]
            response.extras["tracked"][part] = samples["tracked"] - fine.tracked + start_signal
        if progress:
            progress(done, len(parts))
    return True
