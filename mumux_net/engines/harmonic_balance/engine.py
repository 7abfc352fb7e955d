"""Harmonic balance's answers, in the form that every engine gives."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mumux_net.arrays import Floats
from mumux_net.engines.harmonic_balance import solver
from mumux_net.engines.harmonic_balance.embedding import embed
from mumux_net.engines.harmonic_balance.equations import order_of
from mumux_net.engines.harmonic_balance.newton import TOLERANCE, Drive, batches
from mumux_net.engines.harmonic_balance.paths import Paths
from mumux_net.engines.harmonic_balance.stability import growing_modes
from mumux_net.engines.harmonic_balance.waves import Waves, waves
from mumux_net.engines.states import MISSING, Fold, Resonance, States, Status

# The output's harmonics that a sweep reports, by name.
OUTPUT_HARMONICS = {"second_harmonic": 2, "third_harmonic": 3, "fourth_harmonic": 4, "fifth_harmonic": 5}


def states(drive: Drive, frequency: Floats, branch: str = "up", tolerance: float = TOLERANCE) -> States:
    solved = solver.solve(drive, frequency, branch, tolerance)
    count, at = solved.index.size, frequency[solved.index]
    found = solved.status != Status.NOT_CONVERGED
    orders = np.where(found, [order_of(state) for state in solved.states], 0)
    s21, phi_rf = np.full(count, MISSING), np.full(count, np.nan)
    extras: dict[str, NDArray[Any]] = {
        name: np.full(count, np.nan) for name in ("power_imbalance", *OUTPUT_HARMONICS)
    }
    for order in np.unique(orders[found]):
        group = np.flatnonzero(orders == order)
        stacked = np.array([solved.states[entry] for entry in group])
        for part in batches(drive, stacked):
            entries = group[part]
            result = waves(drive.circuit, drive.voltage, at[entries], stacked[part])
            s21[entries], phi_rf[entries] = result.s21, result.phi_rf
            extras["power_imbalance"][entries] = result.power_imbalance
            for name, harmonic in OUTPUT_HARMONICS.items():
                extras[name][entries] = np.abs(result.scattered[:, harmonic - 1])
    extras |= {"error_estimate": solved.error, "harmonics": orders}
    status = solved.status.copy()
    if branch == "all":
        extras["stable"] = np.zeros(count, bool)
        for entry in np.flatnonzero(status == Status.OK):
            growing = growing_modes(drive, at[entry], solved.states[entry])
            extras["stable"][entry] = growing == 0
            if growing is None:
                status[entry] = Status.STABILITY_UNKNOWN
    return States(solved.index, s21, phi_rf, status, extras)


def resonance(drive: Drive, tolerance: float = TOLERANCE) -> Resonance:
    dip = solver.find_dip(Paths(drive), tolerance)
    if dip is None:
        return Resonance.failed()
    result = waves(drive.circuit, drive.voltage, dip.frequency, dip.state)
    q_c = _coupling_q(drive, result, dip.frequency)
    return Resonance(dip.frequency, float(result.phi_rf), float(result.s21.real), q_c, dip.status)


def _coupling_q(drive: Drive, result: Waves, frequency: float) -> float:
    """f (dX_in/df) / Z_feed, with the load held at the inductance and resistance that it has in this state."""
    channel = drive.circuit.channel
    around = embed(drive.circuit, frequency * (1 + np.array([-1e-7, 1e-7])), np.ones(1))
    load = result.load_voltage[0] / result.load_current[0] * around.omega / result.around.omega
    cosh, sinh = around.line
    impedance = (cosh * load + channel.z0 * sinh) / (sinh * load / channel.z0 + cosh)
    reactance = impedance.imag - 1 / (around.omega * channel.c_c)
    return float(reactance[1, 0] - reactance[0, 0]) / 2e-7 / channel.z_feed


def folds(drive: Drive, tolerance: float = TOLERANCE) -> list[Fold] | None:
    """The turning points in their order along the curve, or None if the curve could not be followed."""
    paths = Paths(drive)
    curve = solver.trace(paths, tolerance)
    if curve is None:
        return None
    result = []
    for state, frequency in (paths.unscaled(curve.points[fold]) for fold in curve.folds):
        at_fold = waves(drive.circuit, drive.voltage, frequency, state)
        result.append(Fold(float(frequency), float(at_fold.phi_rf), complex(at_fold.s21)))
    return result
