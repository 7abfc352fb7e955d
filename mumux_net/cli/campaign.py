"""How a command calls its function, and the options that say where long work runs."""

import contextlib
import inspect
from collections.abc import Callable, Iterator
from typing import Annotated, Any, TypeVar

import typer

from mumux_net.cli.terminal import progress_bar
from mumux_net.parallel.cluster import connected

Result = TypeVar("Result")
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler."),
]
NoCache = Annotated[
    bool, typer.Option("--no-cache", help="Neither use nor keep finished transients on disk.")
]


@contextlib.contextmanager
def campaign(description: str, jobs: int | None, scheduler: str | None) -> Iterator[dict[str, Any]]:
    """The keyword arguments that every long function takes."""
    with connected(scheduler) as executor, progress_bar(description) as progress:
        yield {"jobs": jobs, "executor": executor, "progress": progress}


def call(context: typer.Context, function: Callable[..., Result], *arguments: Any, **more: Any) -> Result:
    """Each flag of the command goes to the function's keyword of the same name, and --no-x as x=False."""
    flags: dict[str, Any] = context.params | {
        key[3:]: not on for key, on in context.params.items() if key.startswith("no_")
    }
    takes = {key for key, x in inspect.signature(function).parameters.items() if x.kind is x.KEYWORD_ONLY}
    work: Any = campaign(str(context.info_name), flags.get("jobs"), flags.get("scheduler"))
    with work if "progress" in takes else contextlib.nullcontext({}) as where:
        return function(*arguments, **{key: x for key, x in (flags | where).items() if key in takes} | more)
