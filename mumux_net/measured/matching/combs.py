"""The two sides of a match, and what besides its frequency speaks for a pair."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mumux_net.arrays import Floats, Integers
from mumux_net.measured.matching import priors


@dataclass(frozen=True)
class Comb:
    """Resonances or channels. `squid` is 1 for one that responds to flux and 0 for one that does not. NaN is unknown."""

    frequency: Floats
    width: Floats
    squid: Floats

    @classmethod
    def of(cls, frequency: Floats, width: Floats | None = None, squid: Floats | None = None) -> "Comb":
        unknown = np.full(len(frequency), np.nan)
        values = (unknown if each is None else each for each in (frequency, width, squid))
        return cls(*(np.asarray(each, dtype=float) for each in values))

    def take(self, order: Integers, unit: float) -> "Comb":
        return Comb(self.frequency[order] / unit, self.width[order] / unit, self.squid[order])


@dataclass(frozen=True)
class Combs:
    """Both by rising frequency. `missing` and `strays` are the rates that are expected, as in `priors`."""

    seen: Comb
    drawn: Comb
    span: tuple[float, float] | None
    missing: float = priors.MISSING
    strays: float = priors.STRAYS

    @property
    def found(self) -> Floats:
        return self.seen.frequency

    @property
    def design(self) -> Floats:
        return self.drawn.frequency

    def gain(self, channel: Integers | int, resonance: Integers) -> Floats:
        """What a pair's density in frequency is multiplied by, to give its odds against a stray."""
        seen, drawn, of_stray = self._widths
        width = _width_density(seen[resonance] - drawn[channel]) / of_stray[resonance]
        of_squid, of_bare = self._responses
        flux = np.where(self.drawn.squid[channel] == 0, of_bare[resonance], of_squid[resonance])
        return np.where(np.isnan(width), 1.0, width) * flux / self.strays

    def outside(self, frequency: Floats) -> Floats:
        """How far beyond the span; negative within it."""
        low, high = self.span or (-np.inf, np.inf)
        return np.maximum(low - frequency, frequency - high)

    @cached_property
    def _widths(self) -> tuple[Floats, Floats, Floats]:
        """The logarithms of both sides, and the density of each found one among strays."""
        seen, drawn = _centred_logarithm(self.seen.width), _centred_logarithm(self.drawn.width)
        typical = np.zeros(1) if np.isnan(drawn).all() else np.nanquantile(drawn, np.linspace(0, 1, 33))
        like_a_channel = _width_density(seen[:, None] - typical).mean(axis=1)
        return seen, drawn, (like_a_channel + priors.normal(seen, priors.WIDTH_RMS[-1] ** 2)) / 2

    @cached_property
    def _responses(self) -> tuple[Floats, Floats]:
        """How much likelier each response to flux is of a SQUID's channel, and of a bare one, than of a stray."""
        responds, still = self.seen.squid == 1, self.seen.squid == 0
        dead = (still.sum() + 0.5) / (still.sum() + responds.sum() + 5)
        stray = max(dead, 0.6)
        of_squid, of_bare = (
            np.select([responds, still], [(1 - share) / (1 - stray), share / stray], 1.0)
            for share in (dead, 1 - priors.BARE_RESPONDS * (1 - dead))
        )
        return of_squid, of_bare


def _width_density(difference: Floats) -> Floats:
    shares, sizes = np.array(priors.WIDTH_SHARES), np.array(priors.WIDTH_RMS)
    return priors.normal(difference[..., None], sizes**2) @ shares


def _centred_logarithm(widths: Floats) -> Floats:
    """A process changes all widths by one factor, which says nothing about the match."""
    logs = np.log(np.where(np.isfinite(widths) & (widths > 0), widths, np.nan))
    known = np.sort(logs[~np.isnan(logs)])
    if not known.size:
        return logs
    trimmed = known.size // 8
    return np.clip(logs - known[trimmed : known.size - trimmed].mean(), -8, 8)
