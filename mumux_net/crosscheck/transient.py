"""ngspice against harmonic balance on the same time grid."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from mumux_net.circuit import Channel, small_signal
from mumux_net.crosscheck.checks import Check, solved_s21
from mumux_net.engines.harmonic_balance.engine import state_on_grid
from mumux_net.engines.registry import solver
from mumux_net.engines.spice.plan import Plan, coarsest_steps_per_delay
from mumux_net.engines.spice.solving import first_plan
from mumux_net.engines.spice.stepping import FINEST_STEPS_PER_CYCLE
from mumux_net.engines.spice.transient import TransientResult
from mumux_net.engines.states import MISSING, Status

LIMIT = 1e-3
SETTLED = LIMIT / 10
LOW_POWER_DB = 25.0
NOT_RUN = Status.NOT_RUN.label
LARGE_STEP_ERROR = 0.05
# A finer step is bought only while it stays within these steps per ring time, and is still of use.
_STEP_BUDGET = 700_000
_SMALL_STEP_ERROR = 3e-3
# Flux; distance from the resonance in bandwidths; whether at the readout power. The slowest come first.
_POINTS = (
    (0.5, 0.0, True),
    (0.5, 0.5, True),
    (0.0, 0.0, True),
    (0.25, -0.5, True),
    (0.0, 0.5, True),
    (0.5, -0.5, False),
)


@dataclass(frozen=True)
class TransientPoint:
    """`step_error` is how far this time grid is from continuous time, both by harmonic balance."""

    frequency: float
    flux: float
    power: float
    steps_per_cycle: float
    cycles: float
    drift: float
    spice: complex
    hb_same_grid: complex
    hb: complex
    status: str
    detail: str

    @property
    def difference(self) -> float:
        return abs(self.spice - self.hb_same_grid)

    @property
    def step_error(self) -> float:
        return abs(self.hb_same_grid - self.hb)


def plans(channel: Channel, power: float, runnable: bool = True) -> list[Plan]:
    """Points on the resonance. Harmonic balance says where that is, but gives ngspice no state."""
    result = []
    for flux, offset, at_readout in _POINTS:
        level = power if at_readout else power - LOW_POWER_DB
        quiet = small_signal.mode(channel, flux)
        centre = solver(channel, "hb").resonance(flux, level).frequency
        frequency = float(
            round((centre if math.isfinite(centre) else quiet.frequency) + offset * quiet.bandwidth)
        )
        if runnable:
            result.append(_affordable(first_plan(channel, frequency, flux, level, "up")))
        else:
            result.append(Plan(channel, frequency, flux, level, coarsest_steps_per_delay(channel, frequency)))
    return result


def _affordable(plan: Plan) -> Plan:
    continuous = _hb(plan, None)
    if np.isnan(continuous):
        return plan
    while not (error := abs(_hb(plan, plan.time_step) - continuous)) < _SMALL_STEP_ERROR:
        # A grid that is far from the real circuit, or has no steady state, confirms little; pay more to leave it.
        budget = _STEP_BUDGET * (1 if error < LARGE_STEP_ERROR else 4)
        finer = dataclasses.replace(plan, steps_per_delay=math.ceil(1.3 * plan.steps_per_delay))
        if (
            finer.ring_time + finer.lead_time / 2
        ) / finer.time_step > budget or finer.steps_per_cycle > FINEST_STEPS_PER_CYCLE:
            break
        plan = finer
    return plan


def _hb(plan: Plan, time_step: float | None) -> complex:
    return complex(
        solved_s21(state_on_grid(plan.channel, plan.frequency, plan.flux, plan.power, time_step))[0]
    )


def compare(plan: Plan, run: TransientResult | None) -> TransientPoint:
    """`run` is None if ngspice did not run."""
    same_grid = _hb(plan, plan.time_step)
    status = NOT_RUN if run is None else run.status.label
    if status == Status.OK.label and np.isnan(same_grid):
        status = Status.NOT_CONVERGED.label
    (continuous,) = state_on_grid(plan.channel, plan.frequency, plan.flux, plan.power, None).status
    if run and continuous == Status.UNSTABLE:  # on a coarse grid the transient may still come to rest
        status = Status.UNSTABLE.label
    return TransientPoint(
        frequency=plan.frequency,
        flux=plan.flux,
        power=plan.power,
        steps_per_cycle=plan.steps_per_cycle,
        cycles=run.cycles if run else math.nan,
        drift=run.drift if run else math.nan,
        spice=run.s21 if run else MISSING,
        hb_same_grid=same_grid,
        hb=_hb(plan, None),
        status=status,
        detail=run.detail if run else "",
    )


def as_check(number: int, point: TransientPoint) -> Check:
    description = (
        f"ngspice against hb on the same time grid, in S21: {point.flux:g} Φ0, "
        f"{point.power:.1f} dBm, {point.frequency / 1e9:.6f} GHz"
    )
    return Check(f"spice_vs_hb_{number}", point.difference, LIMIT, description, point.status)
