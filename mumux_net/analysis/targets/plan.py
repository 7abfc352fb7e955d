"""The frequencies of a comb: an even one or a list, less its keep-out bands and marker gaps."""

import math
import os
import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from mumux_net.analysis.query.request import axis
from mumux_net.arrays import Flags, Floats
from mumux_net.circuit import Parameter, parameters
from mumux_net.circuit.chip import MAX_CHANNELS
from mumux_net.design.synthesis import Value, hertz
from mumux_net.errors import InputError, MumuxWarning
from mumux_net.storage.overlap import note_input
from mumux_net.storage.paths import expanded
from mumux_net.text import frequency_list, units
from mumux_net.text.encodings import read_text
from mumux_net.text.files import blaming
from mumux_net.text.wording import counted

Band = str | os.PathLike[str] | Sequence[Value] | Floats
KeepOut = str | Sequence[Any]
_STEP = Parameter(units.FREQUENCY, 10, 1e11)
_SHORTEST_RUN = 2  # channels between two markers


def teeth(band: Band, spacing: Value | None) -> Floats:
    """With a spacing, `band` has the edges of an even comb. Without, it lists the frequencies or names their file."""
    if spacing is None:
        f_r = np.array(_listed(band))
        _check_count(f_r.size, "")
        if (same := np.diff(np.sort(f_r)) == 0).any():
            raise InputError(f"band: {hertz(np.sort(f_r)[np.argmax(same)], 9)} is listed twice")
        return f_r
    try:
        low, high = parameters.read_band(band, "band")
    except InputError as error:
        raise InputError(f"{error}. For a list of frequencies, leave out the spacing") from None
    step = _STEP.read(spacing, "spacing")
    _check_count(count := math.floor((high - low) / step + 1e-6) + 1, " at this spacing")
    return low + step * np.arange(count)


def allowed(f_r: Floats, keep_out: KeepOut | None) -> Flags:
    """Which lie outside every keep-out band, whose edges belong to it."""
    bands: Any = [] if keep_out is None else [keep_out] if isinstance(keep_out, str) else keep_out
    if not isinstance(bands, Sequence | np.ndarray):
        raise InputError('keep_out: give bands, like "4.02GHz:4.03GHz"')
    if len(bands) and all(np.isscalar(each) and not re.search(r":|\.\.", str(each)) for each in bands):
        bands = [bands] if len(bands) > 1 else bands
    free = np.ones(f_r.size, dtype=bool)
    for band in bands:
        for each in re.split(r"[,;]", band) if isinstance(band, str) and band.count(":") > 1 else [band]:
            low, high = parameters.read_band(each, "keep_out")
            free &= (f_r < low - 1e-3) | (f_r > high + 1e-3)
    if not free.any():
        raise InputError("keep_out: no channel is left outside these bands")
    return free


def planned(f_r: Floats, keep_out: KeepOut | None, markers: int, is_list: bool) -> Flags:
    """Which of the teeth get a channel."""
    kept = allowed(f_r, keep_out)
    if is_list and not kept.all():
        lost = f"{counted(int((~kept).sum()), 'listed channel')}, the first at {hertz(f_r[~kept][0], 7)}"
        warnings.warn(f"keep_out leaves out {lost}", MumuxWarning, stacklevel=3)
    if isinstance(markers, bool) or not isinstance(markers, int | np.integer) or markers < 0:
        raise InputError(f"markers: must be a whole number from 0, not {markers!r:.40}")
    if markers and is_list:
        raise InputError("markers are for an even comb; in a list of frequencies, leave the gaps yourself")
    kept[np.flatnonzero(kept)[_marker_places(int(kept.sum()), int(markers))]] = False
    return kept


def _marker_places(count: int, markers: int) -> list[int]:
    """The runs of channels between them all differ in length, so that no shift lays the comb on itself."""
    runs, steps = markers + 1, markers * (markers + 1) // 2
    if markers and count < (least := markers + runs * _SHORTEST_RUN + steps):
        raise InputError(
            f"markers: {counted(markers, 'marker')} need a comb of {least:,} places, and it has {count:,}"
        )
    growth = max((count - markers) // (2 * runs**2), 1)
    first = (count - markers - growth * steps) // runs
    return [(at + 1) * first + growth * at * (at + 1) // 2 + at for at in range(markers)]


def _listed(band: Band) -> list[float]:
    if isinstance(band, str | os.PathLike):
        text = os.fspath(band)
        is_file = os.path.isfile(expanded(text)) or re.search(r"(?i)\.(csv|tsv|txt|dat)$", text)  # noqa: PTH113
        if is_file or not isinstance(band, str):
            return _from_file(text)
        if text.replace("..", ":").count(":") == 1:
            raise InputError("band: give the spacing with its two edges, or list the frequencies")
    listed: list[float] = axis(band, parameters.FREQUENCY, "band").tolist()
    return listed


def _from_file(name: str) -> list[float]:
    with blaming(name):
        if not (path := expanded(name)).is_file():
            raise InputError("no such file")
        note_input(path)
        if not (table := frequency_list.parse_frequencies(read_text(path, frequency_list.MAX_BYTES))):
            raise InputError("has no column of frequencies; head it f_r, or give one frequency on each line")
        for note in table.notes:
            warnings.warn(f"{name}: {note}", MumuxWarning, stacklevel=5)
        return [parameters.FREQUENCY.read(each, "band") for each in table.f_r]


def _check_count(count: int, how: str) -> None:
    if not 0 < count <= MAX_CHANNELS:
        raise InputError(f"the band holds {count:,} channels{how}; the limit is {MAX_CHANNELS:,}")
