"""Any engine's steady states along the flux: the response of a resonator with no memory but its hysteresis."""

from dataclasses import dataclass

import numpy as np

from mumux_net.analysis.query import file_error, request
from mumux_net.arrays import Complexes, Flags, Floats, Integers
from mumux_net.circuit import stimulus
from mumux_net.circuit.ramps.run import Run
from mumux_net.engines import pumping
from mumux_net.engines.protocol import Engine, Runner
from mumux_net.engines.states import RampResponse, Status

_MOST_SOLVED = 1024  # different fluxes; more are interpolated
_MOST_NODES = 20_000
_FIRST_NODES = 65
_MOST_HALVINGS = 22
_CHUNK = 65_536
_DISTINCT = 0.02  # in S21, between two states


@dataclass(frozen=True)
class _SteadyStates:
    """At rising fluxes from 0 to 0.5, and by branch along the first axis. A SQUID is even and periodic in flux."""

    flux: Floats
    s21: Complexes
    phi_rf: Floats
    error: Floats
    status: Integers

    def joined(self, other: "_SteadyStates") -> "_SteadyStates":
        order = np.argsort(np.r_[self.flux, other.flux])
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return _SteadyStates(*(np.concatenate(each, axis=-1)[..., order] for each in pairs))


def respond(name: str, engine: Engine, run: Run, tolerance: float, runner: Runner) -> RampResponse:
    """`tolerance` is on the interpolation, which a long record with a signal needs."""
    may_fold = stimulus.phi_rf_at(engine.channel, run.power) > pumping.quiet(engine.channel).smooth
    branches = ("up", "down") if may_fold else ("up",)
    nodes = np.empty(0)
    for part in run.parts(_CHUNK):
        if (nodes := np.union1d(nodes, _folded(run.fluxes(part)))).size > _MOST_SOLVED:
            break
    request.pairs(name, nodes[: _MOST_SOLVED + 1], np.zeros(len(branches)))
    grid = np.linspace(0, 0.5, _FIRST_NODES)
    if nodes.size > _MOST_SOLVED:
        table, slack = _refined(engine, run, branches, grid, tolerance, runner)
    else:
        nodes = np.union1d(nodes, grid) if may_fold and not engine.transient else nodes
        table, slack = _solved(engine, run, branches, nodes, runner), np.zeros(nodes.size)
    response, history = RampResponse.blank(run.count), _History(table, run)
    for part in run.parts(_CHUNK):
        flux, branch = _folded(run.fluxes(part)), history.branches(part)
        left = np.searchsorted(table.flux, flux, "right") - 1
        right = np.where(table.flux[left] == flux, left, left + 1)
        share = (flux - table.flux[left]) / np.where(right > left, table.flux[right] - table.flux[left], 1)
        for target, values in (
            (response.s21, table.s21),
            (response.phi_rf, table.phi_rf),
            (response.error, table.error),
        ):
            target[part] = (1 - share) * values[branch, left] + share * values[branch, right]
        loose = np.where(right > left, slack[left], 0.0)
        response.error[part] += loose
        status = np.maximum(table.status[branch, left], table.status[branch, right])
        response.status[part] = np.where(
            (status == Status.OK) & ~(loose <= tolerance), Status.STEP_NOT_CONVERGED, status
        )
    return response


def _folded(flux: Floats) -> Floats:
    return np.round(np.abs(flux - np.round(flux)), 12)


def _solved(
    engine: Engine, run: Run, branches: tuple[str, ...], flux: Floats, runner: Runner
) -> _SteadyStates:
    pairs, tone = [(each, run.power) for each in flux.tolist()], np.array([run.frequency])
    found = [
        file_error.of_curves(engine, engine.curves(pairs, tone, branch, runner), pairs, tone, branch, runner)
        for branch in branches
    ]
    rows = [
        [(each.s21, each.phi_rf, each.extras.get("error_estimate", [0.0]), each.status) for each in row]
        for row in found
    ]
    return _SteadyStates(
        flux, *(np.array([[each[column][0] for each in row] for row in rows]) for column in range(4))
    )


def _refined(
    engine: Engine, run: Run, branches: tuple[str, ...], grid: Floats, tolerance: float, runner: Runner
) -> tuple[_SteadyStates, Floats]:
    """Halve each cell until a straight line meets its middle. Also gives that miss, by the cell's first node."""
    table, slack = _solved(engine, run, branches, grid, runner), np.r_[np.full(grid.size - 1, np.inf), 0.0]
    for _ in range(_MOST_HALVINGS):
        cells = np.flatnonzero(slack > tolerance / 4)
        if not cells.size or table.flux.size + cells.size > _MOST_NODES:
            break
        middle = _solved(engine, run, branches, (table.flux[cells] + table.flux[cells + 1]) / 2, runner)
        # Across a jump the line misses the middle by half of what it misses elsewhere.
        slack[cells] = 2 * np.abs(middle.s21 - (table.s21[:, cells] + table.s21[:, cells + 1]) / 2).max(
            axis=0
        )
        table, slack = table.joined(middle), np.insert(slack, cells + 1, slack[cells])
    return table, slack


class _History:
    """Where there are two states, the circuit keeps the one that it came in on."""

    def __init__(self, table: _SteadyStates, run: Run) -> None:
        self._run, self._direction, self._zone = run, 0, None
        s21 = np.concatenate([table.s21, table.s21[:, ::-1]], axis=1)
        flux, double = np.r_[table.flux, 1 - table.flux[::-1]], np.abs(s21[0] - s21[-1]) > _DISTINCT
        self._edges = edges = np.flatnonzero(np.diff(double))
        if not edges.size:
            return
        inside, outside = edges + double[edges + 1], edges + double[edges]
        self._bounds = (flux[edges] + flux[edges + 1]) / 2
        self._entered = np.argmin(np.abs(s21[:, inside] - s21[0, outside]), axis=0)
        before = run.start_flux + run.ramp.waveform.at(np.arange(run.points) * run.step)
        self._follow(np.r_[before - 2 * self._unwound, before - self._unwound])

    @property
    def _unwound(self) -> float:
        """What an endless ramp gains in a period, since it does not fall back."""
        return self._run.ramp.quanta if self._run.ramp.endless else 0.0

    def branches(self, part: slice) -> Integers:
        cycles = np.arange(part.start, part.stop) // self._run.points
        if not self._edges.size:
            return np.zeros_like(cycles)
        return self._follow(self._run.fluxes(part) + cycles * self._unwound)

    def _follow(self, flux: Floats) -> Integers:
        turns, within = np.divmod(flux, 1)
        zones = turns.astype(int) * self._bounds.size + np.searchsorted(self._bounds, within)
        moves = np.r_[
            self._direction, np.sign(np.diff(zones, prepend=zones[0] if self._zone is None else self._zone))
        ]
        moved: Flags = moves != 0
        directions = moves[np.maximum.accumulate(np.where(moved, np.arange(moves.size), 0))][1:]
        self._direction, self._zone = directions[-1], zones[-1]
        return np.where(directions == 0, 0, self._entered[(zones - (directions > 0)) % self._bounds.size])
