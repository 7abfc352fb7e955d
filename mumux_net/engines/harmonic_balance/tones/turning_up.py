"""From the lead's own state to that of both tones, by pseudo-arclength continuation in the other tone's amplitude."""

import dataclasses

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.engines.harmonic_balance.tones.newton import Newton, TwoToneState, WorkLimit
from mumux_net.engines.harmonic_balance.tones.preconditioner import Preconditioner
from mumux_net.engines.harmonic_balance.tones.torus import Torus, resampled

_LONGEST_STEP = 0.25  # rad rms; the junction's features are a radian wide
_SHORTEST_STEP = 1e-5  # of the first
_LARGEST_BEND = 0.2  # a step's correction over its length; more could be a leap to another branch
_ACCURACY = 1e-3  # of a step's length


class BranchEndedError(Exception):
    """The path turned back for good below the full level, so the circuit jumps off the lead's branch."""


def turned_up(
    torus: Torus, alone: Floats, tail: float, budget: WorkLimit
) -> tuple[Newton, TwoToneState] | None:
    """The first state along the path that has the full level, on a grid whose tails are below `tail`."""
    point = TwoToneState(resampled(alone[None], torus.shape), 0.0)
    linear = Preconditioner(torus, torus.linearised(point.state, 0.0)[1])(torus.other_tone)
    newton = Newton(torus, float(np.clip(np.std(linear), 1e-12, 1.0)), budget)
    start = newton.solved(point, _ACCURACY * min(newton.reach, _LONGEST_STEP))
    if not (start and (tangent := newton.tangent(start))):
        return None
    point, length = start, _LONGEST_STEP / 2
    shortest = _SHORTEST_STEP * min(length, newton.reach)
    while length > shortest and budget.left > 0:
        last = point.level + length * tangent.level >= 1
        length = (1 - point.level) / tangent.level if last else length
        guess = point.moved(tangent, length)
        found = newton.solved(guess, _ACCURACY * length, None if last else tangent)
        bend = newton.length(found.moved(guess, -1)) / length if found else np.inf
        if not found or bend > _LARGEST_BEND or (found.level > 1 and not last):
            length /= 2
            continue
        tails = newton.torus.tails(found.state)
        if max(tails) > tail and (finer := newton.torus.finer(int(np.argmax(tails)))):
            newton, tangent = dataclasses.replace(newton, torus=finer), tangent.on(finer)
            if not (moved := newton.solved(point.on(finer), _ACCURACY * length, tangent)):
                return None
            point = moved
            continue
        if found.level < 0:  # from here the path is its own mirror image, and so a closed loop
            raise BranchEndedError
        if last:
            return newton, TwoToneState(found.state, 1.0)
        if not (onward := newton.tangent(found, tangent)):
            length /= 2
            continue
        point, tangent = found, onward
        length = min(length * min(0.6 * _LARGEST_BEND / (bend + 1e-9), 2.0), _LONGEST_STEP)
    return None
