"""`sweep` and `resonance`: the same question to any engine."""

import itertools
from typing import Any

import numpy as np
import xarray as xr

from mumux_net.arrays import Floats
from mumux_net.design import parameters
from mumux_net.design.channel import Channel
from mumux_net.engines import labelled, request, running
from mumux_net.engines.dispatch import Solver
from mumux_net.engines.request import Values
from mumux_net.engines.running import Progress
from mumux_net.engines.spice import engine as spice
from mumux_net.engines.spice import stepping
from mumux_net.engines.states import HB_TOLERANCE, States
from mumux_net.errors import InputError


def sweep(
    channel: Channel,
    engine: str = "hb",
    *,
    freq: Values | None = None,
    flux: Values | None = None,
    power: Values | None = None,
    branch: str = "up",
    tolerance: float | None = None,
    single_mode: bool = False,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """S21 on a grid of flux (Φ0), power (dBm at the chip) and frequency (Hz).

    The result has `s21`, `phi_rf` and `status` on the axes `flux`, `power` and `freq`. Use a value only
    where its status is "ok".

    `branch` picks among several steady states: the one that a rising ("up") or a falling ("down") frequency
    sweep meets, or "all", which adds the axis `state` and the flag `stable`. `tolerance` is on S21, for
    `hb` and `spice`. `single_mode` keeps the harmonics of `hb` out of the resonator. `jobs` is the number
    of ngspice processes.
    """
    solver, jobs = _solver(channel, engine, tolerance, single_mode), request.job_count(jobs)
    request.choice(branch, request.BRANCHES, "branch")
    slow = engine == "spice"
    if slow and branch == "all":
        raise InputError(
            "a transient cannot rest on an unstable state; with spice, ask for branch up or down"
        )
    fluxes = request.axis(
        ([0.0] if slow else [0.0, 0.25, 0.5]) if flux is None else flux, parameters.FLUX, "flux"
    )
    powers = request.powers(channel, power)
    freqs = request.frequencies(channel, freq, *((0.5, 5, 0) if slow else (3, 401, 20)))
    request.check_size(engine, fluxes, powers, freqs)
    pairs = list(itertools.product(fluxes.tolist(), powers.tolist()))
    if slow:
        curves = _transient_curves(solver, pairs, freqs, branch, jobs, progress)
    else:
        curves = running.in_turn(lambda pair: solver.states(*pair, freqs, branch), pairs, progress)
    return labelled.sweep_dataset(
        curves, fluxes, powers, freqs, branch == "all", _attrs(solver) | {"branch": branch}
    )


def resonance(
    channel: Channel,
    engine: str = "hb",
    *,
    flux: Values | None = None,
    power: Values | None = None,
    tolerance: float | None = None,
    single_mode: bool = False,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """The resonance, where S21 is real, on a grid of flux (Φ0) and power (dBm at the chip).

    The result has `f_r`, `phi_rf`, `q_l`, `q_c`, `q_i` and `status` on the axes `flux` and `power`.
    The other arguments are those of `sweep`.
    """
    solver, jobs = _solver(channel, engine, tolerance, single_mode), request.job_count(jobs)
    slow = engine == "spice"
    fluxes = request.axis(
        ([0.0, 0.5] if slow else "0:1:41") if flux is None else flux, parameters.FLUX, "flux"
    )
    powers = request.powers(channel, power)
    request.check_size(engine, fluxes, powers)
    pairs = list(itertools.product(fluxes.tolist(), powers.tolist()))
    if slow:
        with running.started(
            lambda pair, cancel: spice.resonance(channel, *pair, solver.tolerance, cancel), pairs, jobs
        ) as futures:
            points = running.gather(futures, progress)
    else:
        points = running.in_turn(lambda pair: solver.resonance(*pair), pairs, progress)
    return labelled.resonance_dataset(points, fluxes, powers, _attrs(solver))


def _solver(channel: Channel, engine: str, tolerance: float | None, single_mode: bool) -> Solver:
    request.check_channel(channel, request.choice(engine, request.ENGINES, "engine"))
    if engine != "spice":
        return Solver(channel, engine, single_mode, request.tolerance(tolerance, HB_TOLERANCE, 1e-11))
    if single_mode:
        raise InputError("spice solves the whole circuit, and cannot keep the harmonics out of the resonator")
    return Solver(channel, engine, tolerance=request.tolerance(tolerance, stepping.DEFAULT_TOLERANCE, 1e-5))


def _attrs(solver: Solver) -> dict[str, Any]:
    return {"engine": solver.engine, "name": solver.channel.name}


def _transient_curves(
    solver: Solver,
    pairs: list[tuple[float, float]],
    freqs: Floats,
    branch: str,
    jobs: int,
    progress: Progress | None,
) -> list[States]:
    with running.started(
        lambda point, cancel: spice.solve(
            spice.first_plan(solver.channel, *point, branch), solver.tolerance, cancel
        ),
        [(frequency, *pair) for pair in pairs for frequency in freqs.tolist()],
        jobs,
    ) as futures:
        points = running.gather(futures, progress)
    return [
        spice.as_states(points[start : start + freqs.size]) for start in np.arange(len(pairs)) * freqs.size
    ]
