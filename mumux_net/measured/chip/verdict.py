"""What follows from a chip's fit: the process that made it, and which of its channels work."""

import dataclasses
import math

from mumux_net.analysis.process.explanation import explain
from mumux_net.circuit import Channel, Chip, Limits
from mumux_net.circuit.limits import DEFAULT_LIMITS
from mumux_net.errors import InputError
from mumux_net.measured.chip.grading import grade
from mumux_net.measured.chip.result import ChipFit
from mumux_net.parallel.workers import Workers


def requirement_of(design: Chip | None, max_noise: float | str | None) -> Limits:
    """One that cannot be judged is refused here, before the fit."""
    limits = (design.limits if design else DEFAULT_LIMITS).with_noise(max_noise)
    has_m_in = design and all(each.m_in for each in design.channels if isinstance(each, Channel))
    if max_noise is not None and math.isfinite(limits.max_current_noise) and not has_m_in:
        raise InputError("max_noise: a current needs a design with m_in; give that, or a flux like 0.5uPhi0")
    return limits


def with_verdicts(fit: ChipFit, limits: Limits, workers: Workers) -> ChipFit:
    """The chip as made gets the limits too, so that `check` says the same of it. No process is left to apply to it."""
    made = fit.chip and dataclasses.replace(fit.chip, limits=limits, process={})
    rows, process, notes = fit.to_dict()["channels"], None, fit.notes
    try:
        process = explain(fit.design, rows) if fit.design else None
    except InputError as error:
        notes += (f"No process is given, since the fit {error}.",)
    graded = grade(made, fit.design, rows, fit.missing, limits, workers)
    return dataclasses.replace(fit, chip=made, process=process, chip_yield=graded, notes=notes)
