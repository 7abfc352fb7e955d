"""The weight of the channels that a match passes over: those that are missing, on an absent chip or outside the span."""

import numpy as np

from mumux_net.arrays import Flags, Floats, Integers
from mumux_net.measured.matching import priors
from mumux_net.measured.matching.combs import Combs

_FAR = 25  # spacings beyond the span, from which a chip is not expected in it


class MissingRuns:
    """Logarithms, for some channels of a design. `new_chip` marks the first one of each chip."""

    def __init__(self, combs: Combs, design: Floats, new_chip: Flags) -> None:
        self.design, self.span = design, combs.span
        self.chip = np.cumsum(np.r_[0, new_chip[1:]])
        self.first, self.stop = (np.searchsorted(self.chip, self.chip, side) for side in ("left", "right"))
        self.run = priors.log_run(np.arange(design.size + 1), combs.missing)
        self.last_run = self.run if self.span else np.logaddexp(self.run, np.log(priors.CUT_SHORT))

    def between(self, low: Integers, high: int) -> Floats:
        chips = self.chip[high] - self.chip[low]
        apart = self.run[self.stop[low] - 1 - low] + self.run[high - self.first[high]]
        return np.where(chips, apart + (chips > 1) * np.log(priors.ABSENT_CHIP), self.run[high - 1 - low])

    def before(self, place: int, offset: Floats) -> Floats:
        """Of all channels below the first match, which has this offset."""
        low = self.span[0] + 0.5 if self.span else -np.inf
        count = np.maximum(place - np.searchsorted(self.design, low - offset), 0)
        return self._at_an_end(count, place - self.first[place])

    def after(self, place: Integers, offset: Floats) -> Floats:
        high = self.span[1] - 0.5 if self.span else np.inf
        count = np.maximum(np.searchsorted(self.design, high - offset) - 1 - place, 0)
        return self._at_an_end(count, self.stop[place] - 1 - place)

    def absent(self) -> float:
        """Of no match at all."""
        unseen = self.span and (max(self.design[0] - self.span[1], self.span[0] - self.design[-1]) > _FAR)
        return 0.0 if unseen else float(np.log(priors.ABSENT_CHIP))

    def _at_an_end(self, count: Integers, on_chip: Integers) -> Floats:
        weight: Floats = self.last_run[np.minimum(count, on_chip)]
        return weight + (count > on_chip) * np.log(priors.ABSENT_CHIP)
