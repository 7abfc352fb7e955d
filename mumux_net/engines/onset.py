"""The power at which the response first folds."""

from dataclasses import dataclass

import numpy as np

from mumux_net.design import estimates
from mumux_net.design.channel import Channel
from mumux_net.design.squid import applied_phase
from mumux_net.engines.dispatch import Solver
from mumux_net.engines.states import Status

HIGHEST_PHI_RF = 1.0
_STEP_DB = 1.0
_RESOLUTION_DB = 0.01


@dataclass(frozen=True)
class Onset:
    """Power in dBm, flux in Φ0. If the status is not OK, the response could not be followed from this power."""

    power: float
    flux: float
    status: Status = Status.OK


def highest_power(channel: Channel) -> float:
    return max(estimates.power_for(channel, HIGHEST_PHI_RF), estimates.readout_power(channel))


def onset_power(channel: Channel, engine: str = "hb") -> Onset | None:
    """The lowest power with a fold at any flux, or None if there is none up to `highest_power`.

    Folds can vanish again at a higher power, so the power rises in steps before it is bisected.
    """
    solver = Solver(channel, engine)
    # Even in total flux, which crowds them toward half a flux quantum as the SQUID's features do.
    fluxes = (applied_phase(np.linspace(0, np.pi, 11), channel.beta_l) / (2 * np.pi)).tolist()
    bare, (low, high) = estimates.mode(channel), estimates.tuning_range(channel)
    # Well below the rf flux at which a pull that grows as its square reaches a bandwidth.
    quiet = 0.02 * (1 - channel.beta_l) ** 1.5 * min((bare.bandwidth / (high - low)) ** 0.5, 1)
    below, top = estimates.power_for(channel, quiet), highest_power(channel)
    while below < top:
        above = min(below + _STEP_DB, top)
        found = [_bisect(solver, flux, below, above) for flux in fluxes if solver.folds(flux, above) != []]
        if found:
            return min(found, key=lambda each: each.power)
        below = above
    return None


def _bisect(solver: Solver, flux: float, below: float, above: float) -> Onset:
    while above - below > _RESOLUTION_DB:
        middle = (below + above) / 2
        below, above = (middle, above) if solver.folds(flux, middle) == [] else (below, middle)
    return Onset(above, flux, Status.OK if solver.folds(flux, above) else Status.NOT_CONVERGED)
