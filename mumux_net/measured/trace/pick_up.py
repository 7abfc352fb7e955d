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
    least = max(_LEAST_DIPS, len(fits) / 2)
    if sum(isinstance(each, WobbleFit) or each.model.poles.size > 1 for each in alone) < least:
        return alone
    smears = [_as_one(fit, best) for fit, best in zip(fits, alone, strict=True)]
    if len(evidence := [one for one in smears if one]) < least:
        return alone
    sizes = np.array([one.sizes[0, 0] for one in evidence])
    size = float(np.median(sizes))
    scatter = max(1.48 * float(np.median(np.abs(sizes - size))), _LEAST_SCATTER * size)
    misfit = float(np.median([flags.misfit(one) for one in evidence]))
    # A pair would add its spacing to the wobble, and pairs by chance have no one spacing.
    alike = scatter < _ALIKE * size
    proven = 2 * sum(one is best for one, best in zip(smears, alone, strict=True)) > len(evidence)
    if not (alike or proven):
        return alone

    def judged(one: WobbleFit | None, best: Solution) -> Solution:
        if one is None or abs(one.sizes[0, 0] - size) > _SIGMAS * scatter:
            return best
        if one is not best and not flags.misfit(one) < _MOST_MISFIT * misfit:
            return best
        ambiguous = one.may_be_pair or one is not best
        return dataclasses.replace(one, may_be_pair=ambiguous and not (alike and proven))

    return list(map(judged, smears, alone))


def _as_one(fit: Solution, best: Solution) -> WobbleFit | None:
    """The fit of one smeared resonance, if that follows the dip."""
    if best.model.poles.size == 1:
        one = best if isinstance(best, WobbleFit) and not best.sampled else None
    else:
        one = diagnosis.smeared_alone(fit)
    return one if one and flags.misfit(one) < flags.MOST_MISFIT / 2 else None
