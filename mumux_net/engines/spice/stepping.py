"""The choice of the time step, from how the answer changes with it."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np

from mumux_net.circuit import small_signal
from mumux_net.circuit.channel import scaled
from mumux_net.engines.spice.plan import Plan
from mumux_net.engines.spice.transient import TransientResult
from mumux_net.engines.states import Status

DEFAULT_TOLERANCE = 5e-3
FINEST_STEPS_PER_CYCLE = 4000
MOST_STEPS = 500_000_000  # of one transient
SETTLING_SHARE = 1 / 15
FINE_ENOUGH_TO_OSCILLATE = 500  # steps a cycle; a coarser grid may be the cause itself
_SAFETY = 1.25
LEAST_REFINEMENT = 1.5
# A grid that is too coarse for the junction can fail in these ways by itself, so a finer one gets a try.
_RETRY_COST = {Status.UNEVEN_STEPS: 1, Status.NOT_SETTLED: 2, Status.NOT_PERIODIC: 2}
_STEADY_RETRY_COST = _RETRY_COST | {Status.NOT_CONVERGED: 1, Status.HARMONICS_NOT_CONVERGED: 1}
_RETRIES = 3


class GridResult(Protocol):
    """What a transient gave on one time grid. `drift` is the error of `s21` that the step does not cause."""

    @property
    def plan(self) -> Plan: ...
    @property
    def status(self) -> Status: ...
    @property
    def s21(self) -> Any: ...
    @property
    def drift(self) -> Any: ...


Result = TypeVar("Result", bound=GridResult)
# The error of the last result, the worst ratio of the error to its limit, and the status if no finer grid is wanted.
Estimate = tuple[Any, float, Status | None]


@dataclass(frozen=True)
class Converged:
    """The finest run, as it came, and the estimate of its error in S21."""

    run: TransientResult
    error: float
    status: Status


def retry_cost(result: GridResult, costs: dict[Status, int] = _RETRY_COST) -> float | None:
    """How many of the retries it takes to go on from a failure, and None for a result that can be used."""
    return None if result.status in (Status.OK, Status.OSCILLATING) else costs.get(result.status, math.inf)


def refine(
    plan: Plan,
    simulate: Callable[[Plan, int], Result],
    estimate: Callable[[Sequence[Result], bool], Estimate],
    cost: Callable[[Result], float | None] = retry_cost,
    steps: Callable[[Result], float] = lambda _: 1,
) -> tuple[Result, Any, Status]:
    """Simulate on ever finer grids. Gives the last result, its error (NaN if it failed) and the status.

    `simulate` is told how many results stand. `estimate` gets the last three or fewer, and whether the last has the
    finest grid allowed. `steps` is the length of a transient that may reach `MOST_STEPS`.
    """
    results: list[Result] = []
    retries: float = _RETRIES
    while True:
        last = simulate(plan, len(results))
        room = min(FINEST_STEPS_PER_CYCLE / plan.steps_per_cycle, MOST_STEPS / steps(last))
        if (failure := cost(last)) is None:
            results.append(last)
            error, excess, status = estimate(results[-3:], room < LEAST_REFINEMENT)
            if status is not None:
                return last, error, status
            factor = max(LEAST_REFINEMENT, min(math.sqrt(excess / 0.8), 2.5, room))  # the least if it is NaN
        else:
            results, retries, factor = [], retries - failure, 2
            if retries < 0 or room < factor:
                return last, math.nan, last.status
        plan = dataclasses.replace(plan, steps_per_delay=math.ceil(factor * plan.steps_per_delay))


def converge(first: Plan, tolerance: float, simulate: Callable[[Plan], TransientResult]) -> Converged:
    """Refine the step of a steady state until the estimated error is within the tolerance."""

    def estimate(runs: Sequence[TransientResult], finest: bool) -> Estimate:
        last = runs[-1]
        error = float(step_error(runs, last.phi_rf) + last.drift)
        status = None
        if error < tolerance and len(runs) >= least_grids(last.plan, last.phi_rf):
            status = last.status
        elif keeps_oscillating(runs):
            status = Status.OSCILLATING
        elif finest and len(runs) > 1:
            status = Status.STEP_NOT_CONVERGED
        return error, error / tolerance, status

    cost = functools.partial(retry_cost, costs=_STEADY_RETRY_COST)
    return Converged(*refine(first, lambda plan, _: simulate(plan), estimate, cost))


def keeps_oscillating(results: Sequence[GridResult]) -> bool:
    """On two grids, of which the last is too fine to be the cause."""
    twice = [each.status for each in results[-2:]] == [Status.OSCILLATING] * 2
    return twice and results[-1].plan.steps_per_cycle > FINE_ENOUGH_TO_OSCILLATE


def step_error(results: Sequence[GridResult], phi_rf: float) -> Any:
    """The error of the last result: Richardson's estimate for h², widened where the error is not there yet.

    Two grids can agree by chance, so the worst estimate from each pair of neighbours counts. One grid gives NaN.
    """
    last, errors = results[-1], []
    for coarse, fine in itertools.pairwise(results):
        share = last.plan.time_step**2 / (coarse.plan.time_step**2 - fine.plan.time_step**2)
        change = abs(fine.s21 - coarse.s21) * _understatement(coarse.plan, phi_rf)
        errors.append(share * (change + coarse.drift + fine.drift))
    return np.max(errors, axis=0) if errors else np.full(np.shape(last.s21), np.nan)


def _understatement(coarse: Plan, phi_rf: float) -> float:
    """What the change from this grid to a finer one is multiplied by, to be safe."""
    return _SAFETY * max(_saturation(coarse), _ringing(coarse, phi_rf))


def least_grids(plan: Plan, phi_rf: float) -> int:
    """With very little rf flux there are no harmonics to get wrong, and two grids are enough."""
    return 2 if phi_rf < 0.05 * (1 - plan.channel.beta_eff) ** 1.5 else 3


def _saturation(plan: Plan) -> float:
    """How much a change between two grids can understate the error.

    Pre-warping is right only at f, so a step h moves the resonator's higher modes by some σ ∝ h². A mode at the
    complex detuning D from its harmonic acts as 1/(D + σ). Two coarse grids that both push it far away
    agree with each other and are both wrong, by the factor |D + σ|/|D| ≤ 1 + |σ|/|D|.
    """
    channel, worst = plan.channel, 0.0
    half_angle = math.pi * plan.frequency * plan.time_step
    modes = small_signal.all_modes(channel)
    for harmonic in range(2, 6):
        if number := int(np.argmin(np.abs(modes.frequency - harmonic * plan.frequency))):
            warp = math.tan(harmonic * half_angle) / (harmonic * math.tan(half_angle))
            true, moved = modes[number], small_signal.mode(scaled(channel, warp), number=number)
            detuning = complex(true.frequency - harmonic * plan.frequency, true.bandwidth / 2)
            worst = max(worst, abs(moved.frequency - true.frequency) / abs(detuning))
    return 1 + worst


def _ringing(plan: Plan, phi_rf: float) -> float:
    """The same for the resonances of C_JJ and of the input circuit, weighted by how much of the junction's spectrum
    reaches each.

    Frequencies are in units of the drive's. A shift of more than 1 only brings the next harmonic.
    """
    channel, loop, omega = plan.channel, plan.channel.loop, 2 * math.pi * plan.frequency
    poles = [each / omega for each in loop.poles()[0] if each.imag > -each.real]
    if channel.c_jj:
        poles.append(complex(-1 / (omega * loop.ringing_time), loop.ringing_frequency / plan.frequency))
    if not (poles and phi_rf):
        return 1.0
    half_angle, junction = omega * plan.time_step / 2, channel.junction
    # The harmonics of eq. 7 fall off at the distance of its singularity from the real axis.
    depth = abs(junction.applied_phase(junction.singularity(channel.beta_dc), channel.beta_dc).imag)

    def magnified(pole: complex) -> float:
        shift = min(pole.imag - math.atan(pole.imag * half_angle) / half_angle, 1.0)
        reach = math.exp(-pole.imag * math.asinh(depth / (2 * math.pi * phi_rf)))
        return min(50 * reach, 1.0) * shift / max(-pole.real, 0.05)

    return 1 + max(map(magnified, poles))
