"""The choice of the time step, from how the answer changes with it."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mumux_net.circuit import small_signal
from mumux_net.circuit.channel import scaled
from mumux_net.engines.spice.plan import Plan
from mumux_net.engines.spice.transient import TransientResult
from mumux_net.engines.states import Status

DEFAULT_TOLERANCE = 5e-3
FINEST_STEPS_PER_CYCLE = 4000
SETTLING_SHARE = 1 / 15
FINE_ENOUGH_TO_OSCILLATE = 500  # steps a cycle; a coarser grid may be the cause itself
_SAFETY = 1.25
LEAST_REFINEMENT = 1.5
# A grid that is too coarse for the junction can fail in these ways by itself, so a finer one gets a try.
_RETRY_COST = {
    Status.UNEVEN_STEPS: 1,
    Status.NOT_CONVERGED: 1,
    Status.HARMONICS_NOT_CONVERGED: 1,
    Status.NOT_SETTLED: 2,
}


@dataclass(frozen=True)
class Converged:
    """The finest run, as it came, and the estimate of its error in S21."""

    run: TransientResult
    error: float
    status: Status


def converge(first: Plan, tolerance: float, simulate: Callable[[Plan], TransientResult]) -> Converged:
    """Refine the step until the estimated error is within the tolerance."""
    runs: list[TransientResult] = []
    plan, patience = first, 3.0
    while True:
        run = simulate(plan)
        if run.status not in (Status.OK, Status.OSCILLATING):
            patience -= _RETRY_COST.get(run.status, math.inf)
            if patience < 0 or 2 * plan.steps_per_cycle > FINEST_STEPS_PER_CYCLE:
                return Converged(run, math.nan, run.status)
            runs, plan = [], dataclasses.replace(plan, steps_per_delay=2 * plan.steps_per_delay)
            continue
        runs.append(run)
        factor = LEAST_REFINEMENT
        if len(runs) > 1:
            error = step_error(runs[-3:])
            if error < tolerance and (len(runs) > 2 or nearly_linear(run.plan, run.phi_rf)):
                return Converged(run, error, run.status)
            lasting = all(each.status is Status.OSCILLATING for each in runs[-2:])
            if lasting and plan.steps_per_cycle > FINE_ENOUGH_TO_OSCILLATE:
                return Converged(run, error, Status.OSCILLATING)
            room = FINEST_STEPS_PER_CYCLE / plan.steps_per_cycle
            if room < LEAST_REFINEMENT:
                return Converged(run, error, Status.STEP_NOT_CONVERGED)
            factor = min(max(math.sqrt(error / (0.8 * tolerance)), factor), 2.5, room)
        plan = dataclasses.replace(plan, steps_per_delay=math.ceil(factor * plan.steps_per_delay))


def step_error(runs: Sequence[TransientResult]) -> float:
    """The error of the last run: Richardson's estimate for h², widened where the error is not there yet.

    Two grids can agree by chance, so the worst estimate from each pair of neighbours counts.
    """
    last, worst = runs[-1], 0.0
    for coarse, fine in itertools.pairwise(runs):
        share = last.plan.time_step**2 / (coarse.plan.time_step**2 - fine.plan.time_step**2)
        change = abs(fine.s21 - coarse.s21) * understatement(coarse.plan, last.phi_rf)
        worst = max(worst, share * (change + coarse.drift + fine.drift))
    return worst + last.drift


def understatement(coarse: Plan, phi_rf: float) -> float:
    """What the change from this grid to a finer one is multiplied by, to be safe."""
    return _SAFETY * max(_saturation(coarse), _ringing(coarse, phi_rf))


def nearly_linear(plan: Plan, phi_rf: float) -> bool:
    """With so little rf flux there are no harmonics to get wrong, and two grids are enough."""
    return phi_rf < 0.05 * (1 - plan.channel.beta_eff) ** 1.5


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
    """The same for the resonance of L_S with C_JJ, weighted by how much of the junction's spectrum reaches it.

    Frequencies are in units of the drive's. A shift of more than 1 only brings the next harmonic.
    """
    channel = plan.channel
    if not channel.c_jj or not phi_rf:
        return 1.0
    omega = 2 * math.pi * plan.frequency
    centre = 1 / (omega * math.sqrt(channel.l_s * channel.c_jj))
    half_width = max(1 / (2 * omega * channel.r_sg * channel.c_jj), 0.05)
    half_angle = omega * plan.time_step / 2
    shift = min(centre - math.atan(centre * half_angle) / half_angle, 1.0)
    # The harmonics of eq. 7 fall off at the distance of its singularity from the real axis.
    depth = abs(
        channel.junction.applied_phase(channel.junction.singularity(channel.beta_l), channel.beta_l).imag
    )
    reach = math.exp(-centre * math.asinh(depth / (2 * math.pi * phi_rf)))
    return 1 + min(50 * reach, 1.0) * shift / half_width
