"""`correct`: the values to draw, so that the measured process makes a design's targets."""

import dataclasses
import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from mumux_net.analysis.process.explanation import explain
from mumux_net.analysis.process.inversion import Wanted, solved_for
from mumux_net.analysis.process.process import Process
from mumux_net.analysis.process.results import MeasuredRows, Results, read_results
from mumux_net.circuit import Bank, Channel, Chip, Member, as_chip
from mumux_net.circuit.channel import line_fields
from mumux_net.circuit.process import Factors, made_by, multiplied
from mumux_net.errors import InputError, MumuxWarning
from mumux_net.text.files import blaming
from mumux_net.text.units import format_quantity
from mumux_net.text.wording import counted


def correct(design: Channel | Chip, results: Results) -> Chip:
    """The next mask: the values to draw, so that the process that made a measured chip makes the design's targets.

    The targets are each resonator's f_r, bandwidth, swing and β_L. Only what the measured channels have in common is
    corrected, and not their scatter.

    Args:
        design: The design that the measured chip was drawn from. One that was corrected before keeps its targets.
        results: Those of `fit_chip` or `match`: the object, its `to_dict()`, a JSON or CSV file, or the fit's folder.

    Returns:
        The chip with new lengths (or `f0`, or lumped C), `c_c`, `m_t` and junctions. Its `process` has the factors
        from drawn to made, and its `expected()` is the chip that they make.

    Examples:
        >>> chip = mx.synthesise_chip(band="5 GHz:5.1 GHz", spacing="50 MHz", bandwidth="1 MHz")
        >>> found = [{"name": str(n + 1), "f_r_hz": 0.99 * (5e9 + n * 50e6), "status": "ok"} for n in range(3)]
        >>> mask = mx.correct(chip, {"channels": found})
        >>> round(mask.process["f0"], 4), round(mask.channels[0].f0 / chip.channels[0].f0, 4)
        (0.9892, 1.0109)
    """
    chip = as_chip(design)
    return corrected(chip, process_of(chip, read_results(results)))


def process_of(design: Chip, results: MeasuredRows) -> Process:
    with blaming(results.source):
        process = explain(design, results.rows)
        stated = results.process.get("values")
        # A corrected design's chip may have been fitted against its targets, which are other values.
        for each in stated if isinstance(stated, list) and not design.process else ():
            if isinstance(each, Mapping) and each.get("name") in ("c_c", "i_c", "m_t"):
                own, theirs = process.values.get(each["name"]), each.get("drawn")
                if own and isinstance(theirs, float) and abs(theirs / own.drawn - 1) > 0.01:
                    raise InputError(
                        f"is of another design: there {own.name} was drawn as {theirs:.4g}, and in {design.name!r} as "
                        f"{own.drawn:.4g}. Start from the design that the measured chip was drawn from"
                    )
    return process


@np.errstate(all="ignore")
def corrected(design: Chip, process: Process) -> Chip:
    if fixed := [each for each in design.channels if not each.resonator.tuning]:
        raise InputError(
            f"channel {fixed[0].name}: a {fixed[0].resonator.kind} resonator has no value that tunes it, so it cannot "
            "be corrected"
        )
    if process.doubt:
        warnings.warn(process.doubt, MumuxWarning, stacklevel=3)
    target = Bank.of(design.expected().channels)
    wanted, factors, members = Wanted.of(target), _rounded_factors(process.factors), design.channels
    if (loss := process.values.get("q_line")) and math.isnan(loss.drawn):  # no factor makes it of no loss
        members = tuple(dataclasses.replace(each, q_line=float(f"{loss.made:.4g}")) for each in members)
    start = dataclasses.replace(Bank.of(made_by(members, factors)), ends=target.ends)
    bank, blank = start.replace(beta_l=target.beta_l), np.full(len(start), np.nan)
    width, coupling = wanted.coupling_width + wanted.internal_width, wanted.coupling_width
    for _ in range(3):  # the loss depends a little on the rest
        internal = Wanted.of(
            bank := solved_for(bank, Wanted(wanted.f_r, coupling, blank, wanted.swing))
        ).internal_width
        # A coupler that is weaker than the loss would keep the bandwidth and lose the dip.
        coupling = np.maximum(width - internal, np.minimum(wanted.coupling_width, internal))
    if (lossy := coupling + internal > 1.001 * width).any():
        warnings.warn(
            f"the measured loss takes over half the bandwidth of {counted(int(lossy.sum()), 'channel')}. A weaker "
            f"coupler would lose the dip, so they stay up to {np.max((coupling + internal) / width):.3g} times too wide",
            MumuxWarning,
            stacklevel=3,
        )
    failed = np.isnan(np.fmax(bank.f0, bank.lumped_c) + bank.c_c + bank.m_t)
    if failed.any():
        at = int(np.argmax(failed))
        raise InputError(
            f"channel {members[at].name}: under this process no values give its targets at "
            f"{format_quantity(wanted.f_r[at], 'Hz', 7)}"
        )
    changes = {
        key: getattr(bank, key) / getattr(start, key) for key in ("f0", "lumped_c", "c_c", "m_t", "i_c")
    }
    drawn = tuple(
        _redrawn(member, {key: float(np.nan_to_num(each[at], nan=1.0)) for key, each in changes.items()})
        for at, member in enumerate(members)
    )
    return design.replace(channels=drawn, process=factors)


def _digits(value: float, count: int) -> float:
    return float(f"{value:.{count}g}")


def _rounded_factors(factors: Factors) -> Factors:
    rounded: dict[str, float | dict[str, float]] = {
        key: {name: _digits(x, 9) for name, x in each.items()}
        if isinstance(each, Mapping)
        else _digits(each, 9)
        for key, each in factors.items()
    }
    return {key: each for key, each in rounded.items() if each != 1}


def _redrawn(member: Member, changes: Mapping[str, float]) -> Member:
    """With few enough digits to read."""
    member = multiplied(member, changes)
    keys = ("c_c", "m_t", "beta_l") if isinstance(member, Channel) else ("c_c",)
    fields: dict[str, Any] = {key: _digits(getattr(member, key), 7) for key in keys}
    if member.line:
        fields |= line_fields(dataclasses.replace(member.line, length=_digits(member.line.length, 11)))
    elif math.isfinite(member.f0):
        fields["f0"] = _digits(member.f0, 11)
    else:
        capacitor: dict[str, Any] = {"lumped_c": _digits(member.resonator.values["lumped_c"], 11)}
        fields["resonator"] = dataclasses.replace(member.resonator, **capacitor)
    return dataclasses.replace(member, **fields)
