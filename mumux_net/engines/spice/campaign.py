"""Many transients at once. Each is a piece of work with a plain result, which is kept as soon as it is in."""

import contextlib
import dataclasses
import importlib.metadata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from mumux_net.engines.code_version import code_version
from mumux_net.engines.protocol import Cancel, Progress, Record, Runner
from mumux_net.engines.spice import netlist, process, solving, transient
from mumux_net.engines.spice.plan import Plan
from mumux_net.engines.spice.stepping import Converged
from mumux_net.engines.states import Resonance, Status
from mumux_net.errors import InputError

_PLAIN_FIELDS = ("phi_rf", "drift", "cycles", "detail", "angle", "phase")


@dataclass(frozen=True)
class Campaign:
    """`ngspice` is the version on the workers."""

    workers: Runner
    ngspice: str

    @classmethod
    def on(cls, workers: Runner) -> "Campaign":
        """Raises NgspiceMissingError unless ngspice starts where the work will run."""
        with workers.started(_version, [None]) as (version,):
            return cls(workers, version.result())

    def points(self, plans: Sequence[Plan], tolerance: float) -> list[Converged]:
        """Each with the time step refined from the plan's."""
        with self._started(_point, plans, tolerance) as finish:
            records = finish(self.workers.progress)
        return [
            Converged(_as_run(plan, each), each["error"], Status[each["verdict"]])
            for plan, each in zip(plans, records, strict=True)
        ]

    def resonances(self, plans: Sequence[Plan], tolerance: float) -> list[Resonance]:
        """At each plan's flux and power."""
        with self._started(_resonance, plans, tolerance) as finish:
            records = finish(self.workers.progress)
        return [Resonance(**each["values"], status=Status[each["verdict"]]) for each in records]

    @contextlib.contextmanager
    def runs(
        self, plans: Sequence[Plan], tolerance: float
    ) -> Iterator[Callable[[Progress | None], list[transient.TransientResult]]]:
        """Starts one transient on each plan's own grid, and gives the function that waits for them."""
        with self._started(_run, plans, tolerance) as finish:
            yield lambda progress: [_as_run(*pair) for pair in zip(plans, finish(progress), strict=True)]

    def kept(self, task: Callable[[Any, Cancel], Record], item: Any, key: str) -> Record:
        """One piece of any other work. The `key` must say all that its result depends on."""
        work = partial(_on_version, self.ngspice, task)
        with self.workers.kept(work, [item], lambda _: repr((key, self.ngspice, _software()))) as finish:
            return finish(None)[0]

    def _started(
        self, task: Callable[[Plan, float, Cancel], Record], plans: Sequence[Plan], tolerance: float
    ) -> contextlib.AbstractContextManager[Callable[[Progress | None], list[Record]]]:
        work = partial(_checked, task, tolerance, self.ngspice)
        return self.workers.kept(work, plans, partial(self._key, task.__name__, tolerance))

    def _key(self, task: str, tolerance: float, plan: Plan) -> str:
        settings = (plan.frequency, plan.flux, plan.power, plan.steps_per_delay, plan.lead_in, tolerance)
        return repr((task, *map(float, settings), netlist.streamed(plan, 0.0), self.ngspice, _software()))


@cache
def _software() -> tuple[str, ...]:
    return code_version(), importlib.metadata.version("PySpice")


def _version(_: None, cancel: Cancel) -> str:
    return process.ngspice_version()


def _checked(
    task: Callable[[Plan, float, Cancel], Record], tolerance: float, ngspice: str, plan: Plan, cancel: Cancel
) -> Record:
    return _on_version(ngspice, lambda each, stop: task(each, tolerance, stop), plan, cancel)


def _on_version(ngspice: str, task: Callable[[Any, Cancel], Record], item: Any, cancel: Cancel) -> Record:
    if (own := process.ngspice_version()) != ngspice:
        raise InputError(f"one worker has ngspice {ngspice} and another has {own}; they must match")
    return task(item, cancel)


def _run(plan: Plan, tolerance: float, cancel: Cancel) -> Record:
    return _as_record(transient.settle(plan, tolerance, cancel))


def _point(plan: Plan, tolerance: float, cancel: Cancel) -> Record:
    point = solving.solve(plan, tolerance, cancel)
    return _as_record(point.run) | {"error": float(point.error), "verdict": point.status.name}


def _resonance(plan: Plan, tolerance: float, cancel: Cancel) -> Record:
    found = solving.resonance(plan.channel, plan.flux, plan.power, tolerance, cancel)
    values: dict[str, Any] = dataclasses.asdict(found)
    return {"verdict": values.pop("status").name, "values": values}


def _as_record(run: transient.TransientResult) -> Record:
    numbers = {key: np.asarray(getattr(run, key)).tolist() for key in _PLAIN_FIELDS}
    head = {
        "verdict": run.status.name,
        "status": run.status.name,
        "steps_per_delay": run.plan.steps_per_delay,
    }
    return head | numbers | {"s21": [run.s21.real, run.s21.imag]}


def _as_run(plan: Plan, record: Record) -> transient.TransientResult:
    plain: Any = {key: np.array(x) if isinstance(x := record[key], list) else x for key in _PLAIN_FIELDS}
    plan = dataclasses.replace(plan, steps_per_delay=record["steps_per_delay"])
    return transient.TransientResult(plan, Status[record["status"]], complex(*record["s21"]), **plain)
