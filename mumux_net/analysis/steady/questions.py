"""`sweep`, `resonance` and `folds`: the same question to any engine."""

import dataclasses
import itertools
import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import TYPE_CHECKING, Any

from mumux_net.analysis.query import file_error, labelled, request
from mumux_net.analysis.query.request import Values
from mumux_net.analysis.stability import instability
from mumux_net.arrays import Floats
from mumux_net.circuit import Channel, Chip, parameters
from mumux_net.engines.protocol import Engine, Pair, unpacked
from mumux_net.engines.registry import BRANCHES, ENGINES, choice, engine_named
from mumux_net.errors import InputError, MumuxWarning
from mumux_net.parallel.workers import Progress, Workers

if TYPE_CHECKING:
    import xarray as xr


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
) -> "xr.Dataset":
    """S21 on a grid of flux, power and frequency.

    Args:
        channel: The channel. Only the `network` engine takes a whole chip.
        engine: "published", "exact", "network", "hb" or "spice".
        freq: The frequencies, in Hz. By default a range that resolves the resonance.
        flux: The applied fluxes, in Φ0.
        power: The powers at the chip, in dBm. By default the design's readout power.
        branch: Of several states, the one that a rising ("up") or a falling ("down") frequency sweep meets. "all"
            gives every state, and adds the axis `state` and the flag `stable`.
        tolerance: The error that is allowed in S21: by default 1e-6 for `hb` and 5e-3 for `spice`. One that is given also
            limits `file_error`. By default a resonator's file must only fix f_r, the widths and the swing.
        single_mode: Keep the harmonics of `hb` out of the resonator.
        jobs: How many local cores to use. By default all.
        executor: A `concurrent.futures` executor to use in place of the local cores.
        cache: Keep finished transients on disk, and use them again.
        progress: A function that is called with the pieces of work done and their total.

    Returns:
        `s21`, `phi_rf` (Φ0) and `status` on the axes `flux`, `power` and `freq`. Use a value only where its status is
        "ok". On one branch, a state that the circuit does not stay in is "unstable". A resonator from a file adds
        `file_error`, the most that the file may change S21.

    Examples:
        >>> channel = mx.load("nist")
        >>> response = mx.sweep(channel, flux=[0, 0.5], power=-75, freq="5.514 GHz:5.518 GHz:401")
        >>> response.s21.shape, bool((response.status == "ok").all())
        ((2, 1, 401), True)
    """
    workers = Workers(jobs, executor, progress, cache)
    return swept(channel, engine, freq, flux, power, branch, tolerance, single_mode, workers).dataset()


def swept(
    channel: Channel | Chip,
    engine: str,
    freq: Values | None,
    flux: Values | None,
    power: Values | None,
    branch: str,
    tolerance: float | None,
    single_mode: bool,
    workers: Workers,
) -> labelled.LabelledArrays:
    if isinstance(channel, Chip):
        return _chip_sweep(channel, engine, freq, flux, power, branch, tolerance, workers)
    solver = checked_solver(channel, engine, tolerance, single_mode)
    if choice(branch, BRANCHES, "branch") == "all" and solver.transient:
        raise InputError(
            f"a transient cannot rest on an unstable state; with {engine}, ask for branch up or down"
        )
    fluxes = request.fluxes(flux, [0.0] if solver.transient else [0.0, 0.25, 0.5])
    powers = request.powers(channel, power)
    freqs = request.frequencies(channel, freq, *((0.5, 5, 0) if solver.transient else (3, 401, 20)))
    pairs = request.pairs(engine, fluxes, powers, freqs)
    curves = solver.curves(pairs, freqs, branch, workers)
    curves = file_error.of_curves(
        solver, curves, pairs, freqs, branch, dataclasses.replace(workers, progress=None)
    )
    if not solver.flags_instability:
        warn_if_unstable(channel, freqs, branch, pairs, workers)
    elif branch != "all":
        leaves = partial(instability.left_early, channel, freqs, branch)
        if doubt := _first_trouble(leaves, channel, pairs, workers):
            warnings.warn(doubt, MumuxWarning, stacklevel=3)
    attrs = {"engine": engine, "name": channel.name, "branch": branch} | file_error.harmonics_note(
        channel, solver
    )
    return labelled.sweep_grid(curves, fluxes, powers, freqs, branch == "all", attrs)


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
) -> "xr.Dataset":
    """The resonance, where S21 is real, on a grid of flux and power.

    Args:
        channel: The channel, from `load` or `synthesise`.
        engine: "published", "exact", "network", "hb" or "spice".
        flux: The applied fluxes, in Φ0.
        power: The powers at the chip, in dBm. By default the design's readout power.
        tolerance: The error that is allowed in S21, as for `sweep`.
        single_mode: Keep the harmonics of `hb` out of the resonator.
        jobs: How many local cores to use. By default all.
        executor: A `concurrent.futures` executor to use in place of the local cores.
        cache: Keep finished transients on disk, and use them again.
        progress: A function that is called with the pieces of work done and their total.

    Returns:
        `f_r` (Hz), `phi_rf` (Φ0), `q_l`, `q_c`, `q_i` and `status` on the axes `flux` and `power`. A resonator from a
        file adds `file_error`, and the most that the file leaves open: `f_r_hz_err`, `q_c_err`, `q_i_err` and
        `swing_hz_err`. A `q_i` that it does not resolve is NaN.

    Examples:
        >>> found = mx.resonance(mx.load("nist"), flux=0.25, power=-75)
        >>> found.status.item(), round(found.f_r.item() / 1e6, 1)
        ('ok', 5515.7)
    """
    solver = checked_solver(channel, engine, tolerance, single_mode)
    workers = Workers(jobs, executor, progress, cache)
    fluxes = request.fluxes(flux, [0.0, 0.5] if solver.transient else "0:1:41")
    powers = request.powers(channel, power)
    pairs = request.pairs(engine, fluxes, powers)
    points = solver.resonances(pairs, workers)
    points = file_error.of_resonances(solver, points, pairs, dataclasses.replace(workers, progress=None))
    if not solver.flags_instability:
        warn_if_unstable(channel, None, "up", pairs, workers)
    attrs = {"engine": engine, "name": channel.name} | file_error.harmonics_note(channel, solver)
    return labelled.resonance_dataset(points, fluxes, powers, attrs)


