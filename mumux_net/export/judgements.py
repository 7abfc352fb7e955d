"""The table of a check, a validation, an audit, a tolerance run or a fit."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mumux_net.crosscheck.paper.audit import Audit
from mumux_net.crosscheck.validation import Validation
from mumux_net.errors import InputError
from mumux_net.export.matches import match_columns
from mumux_net.measured.channel.fit import ChannelFit
from mumux_net.measured.chip.result import ChipFit
from mumux_net.measured.matching.result import Match
from mumux_net.measured.survey import SurveyFit
from mumux_net.measured.trace.fit import TraceFit
from mumux_net.montecarlo.tolerance import Tolerance
from mumux_net.readout_study.result import Readout
from mumux_net.rules.api import Review


def columns(result: object) -> dict[str, NDArray[Any]]:
    if isinstance(result, Review):
        return _findings(result)
    if isinstance(result, Tolerance):
        return samples(result)
    if isinstance(result, Readout):
        return _from_rows([{"figure": key, **each} for key, each in result.to_dict()["figures"].items()])
    if isinstance(result, Validation | Audit):
        return _from_rows(result.to_dict()["checks"])
    if isinstance(result, Match):
        return match_columns(result)
    if isinstance(result, SurveyFit):
        return _from_rows(result.to_dict()["resonances"]) or {"f_r_hz": np.empty(0)}
    if isinstance(result, ChipFit):
        found = result.to_dict()
        return _from_rows(found["channels"] + found["unmatched"])
    if isinstance(result, TraceFit | ChannelFit):
        return _from_rows([result.to_dict()])
    raise InputError(
        f"a {type(result).__name__} has no table; give the result of a solver, a judgement or a fit"
    )


def samples(result: Tolerance) -> dict[str, NDArray[Any]]:
    """Numbers only: a channel goes by its number, so that no name can become a spreadsheet's formula."""
    passed = result._outcome.passed
    sample, channel = np.indices(passed.shape) + 1
    table: dict[str, Any] = {"sample": sample, "channel": channel, **result.samples, "passed": passed}
    table["works"] = result._outcome.works
    return {name: np.ravel(each) for name, each in table.items()}


def _findings(review: Review) -> dict[str, NDArray[Any]]:
    found = review.findings
    return {
        "channel": np.array([review.name if each.channel is None else each.channel for each in found], str),
        "rule": np.array([each.rule for each in found], str),
        "level": np.array([each.level for each in found], str),
        "value": np.array([each.value for each in found], float),
        "limit": np.array([each.limit for each in found], float),
        "unit": np.array([each.unit for each in found], str),
        "advice_parameter": np.array([each.advice.parameter if each.advice else "" for each in found], str),
        "advice_value": np.array([each.advice.value if each.advice else math.nan for each in found], float),
        "message": np.array([each.message for each in found], str),
    }


def _from_rows(rows: list[dict[str, Any]]) -> dict[str, NDArray[Any]]:
    """A column for each number, text or list of sentences in the JSON; whatever is nested stays out."""
    table = {}
    for name in rows[0] if rows else ():
        cells = [row.get(name) for row in rows]
        if all(isinstance(cell, list) and all(isinstance(each, str) for each in cell) for cell in cells):
            table[name] = np.array([" ".join(cell or ()) for cell in cells])
        elif not any(isinstance(cell, list | dict) for cell in cells):
            missing = "" if any(isinstance(cell, str) for cell in cells) else math.nan
            table[name] = np.array([missing if cell is None else cell for cell in cells])
    return table
