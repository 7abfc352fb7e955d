"""The options that say where long work runs."""

import contextlib
from collections.abc import Iterator
from typing import Annotated, Any

import typer

from mumux_net.cli.terminal import progress_bar
from mumux_net.parallel.cluster import connected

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
