"""`match`: a measurement of any kind against a design."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from mumux_net.circuit import Channel, Chip, Parameter, as_chip, parameters
from mumux_net.errors import InputError
from mumux_net.measured.data import check_phase
from mumux_net.measured.matching.api import match_found
from mumux_net.measured.matching.chips import ChipSizes, given_chips
from mumux_net.measured.matching.found import FoundResonances, of_results, read_found
from mumux_net.measured.matching.result import Match
from mumux_net.measured.readers.choices import Ports
from mumux_net.measured.readers.sources import read_trace
from mumux_net.measured.survey import SurveyFit, fit_all
from mumux_net.text import units
from mumux_net.text.files import blaming

_OFFSET = Parameter(units.FREQUENCY, 1e3, 1e10)


def match(
    found: Any,
    design: Chip | Channel,
    *,
    chips: ChipSizes | None = None,
    span: str | Sequence[float | str] | None = None,
    max_offset: float | str | None = None,
    columns: str | None = None,
    ports: Ports | None = None,
    centre: float | str | None = None,
) -> Match:
    """Say which measured resonance is which channel of a design.

    Args:
        found: Frequencies in Hz, or the path of a table of them; a survey or the fit of a chip, or its stored results;
            or a scan, as `fit_survey` takes it.
        design: The chip, or all chips of a module as one. A corrected design stands for the chip that it should make.
        chips: How many equal chips the design holds, or the channels of each in the design's order. By default they
            are found from the design and the data.
        span: The lower and upper edge of what was measured, in Hz. By default that of the scan, if it is known.
        max_offset: How far a chip may lie from its design, in Hz. By default 3 % of the frequency, or 40 spacings.
        columns: What the columns of a scan hold, such as "ghz,db,rad".
        ports: The device's input and output in a scan, such as (3, 4).
        centre: What a scan's frequencies are relative to, in Hz.

    Returns:
        A row for each channel and each stray resonance, and each chip's offset, stretch and scatter.

    Examples:
        >>> chip = mx.synthesise_chip(band="5.00 GHz, 5.01 GHz, 5.02 GHz, 5.04 GHz, 5.05 GHz", bandwidth="1 MHz")
        >>> result = mx.match([4.9701e9, 4.9799e9, 5.0100e9, 5.0201e9], chip)
        >>> result.missing, round(result.chips[0].offset_hz / 1e6)
        (('3',), -30)
    """
    chip = as_chip(design)
    if chips is not None:
        given_chips(chips, len(chip.channels))  # before a long survey
    reach = None if max_offset is None else _OFFSET.read(max_offset, "max_offset")
    edges = None if span is None else parameters.read_band(span, "span")
    listed = read_found(found) if (columns, ports, centre) == (None, None, None) else None
    if listed is None:
        trace = read_trace(found, columns, ports=ports, centre=centre)
        with blaming(trace.source):
            check_phase(trace, "a survey")
        survey = fit_all(trace)
        listed = dataclasses.replace(of_results(survey.to_dict(), survey.source), notes=survey.notes)
    with blaming(listed.source):
        return _matched(dataclasses.replace(listed, span=edges or listed.span), chip, chips, reach)


def with_names(survey: SurveyFit, design: Chip) -> SurveyFit:
    """A design that cannot be matched costs no survey: it gets a warning."""
    try:
        result = _matched(of_results(survey.to_dict(), survey.source), design)
    except InputError as error:
        return dataclasses.replace(
            survey, warnings=(*survey.warnings, f"No channel is named, since {error}.")
        )
    warnings, notes = survey.warnings + result.warnings, survey.notes + result.notes
    return dataclasses.replace(survey, match=result, warnings=warnings, notes=notes)


def _matched(
    found: FoundResonances, design: Chip, chips: ChipSizes | None = None, max_offset: float | None = None
) -> Match:
    result = match_found(
        np.array(found.f_r),
        design.expected(),
        has_squid=found.has_squid,
        span=found.span,
        figures=found.figures,
        chips=chips,
        max_offset=max_offset,
    )
    return dataclasses.replace(result, source=found.source, notes=found.notes + result.notes)