def folds(
    channel: Channel,
    engine: str = "hb",
    *,
    flux: Values | None = None,
    power: Values | None = None,
    tolerance: float | None = None,
    single_mode: bool = False,
    jobs: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> "xr.Dataset":
    """Where the response turns back in frequency, so that a sweep jumps, on a grid of flux and power.

    Args:
        channel: The channel, from `load` or `synthesise`.
        engine: "published", "exact", "network" or "hb".
        flux: The applied fluxes, in Φ0.
        power: The powers at the chip, in dBm. By default the design's readout power.
        tolerance: The error that is allowed in S21, as for `sweep`.
        single_mode: Keep the harmonics of `hb` out of the resonator.
        jobs: How many local cores to use. By default all.
        executor: A `concurrent.futures` executor to use in place of the local cores.
        progress: A function that is called with the pieces of work done and their total.

    Returns:
        `freq` (Hz), `s21`, `phi_rf` (Φ0) and `status` on the axes `flux`, `power` and `fold`. The folds come in their
        order along the curve, and the status is "absent" where there are fewer or none.

    Examples:
        >>> channel = mx.synthesise(f_r="5 GHz", bandwidth="1 MHz", swing="5 MHz")
        >>> int((mx.folds(channel, flux=0.5).status == "ok").sum())
        2
    """
    solver, workers = (
        checked_solver(channel, engine, tolerance, single_mode),
        Workers(jobs, executor, progress),
    )
    if solver.transient:
        raise InputError("a transient cannot follow the response through a fold; use another engine")
    fluxes, powers = request.fluxes(flux, "0:0.5:6"), request.powers(channel, power)
    found = workers.map(partial(unpacked, solver.folds), request.pairs(engine, fluxes, powers))
    attrs = {"engine": engine, "name": channel.name} | file_error.harmonics_note(channel, solver)
    return labelled.folds_dataset(
        [file_error.of_folds(solver, each) for each in found], fluxes, powers, attrs
    )


def _chip_sweep(
    chip: Chip,
    engine: str,
    freq: Values | None,
    flux: Values | None,
    power: Values | None,
    branch: str,
    tolerance: float | None,
    workers: Workers,
) -> labelled.LabelledArrays:
    from mumux_net.analysis.chip.grid import resolving_grid  # one channel needs none of it
    from mumux_net.analysis.chip.sweep import check_chip, chip_powers, chip_states

    if not engine_named(engine).solves_chips:
        able = " or ".join(f'"{name}"' for name in ENGINES if engine_named(name).solves_chips)
        raise InputError(f"only the engine {able} solves a whole chip; pick one channel with chip.channel()")
    check_chip(chip)
    fluxes, powers = request.fluxes(flux, 0.0), chip_powers(chip, power)
    freqs = resolving_grid(chip) if freq is None else request.axis(freq, parameters.FREQUENCY, "freq")
    pairs = request.pairs(engine, fluxes, powers, freqs)
    curves = workers.map(partial(unpacked, partial(chip_states, chip, frequency=freqs, branch=branch)), pairs)
    limit = request.tolerance(tolerance, *engine_named(engine).tolerances)
    curves = file_error.of_chip(chip.channels, curves, freqs, limit, strict=tolerance is not None)
    warn_if_unstable(chip, freqs, branch, pairs, workers)
    attrs = {"engine": engine, "name": chip.name, "branch": branch}
    return labelled.sweep_grid(curves, fluxes, powers, freqs, branch == "all", attrs)


def warn_if_unstable(
    design: Channel | Chip,
    freqs: Floats | None,
    branch: str,
    pairs: list[Pair],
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
    work: Callable[[Pair], Any],
    design: Channel | Chip,
    pairs: list[Pair],
    workers: Workers,
) -> Any:
    """The first result that is not None, from the highest power down, among the powers that may oscillate."""
    strong = {power for power in {power for _, power in pairs} if instability.may_oscillate(design, power)}
    doubtful = sorted((pair for pair in pairs if pair[1] in strong), key=lambda pair: -pair[1])
    quietly = dataclasses.replace(workers, progress=None)
    batches = (quietly.map(work, doubtful[start : start + 16]) for start in range(0, len(doubtful), 16))
    return next(filter(None, itertools.chain.from_iterable(batches)), None)


def checked_solver(channel: Channel, engine: str, tolerance: float | None, single_mode: bool) -> Engine:
    kind = engine_named(engine)
    request.check_channel(channel)
    if single_mode and kind.transient:
        raise InputError(
            f"{engine} solves the whole circuit, and cannot keep the harmonics out of the resonator"
        )
    solver = kind(
        file_error.held_to(channel, tolerance), single_mode, request.tolerance(tolerance, *kind.tolerances)
    )
    if solver.refusal:
        raise InputError(f"{solver.refusal}; use another engine")
    if solver.caution:
        warnings.warn(solver.caution, MumuxWarning, stacklevel=3)
    return solver
