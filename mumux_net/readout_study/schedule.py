"""The order in which the sections of a channel's readout are worked out."""

import warnings
from collections.abc import Callable

from mumux_net.engines.protocol import Progress
from mumux_net.errors import MumuxWarning
from mumux_net.parallel.workers import Workers, job_count
from mumux_net.readout_study import responses
from mumux_net.readout_study.bench import NOT_RUN, OK, ReadoutSetup, Section

Studies = dict[str, Callable[[], Section]]
# The slow sections, slowest first. Those of one group share results, and no group needs another.
_GROUPS = (
    ("optimum", "paper"),
    ("tracking", "noise"),
    ("slew",),
    ("linearity", "reset", "discard"),
    ("fastest",),
    ("amplitude", "pulse"),
)
_AT_ONCE = 2  # one group can be in Python while another is in a kernel; a third would only wait


def run_sections(
    bench: ReadoutSetup, studies: Studies, progress: Progress | None
) -> tuple[dict[str, Section], tuple[str, ...]]:
    """The sections by name, and the warnings about the response itself. If that fails, the others are not run."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MumuxWarning)
        response = responses.fixed_tone(bench)
    notes = tuple(dict.fromkeys(str(each.message) for each in caught if each.category is MumuxWarning))
    if response["status"] != OK:
        return {"response": response} | {name: {"status": NOT_RUN} for name in studies}, notes

    def run(group: tuple[str, ...]) -> dict[str, Section]:
        return {name: studies[name]() for name in group if name in studies}

    workers = Workers(min(job_count(bench.workers.jobs), _AT_ONCE), progress=progress)
    with warnings.catch_warnings(action="ignore", category=MumuxWarning):  # each run would repeat them
        slow = {name: each for group in workers.map(run, _GROUPS) for name, each in group.items()}
        return {"response": response} | {name: slow.get(name) or studies[name]() for name in studies}, notes
