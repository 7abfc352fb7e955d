"""`sweep`, `resonance` and `folds`: the same question to any engine."""

import dataclasses
import itertools
import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from mumux_net.analysis import instability, labelled, request
from mumux_net.analysis.chip.grid import resolving_grid
from mumux_net.analysis.chip.sweep import check_chip, chip_powers, chip_states
from mumux_net.analysis.request import Values
from mumux_net.arrays import Floats
from mumux_net.circuit import estimates, parameters
from mumux_net.circuit.channel import Channel
from mumux_net.circuit.chip import Chip
from mumux_net.engines import names
from mumux_net.engines.dispatch import Solver
from mumux_net.engines.spice import engine as spice
from mumux_net.engines.spice import stepping
from mumux_net.engines.spice.campaign import Campaign
from mumux_net.engines.states import HB_TOLERANCE, Fold, Resonance, States
from mumux_net.errors import InputError, MumuxWarning
from mumux_net.parallel.workers import Progress, Workers


def sweep(
    channel: Channel | Chip,
    engine: str = "hb",
    *,
    freq: Values | None = None,
    flux: Values | None = None,
    power: Values | None = None,
    branch: str = "up",
    tolerance: float | None = None,
    single_mode: bool = False,
    jobs: int | None = None,
    executor: Executor | None = None,
    cache: bool = True,
    progress: Progress | None = None,
) -> xr.Dataset:
    """S21 on a grid of flux (Φ0), power (dBm at the chip) and frequency (Hz).

    The result has `s21`, `phi_rf` and `status` on the axes `flux`, `power` and `freq`. Use a value only
    where its status is "ok".

    `branch` picks among several steady states: the one that a rising ("up") or a falling ("down") frequency
    sweep meets, or "all", which adds the axis `state` and the flag `stable`. On one branch, a state that the circuit
    does not stay in has the status "unstable". `tolerance` is on S21, for
    `hb` and `spice`. `single_mode` keeps the harmonics of `hb` out of the resonator.

    The work runs on `jobs` local cores, or on any `concurrent.futures` `executor`. With `cache`, finished
    transients are kept on disk and used again. Only the `network` engine takes a whole chip.
    """
    if isinstance(channel, Chip):
        if engine != "network":
            raise InputError(
                'only the engine "network" solves a whole chip; pick one channel with chip.channel()'
            )
        return _chip_sweep(channel, freq, flux, power, branch, Workers(jobs, executor, progress))
    solver, workers = _solver(channel, engine, tolerance, single_mode), Workers(jobs, executor, progress)
    names.choice(branch, names.BRANCHES, "branch")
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
        curves = _transient_curves(solver, pairs, freqs, branch, Campaign.on(workers, cache))
    else:
        curves = workers.map(partial(_curve, solver, freqs, branch), pairs)
    if engine != "hb" or single_mode:
        _warn_if_unstable(channel, freqs, branch, pairs, workers)
    elif branch != "all" and (
        doubt := _first_trouble(
            partial(instability.left_early, channel, freqs, branch), channel, pairs, workers
        )
    ):
        warnings.warn(doubt, MumuxWarning, stacklevel=2)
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
    executor: Executor | None = None,
    cache: bool = True,
    progress: Progress | None = None,
) -> xr.Dataset:
    """The resonance, where S21 is real, on a grid of flux (Φ0) and power (dBm at the chip).

    The result has `f_r`, `phi_rf`, `q_l`, `q_c`, `q_i` and `status` on the axes `flux` and `power`.
    The other arguments are those of `sweep`.
    """
    solver, workers = _solver(channel, engine, tolerance, single_mode), Workers(jobs, executor, progress)
    slow = engine == "spice"
    fluxes = request.axis(
        ([0.0, 0.5] if slow else "0:1:41") if flux is None else flux, parameters.FLUX, "flux"
    )
    powers = request.powers(channel, power)
    request.check_size(engine, fluxes, powers)
    pairs = list(itertools.product(fluxes.tolist(), powers.tolist()))
    if slow:
        plans = [spice.first_plan(channel, estimates.mode(channel).frequency, *pair, "up") for pair in pairs]
        points = Campaign.on(workers, cache).resonances(plans, solver.tolerance)
    else:
        points = workers.map(partial(_dip, solver), pairs)
    if engine != "hb" or single_mode:
        _warn_if_unstable(channel, None, "up", pairs, workers)
    return labelled.resonance_dataset(points, fluxes, powers, _attrs(solver))


