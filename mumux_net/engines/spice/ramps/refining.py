"""The response to a ramp, from passes on ever finer time grids."""

import dataclasses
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
from mumux_net.engines.spice.plan import Plan
from mumux_net.engines.spice.ramps import flux, passes
from mumux_net.engines.spice.ramps.cost import Forecast
from mumux_net.engines.spice.ramps.jumps import jump_error
from mumux_net.engines.spice.ramps.passes import RampPass
from mumux_net.engines.spice.ramps.transient import RampTransient, first_transient
from mumux_net.engines.spice.stepping import LEAST_REFINEMENT, MOST_STEPS
from mumux_net.engines.states import RampResponse, Status
from mumux_net.errors import InputError

TOLERANCES = 1e-2, 1e-4  # the default and the least
_LONGER_WAITS = 2
_LEAST_STEP_SHARE = 0.2  # of the tolerance; a finer step cannot mend what else is wrong


def checked_transient(channel: Channel, run: Run, tolerance: float) -> RampTransient:
    """The first pass. Raises InputError if the least work that the run takes is too much."""
    if run.count > passes.MOST_READINGS:
        raise InputError(f"spice gives at most {passes.MOST_READINGS:,} samples of a ramp, not {run.count:,}")
    transient = first_transient(channel, run, tolerance)
    _ahead(transient, 0)[-1].check_size()
    return transient


def respond(channel: Channel, run: Run, tolerance: float, runner: Runner) -> RampResponse:
    transient = checked_transient(channel, run, tolerance)
    flux.elements(transient)  # it may refuse too, and must do so before the forecast
    campaign, forecast, times = Campaign.on(runner), Forecast(runner), passes.reading_times(run)

    def simulate(each: RampTransient, made: int) -> RampPass:
        forecast.before(_ahead(each, made))
        return passes.make_pass(campaign, each, times, tolerance)

    last, error, status = converge(transient, tolerance, simulate)
    if not last.s21.size:
        return RampResponse.blank(run.count, status)
    own = slice(None, None, passes.readings_a_sample(run))
    met = np.where(error[own] <= tolerance, Status.OK, Status.STEP_NOT_CONVERGED)
    statuses = (met if status is Status.OK else np.full(run.count, status)).astype(np.int8)
    attrs = {
        "steps_per_cycle": last.plan.steps_per_cycle,
        "lead_time_s": last.transient.lead,
        "ngspice": campaign.ngspice,
    }
    return RampResponse(last.s21[own], last.phi_rf[own], error[own], statuses, attrs=attrs)


def converge(
    transient: RampTransient, tolerance: float, simulate: Callable[[RampTransient, int], RampPass]
) -> tuple[RampPass, Floats, Status]:
    """The finest pass, its error, and what is wrong with it as a whole. `simulate` is told how many passes stand."""
    waits, jumps, earlier = _LONGER_WAITS, jump_error(transient), math.inf

    def settled(plan: Plan, made: int) -> RampPass:
        nonlocal transient, waits, earlier
        transient = dataclasses.replace(transient, plan=plan)
        while (last := simulate(transient, made)).status is Status.NOT_SETTLED:
            if not waits or transient.longer().steps >= MOST_STEPS:
                return (
                    dataclasses.replace(last, status=Status.NOT_PERIODIC)
                    if last.drift > earlier / 2
                    else last
                )
            transient, waits, earlier = transient.longer(), waits - 1, last.drift
        return last

    def estimate(made: Sequence[RampPass], finest: bool) -> stepping.Estimate:
        last = made[-1]
        # Two grids agree by chance wherever their curves cross, so the readings on either side count too.
        step = ndimage.maximum_filter1d(stepping.step_error(made, last.phi_rf.max()), 5, mode="nearest")
        rest = last.drift + last.reading_error + jumps + _clock_error(transient)
        excess = float(np.max(step / np.maximum(tolerance - rest, _LEAST_STEP_SHARE * tolerance)))
        enough = len(made) >= stepping.least_grids(last.plan, last.phi_rf.max())
        if stepping.keeps_oscillating(made) or (enough and (excess <= 1 or finest)):
            return step + rest, excess, last.status
        return np.full(last.s21.size, np.nan), excess, last.status if finest else None

    last, error, status = stepping.refine(transient.plan, settled, estimate, steps=lambda _: transient.steps)
    usable = status in (Status.OK, Status.OSCILLATING)
    return last, error if usable else np.full(last.s21.size, last.drift), status


def _clock_error(transient: RampTransient) -> float:
    """ngspice rounds its clock at every step, which late in a long run is like a tone that is off in frequency."""
    slip = math.ulp(transient.lead + transient.end) / (2 * transient.plan.time_step)
    return 2 * math.pi * transient.plan.frequency * slip * transient.ring_time


def _ahead(transient: RampTransient, made: int) -> list[RampTransient]:
    """This pass, and those that an estimate of the error needs after it at the least."""
    plan, transients = transient.plan, [transient]
    grids = stepping.least_grids(plan, stimulus.phi_rf_at(plan.channel, plan.power))
    while made + len(transients) < grids:
        transients.append(transients[-1].finer(LEAST_REFINEMENT))
    return transients
