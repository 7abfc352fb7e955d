"""Flux pick-up, as a whole scan shows it. It reaches every SQUID of a chip, while a collision is one dip's fault.

So the other dips tell how large a wobble is to be expected, and how closely the fit of a real one can follow it.
"""

import dataclasses

import numpy as np

from mumux_net.measured.trace import diagnosis, flags
from mumux_net.measured.trace.notch import Solution
from mumux_net.measured.trace.wobble import WobbleFit

_LEAST_DIPS = 4
_MOST_MISFIT = 3.0  # times the median of the scan
_SIGMAS = 4.0
_LEAST_SCATTER, _ALIKE = 0.03, 0.1  # of the median wobble


def explained_together(fits: list[Solution]) -> list[Solution]:
    """Each fit as `diagnosis.explained` gives it, or as one smeared resonance if it is like the scan's others."""
    alone = [diagnosis.explained(fit) for fit in fits]
    if sum(isinstance(each, WobbleFit) for each in alone) < _LEAST_DIPS:
        return alone
    smears = [_as_one(fit, best) for fit, best in zip(fits, alone, strict=True)]
    # Two plain notches that fit a dip are no evidence of pick-up.
    evidence = [one for one, best in zip(smears, alone, strict=True) if one and isinstance(best, WobbleFit)]
    if len(evidence) < max(_LEAST_DIPS, len(fits) / 2):
        return alone
    sizes = np.array([one.sizes[0, 0] for one in evidence])
    size = float(np.median(sizes))
    scatter = max(1.48 * float(np.median(np.abs(sizes - size))), _LEAST_SCATTER * size)
    misfit = float(np.median([flags.misfit(one) for one in evidence]))

    def judged(one: WobbleFit | None, best: Solution) -> Solution:
        if one is None or abs(one.sizes[0, 0] - size) > _SIGMAS * scatter:
            return best
        if one is not best and not flags.misfit(one) < _MOST_MISFIT * misfit:
            return best
        # A pair would add its spacing to the wobble. That shows only where the others' wobbles are alike.
        doubtful = one.may_be_pair or one is not best
        return dataclasses.replace(one, may_be_pair=doubtful and scatter > _ALIKE * size)

    return list(map(judged, smears, alone))


def _as_one(fit: Solution, best: Solution) -> WobbleFit | None:
    """The fit of one smeared resonance, if that follows the dip."""
    if best.model.poles.size == 1:
        one = best if isinstance(best, WobbleFit) and not best.sampled else None
    else:
        one = diagnosis.smeared_alone(fit)
    return one if one and flags.misfit(one) < flags.MOST_MISFIT / 2 else None
