"""The response to a ramp, from passes on ever finer time grids."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import ndimage

from mumux_net.arrays import Floats
from mumux_net.circuit import Channel, stimulus
from mumux_net.circuit.ramps.run import Run
from mumux_net.engines.protocol import Runner
from mumux_net.engines.spice import stepping
from mumux_net.engines.spice.campaign import Campaign
from mumux_net.engines.spice.ramps import flux, passes
from mumux_net.engines.spice.ramps.cost import Forecast
from mumux_net.engines.spice.ramps.course import MOST_STEPS, RampTransient, first_course
from mumux_net.engines.spice.ramps.jumps import jump_error
from mumux_net.engines.spice.ramps.passes import RampPass
from mumux_net.engines.spice.stepping import LEAST_REFINEMENT
from mumux_net.engines.states import RampResponse, Status
from mumux_net.errors import InputError

TOLERANCES = 1e-2, 1e-4  # the default and the least
_LONGER_WAITS = 2
_LEAST_STEP_SHARE = 0.2  # of the tolerance; a finer step cannot mend what else is wrong
# A grid that is too coarse for the junction can fail in these ways by itself, so a finer one gets a try.
_RETRY_COST = {Status.UNEVEN_STEPS: 1, Status.NOT_SETTLED: 2, Status.NOT_PERIODIC: 2}


def checked_course(channel: Channel, run: Run, tolerance: float) -> RampTransient:
    """The first pass. Raises InputError if the least work that the run takes is too much."""
    if run.count > passes.MOST_READINGS:
        raise InputError(f"spice gives at most {passes.MOST_READINGS:,} samples of a ramp, not {run.count:,}")
    course = first_course(channel, run, tolerance)
    _ahead(course, 0)[-1].check_size()
    return course


def respond(channel: Channel, run: Run, tolerance: float, runner: Runner) -> RampResponse:
    course = checked_course(channel, run, tolerance)
    flux.elements(course)  # it may refuse too, and must do so before the forecast
    campaign, forecast, times = Campaign.on(runner), Forecast(runner), passes.reading_times(run)

    def simulate(each: RampTransient, made: int) -> RampPass:
        forecast.before(_ahead(each, made))
        return passes.make_pass(campaign, each, times, tolerance)

    last, error, status = converge(course, tolerance, simulate)
    if not last.s21.size:
        return RampResponse.blank(run.count, status)
    own = slice(None, None, passes.readings_a_sample(run))
    met = np.where(error[own] <= tolerance, Status.OK, Status.STEP_NOT_CONVERGED)
    statuses = (met if status is Status.OK else np.full(run.count, status)).astype(np.int8)
    attrs = {
        "steps_per_cycle": last.course.plan.steps_per_cycle,
        "lead_time_s": last.course.lead,
        "ngspice": campaign.ngspice,
    }
    return RampResponse(last.s21[own], last.phi_rf[own], error[own], statuses, attrs=attrs)


def converge(
    course: RampTransient, tolerance: float, simulate: Callable[[RampTransient, int], RampPass]
) -> tuple[RampPass, Floats, Status]:
    """The finest pass, its error, and what is wrong with it as a whole. `simulate` is told how many passes stand."""
    made: list[RampPass] = []
    patience, waits, jumps, earlier = 3.0, _LONGER_WAITS, jump_error(course), math.inf
    while True:
        last = simulate(course, len(made))
        if last.status is Status.NOT_SETTLED:
            if waits and course.longer().steps < MOST_STEPS:
                course, waits, earlier = course.longer(), waits - 1, last.drift
                continue
            if last.drift > earlier / 2:
                last = dataclasses.replace(last, status=Status.NOT_PERIODIC)
        if last.status not in (Status.OK, Status.OSCILLATING):
            patience -= _RETRY_COST.get(last.status, math.inf)
            if patience < 0 or _room(course) < 2:
                return last, np.full(last.s21.size, last.drift), last.status
            made, course = [], course.finer(2)
            continue
        made.append(last)
        factor, room = LEAST_REFINEMENT, _room(course)
        if len(made) > 1:
            step, rest = step_error(made[-3:]), last.drift + last.doubt + jumps + _clock_error(course)
            excess = float(np.max(step / np.maximum(tolerance - rest, _LEAST_STEP_SHARE * tolerance)))
            enough = len(made) > 2 or stepping.nearly_linear(course.plan, last.phi_rf.max())
            lasting = all(each.status is Status.OSCILLATING for each in made[-2:])
            if lasting and course.plan.steps_per_cycle > stepping.FINE_ENOUGH_TO_OSCILLATE:
                return last, step + rest, last.status
            if enough and (excess <= 1 or room < LEAST_REFINEMENT):
                return last, step + rest, last.status
            factor = min(max(math.sqrt(excess / 0.8), factor), 2.5, room)
        if room < LEAST_REFINEMENT:  # too few grids for an estimate
            return last, np.full(last.s21.size, np.nan), last.status
        course = course.finer(factor)


def step_error(made: Sequence[RampPass]) -> Floats:
    """The last pass's, by Richardson's estimate for h² as for a steady state.

    Two grids agree by chance wherever their curves cross, so the readings on either side count too.
    """
    last, worst = made[-1], np.zeros(made[-1].s21.size)
    for coarse, fine in itertools.pairwise(made):
        steps = [each.course.plan.time_step**2 for each in (last, coarse, fine)]
        change = np.abs(fine.s21 - coarse.s21) * stepping.understatement(
            coarse.course.plan, last.phi_rf.max()
        )
        worst = np.maximum(worst, steps[0] / (steps[1] - steps[2]) * (change + coarse.drift + fine.drift))
    return ndimage.maximum_filter1d(worst, 5, mode="nearest")


def _clock_error(course: RampTransient) -> float:
    """ngspice rounds its clock at every step, which late in a long run is like a tone that is off in frequency."""
    slip = math.ulp(course.lead + course.end) / (2 * course.plan.time_step)
    return 2 * math.pi * course.plan.frequency * slip * course.ring_time


def _room(course: RampTransient) -> float:
    """By how much the step can still be divided."""
    return min(stepping.FINEST_STEPS_PER_CYCLE / course.plan.steps_per_cycle, MOST_STEPS / course.steps)


def _ahead(course: RampTransient, made: int) -> list[RampTransient]:
    """This pass, and those that an estimate of the error needs after it at the least."""
    plan, courses = course.plan, [course]
    grids = 2 if stepping.nearly_linear(plan, stimulus.phi_rf_at(plan.channel, plan.power)) else 3
    while made + len(courses) < grids:
        courses.append(courses[-1].finer(LEAST_REFINEMENT))
    return courses
