"""A few resonators of a chip at many sets of fluxes and phases. The trials lie side by side in one integrator."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mumux_net.arrays import Complexes, Flags, Floats, Integers, Numbers
from mumux_net.engines.chip import receiver
from mumux_net.engines.chip.coupled import LoadSources
from mumux_net.engines.chip.equations import Band, ChipEquations, as_stepped
from mumux_net.engines.chip.integrator import ChipIntegrator, Lane, StepPlan
from mumux_net.engines.chip.kernel import LANES
from mumux_net.engines.chip.network import Distant, LoadEquations, ToneNetwork

_IN_GROUP = 1e15  # Hz: a reach that takes in a whole group


@dataclass(frozen=True, eq=False)
class Trials:
    """The `equations` of these `lanes`, which have no neighbour outside themselves."""

    equations: ChipEquations
    lanes: list[Lane]
    plan: StepPlan

    @classmethod
    def cut(cls, equations: ChipEquations, lanes: Sequence[Lane], plan: StepPlan, some: slice) -> "Trials":
        part = equations[some]
        inside = _neighbours(len(part), equations.from_mode.shape[1] // 2)[1]
        between = {name: each * inside for name, each in vars(part).items() if each.ndim == 2}
        return cls(dataclasses.replace(part, **between), list(lanes[some]), plan)

    def records(self, fluxes: Floats, phases: Floats, times: Floats) -> Iterator[tuple[Numbers, Floats]]:
        """For batches of the rows of `fluxes` (Φ0) and `phases` (rad): by time, trial and lane.

        A record is S21, or with tracking the flux that the tone shows (Φ0). With each batch come the `phases` at its end,
        with all that tracking has added to them.
        """
        count = len(self.lanes)
        for batch in np.array_split(np.arange(len(fluxes)), math.ceil(len(fluxes) / (LANES // count))):
            lanes = [
                Lane(lane.squid, lane.run and dataclasses.replace(lane.run, flux=flux), phase)
                for row in batch
                for lane, flux, phase in zip(
                    self.lanes, fluxes[row].tolist(), phases[row].tolist(), strict=True
                )
            ]
            integrator = ChipIntegrator(
                self.equations[np.tile(np.arange(count), batch.size)], lanes, self.plan
            )
            edges = np.flatnonzero(np.diff((times - times[0]) // integrator.span)) + 1
            parts = [
                x.s21 if x.tracked is None else np.where(np.isfinite(x.s21), x.tracked, np.nan)
                for x in map(integrator.at, np.split(times, edges))
            ]
            moved = 2 * np.pi * integrator.turned.reshape(batch.size, count)
            yield np.concatenate(parts).reshape(times.size, batch.size, count), phases[batch] + moved


def work_of(plan: StepPlan, nearest: float, until: float, lanes: int, neighbours: int) -> float:
    """In the units of `Resolution.work`, up to this time (s), with tones that are at least `nearest` apart (Hz)."""
    filtering = 2 * float(receiver.half_length(max(nearest, plan.least_spacing)))
    return (until + plan.settling + plan.locking + filtering) / plan.step * lanes * (1 + neighbours / 4)


@dataclass(frozen=True, eq=False)
class GroupedNetwork(ToneNetwork):
    """The `whole` network in another `order`, in which only the resonators of one `group` are followed together.

    To a group, all the others are distant, however near their tones are.
    """

    whole: ToneNetwork
    order: Integers
    group: Integers

    @classmethod
    def around(cls, whole: ToneNetwork, groups: Sequence[Integers]) -> "GroupedNetwork":
        """The `groups` come first, and must have no resonator in common."""
        first = np.concatenate(groups)
        order = np.r_[first, np.setdiff1d(np.arange(len(whole)), first)]
        sizes = [each.size for each in groups] + [1] * (order.size - first.size)
        own = (
            whole.members[order],
            whole.bank[order],
            whole.rest[order],
            whole.tones[order],
            whole.voltage[order],
        )
        return cls(whole.ladder, *own, whole, order, np.repeat(np.arange(len(sizes)), sizes))

    @cached_property
    def nearest(self) -> Floats:
        return self.whole.nearest[self.order]

    @property
    def thevenin(self) -> LoadEquations:
        return LoadEquations(*(each[self.order] for each in self.whole.thevenin))

    @cached_property
    def distant(self) -> Distant:
        return Distant(*(each[np.ix_(self.order, self.order)] for each in self.whole.distant))

    def apart(self, some: slice) -> Floats:
        return np.where(self.group[some, None] == self.group, 0.0, np.inf)

    def neighbours(self, reach: float) -> int:
        return int(np.bincount(self.group).max()) - 1

    def solved(
        self, frequency: Floats, taken_off: Callable[[slice], Flags] | None = None
    ) -> Iterator[tuple[slice, LoadSources, Complexes]]:
        for some, (*each, through), loads in super().solved(frequency, taken_off):
            together = self.apart(some) == 0
            yield some, LoadSources(*(x * together for x in each), through), loads  # type: ignore[call-arg]

    @cached_property
    def _band(self) -> Band:
        return Band.of(self, _IN_GROUP)

    @cached_property
    def _equations(self) -> dict[float, ChipEquations]:
        return {}

    def trials(self, group: int, lanes: Sequence[Lane], plan: StepPlan) -> Trials:
        """For a group that starts with a pair. The `lanes` are those of the whole network."""
        if plan.step not in self._equations:
            self._equations[plan.step] = ChipEquations.of(self, self._band, _IN_GROUP, plan.step)
        rows, band, scale = np.flatnonzero(self.group == group), self._band, self.coupling.scale
        own, other, columns = rows[:2], rows[1::-1], band.shifts.size // 2 - np.arange(2)
        changed = band.mutual_back[own, columns] - band.mutual[other, columns[::-1]]
        changed *= 2j * np.pi / band.slope[own] * scale[own] / scale[other]
        equations = _with_dispersion(self._equations[plan.step][rows], changed, plan.step)
        return Trials(equations, [*(lanes[each] for each in self.order[rows]), Lane(None, None, 0.0)], plan)


def _with_dispersion(equations: ChipEquations, changed: Complexes, step: float) -> ChipEquations:
    """With one more mode, a broad one between the first two tones, which stands for the resonators left on the feedline.

    They make the pair's factors `from_mode` differ from tone to tone. Each is right at the other's tone, and with this
    mode it is more by `changed` at the own one.
    """
    count, pair, tones = len(equations), np.arange(2), equations.tones[:2]
    from_tone, from_mode, to_receiver = (
        np.pad(_as_matrix(each), (0, 1))
        for each in (equations.from_tone, equations.from_mode, equations.to_receiver)
    )
    damping = max(np.pi * np.ptp(tones) / 2, equations.detuning[:2].real.max())
    passed = -damping / (damping + 2j * np.pi * as_stepped(tones - tones.mean(), step))
    fed = changed / (passed - passed[::-1])
    # What the other passes with no SQUID's pull was exact already, and must stay so.
    again = changed / (equations.detuning[1::-1] + 2j * np.pi * as_stepped(tones - tones[::-1], step))
    own = {name: np.r_[each, each[:1]] for name, each in vars(equations).items() if each.ndim == 1}
    own["source"][:2] += again * from_tone[1 - pair, pair]
    own["detuning"][:2] += again * from_mode[1 - pair, pair] - fed * passed
    for name in ("source", "pull", "loss", "through", "emission", "peak"):
        own[name][count] = 0
    own["tones"][count], own["nearest"][count], own["detuning"][count] = tones.mean(), np.inf, damping
    from_mode[pair, 1 - pair] -= fed * passed[::-1]
    from_mode[:2, count], from_mode[count, :2] = fed, damping
    own |= {
        "from_tone": _as_band(from_tone),
        "from_mode": _as_band(from_mode),
        "to_receiver": _as_band(to_receiver),
    }
    return ChipEquations(**own)


def _neighbours(count: int, width: int) -> tuple[Integers, Flags]:
    """The lane of each column of each lane's factors, and whether there is one."""
    others = np.arange(count)[:, None] + np.r_[-width:0, 1 : width + 1]
    return others % count, (others >= 0) & (others < count)


def _as_matrix(band: Complexes) -> Complexes:
    (others, inside), matrix = _neighbours(len(band), band.shape[1] // 2), np.zeros((len(band),) * 2, complex)
    matrix[np.nonzero(inside)[0], others[inside]] = band[inside]
    return matrix


def _as_band(matrix: Complexes) -> Complexes:
    others, inside = _neighbours(len(matrix), len(matrix) - 1)
    return np.take_along_axis(matrix, others, axis=1) * inside


def separated(whole: ToneNetwork, groups: Sequence[Integers]) -> list[tuple[GroupedNetwork, int]]:
    """For each of these groups, which may overlap: one of a few networks, and its number there."""
    layers: list[tuple[set[int], list[Integers]]] = []
    places = []
    for group in groups:
        members = group.tolist()
        layer = next((n for n, (taken, _) in enumerate(layers) if taken.isdisjoint(members)), len(layers))
        if layer == len(layers):
            layers.append((set(), []))
        places.append((layer, len(layers[layer][1])))
        layers[layer][0].update(members)
        layers[layer][1].append(group)
    networks = [GroupedNetwork.around(whole, each) for _, each in layers]
    return [(networks[layer], number) for layer, number in places]
