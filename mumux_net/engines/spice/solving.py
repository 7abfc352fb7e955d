"""A steady state and a resonance, each from as many transients as it takes."""

import dataclasses

import numpy as np

from mumux_net.circuit import Channel, small_signal, stimulus
from mumux_net.engines.protocol import Cancel
from mumux_net.engines.spice import transient
from mumux_net.engines.spice.plan import Plan, coarsest_steps_per_delay, lead_in, transient_circuit
from mumux_net.engines.spice.stepping import SETTLING_SHARE, Converged, converge
from mumux_net.engines.states import Resonance, States, Status

_SMALL_SIGNAL = 0.01  # Φ_rf in Φ0


def first_plan(channel: Channel, frequency: float, flux: float, power: float, branch: str) -> Plan:
    channel = transient_circuit(channel)
    steps = coarsest_steps_per_delay(channel, frequency)
    return Plan(channel, frequency, flux, power, steps, lead_in(channel, frequency, flux, power, branch))


def solve(plan: Plan, tolerance: float, cancel: Cancel | None = None) -> Converged:
    runs: list[transient.TransientResult] = []

    def simulate(each: Plan) -> transient.TransientResult:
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


def _impedance(run: transient.TransientResult) -> complex:
    """Z_in in units of half the feedline's impedance."""
    notch = run.plan.notch(run.s21)
    return notch / (1 - notch)


def resonance(
    channel: Channel, flux: float, power: float, tolerance: float, cancel: Cancel | None = None
) -> Resonance:
    """Move the tone by the reactance that S21 shows until there is none, first on the coarsest grid.

    Φ_rf is stationary at the dip, so this converges quadratically. The slope of the reactance, which also gives
    Q_c, comes from three transients at small signal. The small-signal figures only say where to start.
    """
    quiet, settled = small_signal.mode(channel, flux), SETTLING_SHARE * tolerance
    faint = stimulus.power_for(channel, _SMALL_SIGNAL * (1 - channel.beta_eff) ** 1.5)
    offsets = np.array([-0.5, 0.0, 0.5])
    plans = (
        first_plan(channel, quiet.frequency + each * quiet.bandwidth, flux, faint, "up") for each in offsets
    )
    runs = [transient.settle(plan, settled, cancel) for plan in plans]
    if (status := max(run.status for run in runs)) is not Status.OK:
        return _failed(status)
    # The reactance has a pole close above its zero, so it is fitted as (x − zero)/(a + b x).
    reactance = np.array([_impedance(run).imag for run in runs])
    a, b, zero = np.linalg.solve(np.c_[reactance, reactance * offsets, np.ones(3)], offsets).tolist()
    slope, frequency, refining = (
        1 / ((a + b * zero) * quiet.bandwidth),
        quiet.frequency + zero * quiet.bandwidth,
        False,
    )
    # Power pulls the resonance toward the bare one; a sweep that way stays on the branch that holds the dip.
    branch = "up" if small_signal.mode(channel).frequency > quiet.frequency else "down"
    for _ in range(12):
        plan = first_plan(channel, frequency, flux, power, branch)
        if refining:
            point = solve(plan, tolerance, cancel)
        else:
            coarse = transient.settle(plan, settled, cancel)
            point = Converged(coarse, np.nan, coarse.status)
        if point.status is not Status.OK:
            return _failed(point.status)
        impedance = _impedance(point.run)
        frequency, tangent = frequency - impedance.imag / slope, impedance.imag / (1 + impedance.real)
        if refining and tangent**2 < tolerance:
            error = (point.error * abs(1 + impedance) ** 2 + tangent**2) / slope
            phi_rf, depth = point.run.phi_rf * (1 + tangent**2) ** 0.5, impedance.real / (1 + impedance.real)
            return Resonance(
                frequency, phi_rf, depth, frequency * slope / 2, extras={"error_estimate": error}
            )
        refining = refining or abs(tangent) < 0.1
    return _failed(Status.NOT_CONVERGED)


def _failed(status: Status) -> Resonance:
    return dataclasses.replace(Resonance.failed(status), extras={"error_estimate": np.nan})
