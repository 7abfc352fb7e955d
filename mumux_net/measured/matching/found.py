"""The resonances to match, from stored results, a table or an object. A scan is left to the survey."""

import json
import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mumux_net.circuit import parameters
from mumux_net.engines.states import Status
from mumux_net.errors import InputError
from mumux_net.measured.matching.result import FIGURES
from mumux_net.measured.readers import binary, names
from mumux_net.storage.paths import expanded
from mumux_net.text import dialect, files, frequency_list
from mumux_net.text.encodings import decode_text

_OF_A_MATCH = (Status.AMBIGUOUS.label, Status.SWAPPED.label, Status.STRAY.label)
_STILL = ("no_modulation", "bare")
_SOUND_Q = (None, "ok", "smeared", "jittered", *_STILL)
_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_SCAN_STEP = 2e-5  # of the frequency: a long list that is finer than this is a scan


@dataclass(frozen=True)
class FoundResonances:
    """The arguments of `match_found`, and what their reader has to say."""

    f_r: list[float]
    figures: list[dict[str, Any]]
    has_squid: list[bool | None]
    span: tuple[float, float] | None = None
    source: str = ""
    notes: tuple[str, ...] = ()


def read_found(found: Any) -> FoundResonances | None:
    """None for what may be a scan. A folder stands for its results.json."""
    if isinstance(found, str | os.PathLike):
        with files.blaming(os.fspath(found)):
            path = path / "results.json" if (path := expanded(found)).is_dir() else path
        with files.blaming(str(path)):
            return _from_file(path)
    if hasattr(found, "ok") or hasattr(found, "resonances"):
        document = found.to_dict()
        return of_results(document, str(document.get("source", "")))
    if isinstance(found, Mapping) and found.keys() & {"resonances", "channels"}:
        return of_results(found, "the results")
    if hasattr(found, "keys") and hasattr(found, "items") and not hasattr(found, "dtype"):
        found = next((found[key] for key in ("f_r_hz", "f_r") if key in found), None)
    if isinstance(found, Sequence) or hasattr(found, "dtype"):
        values = found.tolist() if hasattr(found, "tolist") else found
        if isinstance(values, Sequence) and all(np.isscalar(each) for each in values):
            rows = [{"f_r_hz": parameters.FREQUENCY.read(x, "f_r")} for x in values if x == x]
            return _of_rows(rows, "the data")
    return None


def of_results(document: Mapping[str, Any], source: str) -> FoundResonances:
    """Those of a survey, of `fit chip` or of a match."""
    lists = [document[key] for key in ("resonances", "channels", "unmatched") if key in document]
    if not lists or not all(
        isinstance(x, list) and all(isinstance(row, Mapping) for row in x) for x in lists
    ):
        raise InputError("has no list of resonances; give the results of `fit survey` or `fit chip`")
    edges = document.get("span_hz")
    low, high = map(_number, edges) if isinstance(edges, list) and len(edges) == 2 else (None, None)
    return _of_rows([row for each in lists for row in each], source, (low, high) if low and high else None)


def _from_file(path: Path) -> FoundResonances | None:
    if path.is_file() and path.suffix.lower() != ".json" and path.stat().st_size > frequency_list.MAX_BYTES:
        return None
    suffix, data = files.contents(path)
    if (named := binary.variables(suffix, data)) is not None:
        alone = [each for each in named.values() if len(named) == 1 and np.ndim(each) == 1]
        return read_found(alone[0] if alone and np.isrealobj(alone[0]) else named)
    text = decode_text(data, path)
    if text.lstrip().startswith("{") or suffix == ".json":
        try:
            document = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"is not valid JSON: {str(error)[:120]}") from None
        if isinstance(document, dict) and document.keys() & {"resonances", "channels"}:
            return of_results(document, str(path))
        return read_found(document if isinstance(document, dict | list) else None) or of_results({}, "")
    roles = {names.meaning(each).role for each in frequency_list.headings_of(text)}
    has_s21 = "f_r" not in roles and (roles >= {"re", "im"} or roles >= {"level", "phase"})
    is_network = suffix[-1:] == "p" or suffix in (".ts", ".cti", ".citi", ".mdf")
    if has_s21 or is_network or text.count("\n") > 2 * frequency_list.MAX_ROWS:
        return None
    if not (table := frequency_list.parse_frequencies(text)):
        return None
    if len(table.f_r) > 100 and np.median(np.diff(np.sort(table.f_r))) < _SCAN_STEP * table.f_r[0]:
        return None
    rows: list[dict[str, Any]] = [
        {**row, "f_r_hz": f_r} for row, f_r in zip(table.rows, table.f_r, strict=True)
    ]
    for row in rows:  # no quality factor is 51, so 51,000 is grouped
        row |= {
            key: re.sub("[.,]", "", row[key])
            for key in ("q_c", "q_i")
            if _GROUPED.fullmatch(row.get(key, ""))
        }
    return _of_rows(rows, str(path), notes=table.notes)


def _of_rows(
    rows: Sequence[Mapping[str, Any]],
    source: str,
    span: tuple[float, float] | None = None,
    notes: tuple[str, ...] = (),
) -> FoundResonances:
    f_r, figures, has_squid = [], [], list[bool | None]()
    for row in (each for each in rows if each.get("f_r_hz") is not None):
        if not (frequency := _number(row["f_r_hz"])):
            raise InputError(f"f_r_hz must be a positive number, not {row['f_r_hz']!r:.40}")
        label = str(row.get("fit_status", row.get("status"))).lower()
        status = label if label.upper() in Status.__members__ and label not in _OF_A_MATCH else None
        f_r.append(frequency)
        known = FIGURES if status in _SOUND_Q else FIGURES[:1]
        figures.append({key: _number(row.get(key)) for key in known} | {"fit_status": status})
        has_squid.append(False if status in _STILL else True if _number(row.get("swing_hz")) else None)
    return FoundResonances(f_r, figures, has_squid, span, source, notes)


def _number(value: Any) -> float | None:
    """A positive one, or None."""
    try:
        number = float(dialect.ungrouped(value).replace(",", ".") if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        return None
    return number if 0 < number < math.inf else None
