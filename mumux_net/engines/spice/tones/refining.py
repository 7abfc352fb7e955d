"""The products of two tones, from transients on ever finer time grids."""

import hashlib
import itertools
import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.circuit import Channel
from mumux_net.circuit.tone_pair import TonePair
from mumux_net.engines.mixing import Products
from mumux_net.engines.protocol import Runner
from mumux_net.engines.spice import stepping
from mumux_net.engines.spice.campaign import Campaign
from mumux_net.engines.spice.stepping import LEAST_REFINEMENT
from mumux_net.engines.spice.tones import reading
from mumux_net.engines.spice.tones.course import TwoToneTransient
from mumux_net.engines.states import MISSING, Status
from mumux_net.errors import InputError, MumuxWarning
from mumux_net.text import units

MOST_STEPS = 500_000_000  # of one transient
_LONG = 1e7  # steps, which take a minute or more
# A grid that is too coarse for the junction can fail in these ways by itself, so a finer one gets a try.
_RETRY_COST = {Status.UNEVEN_STEPS: 1, Status.NOT_SETTLED: 2}


@dataclass(frozen=True, eq=False)
class TwoTonePass:
    """`doubt` is the error of each product on this grid itself."""

    course: TwoToneTransient
    status: Status
    out: Complexes
    doubt: Floats


def products(channel: Channel, pair: TonePair, tolerance: float, runner: Runner) -> Products:
    course = TwoToneTransient.first(channel, pair, tolerance)
    _check_size(course)
    campaign = Campaign.on(runner)

    def simulate(each: TwoToneTransient) -> TwoTonePass:
        asked = each.netlist, each.tolerance, pair.products.tolist(), pair.scales.tolist()
        record = campaign.kept(reading.read, each, hashlib.sha256(repr(asked).encode()).hexdigest())
        real, imaginary, doubt = np.array(record.get("rows", np.full((3, pair.products.size), MISSING.real)))
        return TwoTonePass(each, Status[record["verdict"]], real + 1j * imaginary, doubt)

    last, error, status = converge(course, simulate)
    attrs = {"steps_per_cycle": last.course.plan.steps_per_cycle, "ngspice": campaign.ngspice}
    return Products(last.out, error, np.full(error.size, status), attrs)


def converge(
    course: TwoToneTransient, simulate: Callable[[TwoToneTransient], TwoTonePass]
) -> tuple[TwoTonePass, Floats, Status]:
    """The finest pass, as it came, with its error. One product can stand still by chance, so all of them must."""
    made: list[TwoTonePass] = []
    patience = 3.0
    while True:
        last = simulate(course)
        room = min(stepping.FINEST_STEPS_PER_CYCLE / course.plan.steps_per_cycle, MOST_STEPS / course.steps)
        if last.status is not Status.OK:
            coarse = course.plan.steps_per_cycle <= stepping.FINE_ENOUGH_TO_OSCILLATE
            if not (coarse and last.status is Status.OSCILLATING):
                patience -= _RETRY_COST.get(last.status, math.inf)
            if patience < 0 or room < 2:
                return last, np.full(last.out.size, np.nan), last.status
            made, course = [], course.finer(2)
            continue
        made.append(last)
        factor, error = LEAST_REFINEMENT, np.full(last.out.size, np.nan)
        if len(made) > 1:
            error, limits = _step_error(made[-3:]) + last.doubt, course.limits(np.abs(last.out))
            excess = float(np.max(error / limits))
            if excess <= 1 and len(made) >= _least_grids(course):
                return last, error, Status.OK
            if np.any(last.doubt > limits):  # a jump within the beat, which no finer step mends
                return last, error, Status.HARMONICS_NOT_CONVERGED
            factor = min(max(math.sqrt(excess / 0.8), factor), 2.5, room)
        if room < LEAST_REFINEMENT:
            return last, error, Status.STEP_NOT_CONVERGED
        course = course.finer(factor)


def _step_error(made: Sequence[TwoTonePass]) -> Floats:
    """The last pass's, by Richardson's estimate for h² as for one tone."""
    worst = np.zeros(made[-1].out.size)
    for coarse, fine in itertools.pairwise(made):
        steps = [each.course.plan.time_step**2 for each in (made[-1], coarse, fine)]
        change = np.abs(fine.out - coarse.out) * stepping.understatement(
            coarse.course.plan, fine.course.phi_rf
        )
        worst = np.maximum(worst, steps[0] / (steps[1] - steps[2]) * (change + coarse.doubt + fine.doubt))
    return worst


def _least_grids(course: TwoToneTransient) -> int:
    return 2 if stepping.nearly_linear(course.plan, course.phi_rf) else 3


def _check_size(course: TwoToneTransient) -> None:
    pair = course.pair
    widest = reading.FURTHEST_PRODUCT * pair.lead.frequency / np.abs(pair.products).max()
    if abs(pair.beat) > widest:
        raise InputError(
            f"freq: for products of this order, spice takes tones that are up to {units.format_quantity(widest, 'Hz')} "
            "apart; use hb"
        )
    steps = [course.steps * LEAST_REFINEMENT**each for each in range(_least_grids(course))]
    if steps[-1] > MOST_STEPS:
        raise InputError(
            f"ngspice would need {steps[-1]:.1e} steps for these tones, and the limit is {MOST_STEPS:.0e}; move them "
            "further apart, or use hb"
        )
    if sum(steps) > _LONG:
        message = (
            f"ngspice needs {sum(steps):.1e} steps or more for these tones, which take minutes or longer"
        )
        warnings.warn(message, MumuxWarning, stacklevel=2)
