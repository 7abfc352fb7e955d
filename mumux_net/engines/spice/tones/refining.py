"""The products of two tones, from transients on ever finer time grids."""

import dataclasses
import hashlib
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
from mumux_net.engines.spice.plan import Plan
from mumux_net.engines.spice.stepping import LEAST_REFINEMENT, MOST_STEPS
from mumux_net.engines.spice.tones import reading
from mumux_net.engines.spice.tones.transient import TwoToneTransient
from mumux_net.engines.states import MISSING, Status
from mumux_net.errors import InputError, MumuxWarning
from mumux_net.text import units

_LONG = 1e7  # steps, which take a minute or more


@dataclass(frozen=True, eq=False)
class TwoTonePass:
    """`s21` is each product over the incident lead, and `drift` is its error on this grid itself."""

    plan: Plan
    status: Status
    s21: Complexes
    drift: Floats


def products(channel: Channel, pair: TonePair, tolerance: float, runner: Runner) -> Products:
    transient = TwoToneTransient.first(channel, pair, tolerance)
    _check_size(transient)
    campaign = Campaign.on(runner)

    def simulate(each: TwoToneTransient) -> TwoTonePass:
        asked = each.netlist, each.tolerance, pair.products.tolist(), pair.scales.tolist()
        record = campaign.kept(reading.read, each, hashlib.sha256(repr(asked).encode()).hexdigest())
        real, imaginary, drift = np.array(record.get("rows", np.full((3, pair.products.size), MISSING.real)))
        return TwoTonePass(each.plan, Status[record["verdict"]], real + 1j * imaginary, drift)

    last, error, status = converge(transient, simulate)
    attrs = {"steps_per_cycle": last.plan.steps_per_cycle, "ngspice": campaign.ngspice}
    return Products(last.s21, error, np.full(error.size, status), attrs)


def converge(
    transient: TwoToneTransient, simulate: Callable[[TwoToneTransient], TwoTonePass]
) -> tuple[TwoTonePass, Floats, Status]:
    """The finest pass, as it came, with its error. One product can stand still by chance, so all of them must."""

    def on(plan: Plan) -> TwoToneTransient:
        return dataclasses.replace(transient, plan=plan)

    def estimate(made: Sequence[TwoTonePass], finest: bool) -> stepping.Estimate:
        last = made[-1]
        error = stepping.step_error(made, transient.phi_rf) + last.drift
        limits = transient.limits(np.abs(last.s21))
        excess = float(np.max(error / limits))
        if excess <= 1 and len(made) >= stepping.least_grids(last.plan, transient.phi_rf):
            return error, excess, Status.OK
        if len(made) > 1 and np.any(last.drift > limits):  # a jump within the beat, which no finer step mends
            return error, excess, Status.HARMONICS_NOT_CONVERGED
        return error, excess, Status.STEP_NOT_CONVERGED if finest else None

    last, error, status = stepping.refine(
        transient.plan,
        lambda plan, _: simulate(on(plan)),
        estimate,
        _retry_cost,
        lambda each: on(each.plan).steps,
    )
    return last, np.full(last.s21.size, error), status


def _retry_cost(made: TwoTonePass) -> float | None:
    """An oscillation has no products to compare."""
    if made.status is Status.OSCILLATING:
        return 0 if made.plan.steps_per_cycle <= stepping.FINE_ENOUGH_TO_OSCILLATE else math.inf
    return stepping.retry_cost(made)


def _check_size(transient: TwoToneTransient) -> None:
    pair = transient.pair
    widest = reading.FURTHEST_PRODUCT * pair.lead.frequency / np.abs(pair.products).max()
    if abs(pair.beat) > widest:
        raise InputError(
            f"freq: for products of this order, spice takes tones that are up to {units.format_quantity(widest, 'Hz')} "
            "apart; use hb"
        )
    grids = stepping.least_grids(transient.plan, transient.phi_rf)
    steps = [transient.steps * LEAST_REFINEMENT**each for each in range(grids)]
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
