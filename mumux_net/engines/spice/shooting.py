"""Shooting on the envelope: measure how S21 moves, then kick the resonator to where it would stand still.

The resonator takes many ring times to get there by itself. After a kick only the resonator's higher modes have
to settle, and they are about eight times quicker. A reading is always taken under the true drive alone.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mumux_net.circuit import small_signal
from mumux_net.engines.spice.bench import Bench
from mumux_net.engines.spice.envelope import SettlingModel, rough_envelope

_MOST_KICKS = 16
_SAFETY = 2.0


@dataclass(frozen=True)
class ShootingResult:
    """`drift` estimates how far S21 is from standing still. `attracts` is false at an unstable state."""

    s21: complex
    drift: float
    attracts: bool


def shoot(
    bench: Bench, guess: complex | None, tolerance: float, reach: float = np.inf
) -> Iterator[ShootingResult]:
    """Readings until the kicks are used up. There are none if the envelope is too quick to measure.

    The first kick is to `guess`, an S21. With a finite `reach` there is no such kick and none longer than
    that, so the transient stays on the branch that it has been led onto.
    """
    plan, envelope = bench.plan, rough_envelope(bench.plan)
    longest = min(0.1 * plan.ring_time, 0.5 / float(np.abs(envelope.rough).max()))
    if longest < bench.window:
        return
    baseline = min(max(0.04 * plan.ring_time, 2 * bench.window), longest)
    next_mode = small_signal.all_modes(plan.channel).bandwidth[1:2].min(initial=np.inf)
    # Short, so that the kicks home in while that mode is still settling.
    pause = min(1.5 / (np.pi * next_mode), 1.5 * plan.ring_time)
    first = envelope.rest(0j) if guess is None else 1 - guess
    if reach == np.inf and first is not None:
        _kick(bench, envelope, first, envelope.forcing, baseline / 2)
    kicks, earlier = 0, None
    while kicks < _MOST_KICKS:
        before, start = 1 - bench.read_after(pause if earlier is None else pause / 2), bench.time
        depth = 1 - bench.read_after(baseline)
        speed = (depth - before) / (bench.time - start)
        envelope = envelope.seen((before + depth) / 2, speed)
        rest = envelope.rest(depth)
        distance = np.inf if rest is None else abs(rest - depth)
        # One quiet reading can be chance, so it takes two with no kick between them.
        drift = np.inf if earlier is None else _SAFETY * max(distance, earlier[1]) + abs(depth - earlier[0])
        yield ShootingResult(1 - depth, drift, rest is not None and envelope.attracts(rest))
        earlier = depth, distance
        if rest is not None and tolerance / (2 * _SAFETY) < distance < reach:
            _kick(bench, envelope, rest - depth - speed * bench.window / 2, speed, baseline / 2)
            kicks, earlier = kicks + 1, None


def _kick(bench: Bench, envelope: SettlingModel, change: complex, speed: complex, duration: float) -> None:
    """On the way the envelope's own speed falls from `speed` to zero."""
    bench.kick((change / duration - speed / 2) / envelope.forcing, duration)
