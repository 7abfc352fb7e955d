"""A small picture of each fit of a survey. They are plain SVG, since a thousand figures would take minutes."""

from typing import NamedTuple

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.measured.channel.curves import thinned
from mumux_net.measured.trace import dips
from mumux_net.measured.trace.fit import TraceFit

MOST_PICTURES = 2000
_POINTS = 64
# In the units of the template's viewBox: the dip is on the left, and the circle on the right.
_DIP_WIDTH, _HEIGHT, _MARGIN = 260, 108, 6


class Thumbnail(NamedTuple):
    """SVG paths, and the place of f_r."""

    data: str
    fit: str
    mark: int


def thumbnails(fits: tuple[TraceFit, ...]) -> dict[int, Thumbnail]:
    """By place in the survey. If there are too many, the flagged ones come first."""
    places = sorted(range(len(fits)), key=lambda place: fits[place].ok)[:MOST_PICTURES]
    return {place: _thumbnail(fits[place]) for place in places}


@np.errstate(all="ignore")
def _thumbnail(fit: TraceFit) -> Thumbnail:
    assert fit._model
    reach = 3 * abs(fit.bandwidth_hz) + 2 * np.nan_to_num(fit.wobble_rms_hz)
    part = dips.between(fit._trace, fit.f_r_hz - reach, fit.f_r_hz + reach)
    rows, ends = thinned(np.arange(part.frequency.size), _POINTS), part.frequency[[0, -1]]
    # The curve needs most of its points where it turns fastest.
    fine = np.clip(fit.f_r_hz + reach / 10 * np.sinh(np.linspace(-3, 3, _POINTS)), ends[0], ends[1])
    data = np.nan_to_num(part.s21[rows] / fit._model.background(part.frequency[rows]))
    fitted = np.nan_to_num(fit._model.s21(fine) / fit._model.background(fine))
    both = np.r_[data, fitted]
    centre = complex(both.real.min() + both.real.max(), both.imag.min() + both.imag.max()) / 2
    size = max(np.ptp(both.real), np.ptp(both.imag)) or 1.0

    def across(frequency: Floats) -> Floats:
        return np.interp(frequency, ends, [_MARGIN, _MARGIN + _DIP_WIDTH])

    def panels(frequency: Floats, s21: Complexes) -> list[list[str]]:
        down = np.interp(np.abs(s21), [np.abs(both).min(), np.abs(both).max()], [_MARGIN + _HEIGHT, _MARGIN])
        circle = (s21 - centre).conj() * _HEIGHT / size + complex(_DIP_WIDTH + 80, _MARGIN + _HEIGHT / 2)
        return [
            [f"{each.real:.0f} {each.imag:.0f}" for each in panel.tolist()]
            for panel in (across(frequency) + 1j * down, circle)
        ]

    return Thumbnail(
        "".join(f"M{point}h0" for panel in panels(part.frequency[rows], data) for point in panel),
        "".join("M" + " ".join(panel) for panel in panels(fine, fitted)),
        round(float(across(np.array([fit.f_r_hz]))[0])),
    )