def folds(
    channel: Channel,
    engine: str = "hb",
    *,
    flux: Values | None = None,
    power: Values | None = None,
    single_mode: bool = False,
    jobs: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Where the response turns back in frequency, so that a sweep jumps, on a grid of flux and power.

    The result has `freq`, `s21`, `phi_rf` and `status` on the axes `flux`, `power` and `fold`. The folds come
    in their order along the curve, and the status is "absent" where there are fewer or none.
    """
    solver, workers = _solver(channel, engine, None, single_mode), Workers(jobs, executor, progress)
    if engine == "spice":
        raise InputError("a transient cannot follow the response through a fold; use another engine")
    fluxes = request.axis("0:0.5:6" if flux is None else flux, parameters.FLUX, "flux")
    powers = request.powers(channel, power)
    request.check_size(engine, fluxes, powers)
    found = workers.map(partial(_folds, solver), list(itertools.product(fluxes.tolist(), powers.tolist())))
    return labelled.folds_dataset(found, fluxes, powers, _attrs(solver))


def _chip_sweep(
    chip: Chip, freq: Values | None, flux: Values | None, power: Values | None, branch: str, workers: Workers
) -> xr.Dataset:
    check_chip(chip)
    fluxes, powers = (
        request.axis(0.0 if flux is None else flux, parameters.FLUX, "flux"),
        chip_powers(chip, power),
    )
    freqs = resolving_grid(chip) if freq is None else request.axis(freq, parameters.FREQUENCY, "freq")
    request.check_size("network", fluxes, powers, freqs)
    pairs = list(itertools.product(fluxes.tolist(), powers.tolist()))
    curves = workers.map(partial(_chip_curve, chip, freqs, branch), pairs)
    _warn_if_unstable(chip, freqs, branch, pairs, workers)
    attrs = {"engine": "network", "name": chip.name, "branch": branch}
    return labelled.sweep_dataset(curves, fluxes, powers, freqs, branch == "all", attrs)


def _warn_if_unstable(
    design: Channel | Chip,
    freqs: Floats | None,
    branch: str,
    pairs: list[tuple[float, float]],
    workers: Workers,
) -> None:
    """A status speaks of the engine's own model, which may leave out what oscillates."""
    work = partial(instability.unstable_at, design, freqs, "up" if branch == "all" else branch)
    if found := _first_trouble(work, design, pairs, workers):
        message = (
            f"{found}, and perhaps elsewhere. A VNA would not see this state there; hb flags each such point"
        )
        warnings.warn(message, MumuxWarning, stacklevel=3)


def _first_trouble(
    work: Callable[[tuple[float, float]], Any],
    design: Channel | Chip,
    pairs: list[tuple[float, float]],
    workers: Workers,
) -> Any:
    """The first result that is not None, from the highest power down, among the powers that may oscillate."""
    strong = {power for power in {power for _, power in pairs} if instability.may_oscillate(design, power)}
    doubtful = sorted((pair for pair in pairs if pair[1] in strong), key=lambda pair: -pair[1])
    quietly = dataclasses.replace(workers, progress=None)
    batches = (quietly.map(work, doubtful[start : start + 16]) for start in range(0, len(doubtful), 16))
    return next(filter(None, itertools.chain.from_iterable(batches)), None)


def _chip_curve(chip: Chip, freqs: Floats, branch: str, pair: tuple[float, float]) -> States:
    return chip_states(chip, *pair, freqs, branch)


def _curve(solver: Solver, freqs: Floats, branch: str, pair: tuple[float, float]) -> States:
    return solver.states(*pair, freqs, branch)


def _dip(solver: Solver, pair: tuple[float, float]) -> Resonance:
    return solver.resonance(*pair)


def _folds(solver: Solver, pair: tuple[float, float]) -> list[Fold] | None:
    return solver.folds(*pair)


def _solver(channel: Channel, engine: str, tolerance: float | None, single_mode: bool) -> Solver:
    request.check_channel(channel, names.choice(engine, names.ENGINES, "engine"))
    if engine != "spice":
        return Solver(channel, engine, single_mode, request.tolerance(tolerance, HB_TOLERANCE, 1e-11))
    if single_mode:
        raise InputError("spice solves the whole circuit, and cannot keep the harmonics out of the resonator")
    return Solver(channel, engine, tolerance=request.tolerance(tolerance, stepping.DEFAULT_TOLERANCE, 1e-5))


def _attrs(solver: Solver) -> dict[str, Any]:
    return {"engine": solver.engine, "name": solver.channel.name}


def _transient_curves(
    solver: Solver, pairs: list[tuple[float, float]], freqs: Floats, branch: str, campaign: Campaign
) -> list[States]:
    plans = [
        spice.first_plan(solver.channel, each, *pair, branch) for pair in pairs for each in freqs.tolist()
    ]
    points = campaign.points(plans, solver.tolerance)
    return [
        spice.as_states(points[start : start + freqs.size]) for start in np.arange(len(pairs)) * freqs.size
    ]
