"""A steady state and a resonance, each from as many transients as it takes."""

import dataclasses

import numpy as np

from mumux_net.circuit import Channel, small_signal
from mumux_net.engines.protocol import Cancel
from mumux_net.engines.spice import transient
from mumux_net.engines.spice.plan import Plan, coarsest_steps_per_delay, lead_in
from mumux_net.engines.spice.stepping import SETTLING_SHARE, Converged, converge
from mumux_net.engines.states import Resonance, States, Status


def first_plan(channel: Channel, frequency: float, flux: float, power: float, branch: str) -> Plan:
    steps = coarsest_steps_per_delay(channel, frequency)
    return Plan(channel, frequency, flux, power, steps, lead_in(channel, frequency, flux, power, branch))


def solve(plan: Plan, tolerance: float, cancel: Cancel | None = None) -> Converged:
    runs: list[transient.Run] = []

    def simulate(each: Plan) -> transient.Run:
        guess = runs[-1].s21 if runs and runs[-1].status is Status.OK else None
        runs.append(transient.settle(each, SETTLING_SHARE * tolerance, cancel, guess=guess))
        return runs[-1]

    return converge(plan, tolerance, simulate)


def as_states(points: list[Converged]) -> States:
    """One point for each frequency of a sweep."""
    return States(
        index=np.arange(len(points)),
        s21=np.array([point.run.s21 for point in points]),
        phi_rf=np.array([point.run.phi_rf for point in points]),
        status=np.array([point.status for point in points]),
        extras={
            "error_estimate": np.array([point.error for point in points]),
            "steps_per_cycle": np.array([point.run.plan.steps_per_cycle for point in points]),
            "cycles": np.array([point.run.cycles for point in points]),
        },
    )


def resonance(
    channel: Channel, flux: float, power: float, tolerance: float, cancel: Cancel | None = None
) -> Resonance:
    """Move the tone by the reactance that S21 shows until there is none, first on the coarsest grid.

    Φ_rf is stationary at the dip, so this converges quadratically. Q_c is that of the element values.
    """
    quiet = small_signal.mode(channel, flux)
    # Power pulls the resonance toward the bare one; a sweep that way stays on the branch that holds the dip.
    branch = "up" if small_signal.mode(channel).frequency > quiet.frequency else "down"

    def offset(run: transient.Run) -> float:
        return -(run.s21 / (1 - run.s21)).imag * quiet.coupling_width / 2

    frequency, refining = quiet.frequency, False
    for _ in range(12):
        plan = first_plan(channel, frequency, flux, power, branch)
        if refining:
            point = solve(plan, tolerance, cancel)
        else:
            coarse = transient.settle(plan, SETTLING_SHARE * tolerance, cancel)
            point = Converged(coarse, np.nan, coarse.status)
        if point.status is not Status.OK:
            return dataclasses.replace(Resonance.failed(point.status), extras={"error_estimate": np.nan})
        shift = offset(point.run)
        frequency += shift
        tangent = 2 * shift / quiet.bandwidth
        if refining and tangent**2 < tolerance:
            resistance = (point.run.s21 / (1 - point.run.s21)).real
            error = (point.error / abs(1 - point.run.s21) ** 2 + tangent**2) * quiet.coupling_width / 2
            return Resonance(
                frequency,
                phi_rf=point.run.phi_rf * (1 + tangent**2) ** 0.5,
                s21=resistance / (1 + resistance),
                q_c=frequency / quiet.coupling_width,
                extras={"error_estimate": error},
            )
        refining = refining or abs(tangent) < 0.1
    return dataclasses.replace(Resonance.failed(), extras={"error_estimate": np.nan})
