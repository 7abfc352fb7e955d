"""The period and phase of f_r against bias, with no starting values."""

import numpy as np

from mumux_net.arrays import Floats

_MOST_TRIALS = 4000


def levels(power: Floats) -> list[np.ndarray]:
    """The indices at each power, from the lowest power up."""
    order = np.argsort(power, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(power[order])) + 1)


def find_period(bias: Floats, power: Floats, f_r: Floats) -> tuple[float, float]:
    """The rate and phase for which f_r is most like ± cos(rate × bias + phase), with a size for each power.

    The sign is that of the lowest power with a clear modulation. Of rates that fit alike, as aliases on an even
    grid do, the lowest is taken.
    """
    groups = [at for at in levels(power) if np.unique(bias[at]).size >= 4] or [np.arange(bias.size)]
    # Within one power, since a current that was read back differs a little from one power to the next.
    span, step = float(np.ptp(bias)), float(np.median(np.diff(np.unique(bias[max(groups, key=len)]))))
    highest = 0.9 * np.pi / step
    rates = np.linspace(1 / span, highest, int(np.clip(highest * span / 0.1, 50, _MOST_TRIALS)))
    scores, phasors = np.zeros(rates.size), []
    for at in groups:
        values, sizes = f_r[at] - f_r[at].mean(), []
        for chunk in np.array_split(np.arange(rates.size), 1 + rates.size * at.size // 200_000):
            angle = np.outer(rates[chunk], bias[at])
            waves = np.stack([np.cos(angle), np.sin(angle)], axis=1)
            waves -= waves.mean(axis=2, keepdims=True)
            overlap = (waves @ values)[..., None]
            weights = np.linalg.solve(waves @ waves.transpose(0, 2, 1) + 1e-6 * at.size * np.eye(2), overlap)
            scores[chunk] += np.sum(weights * overlap, axis=(1, 2))
            sizes.append(weights[:, 0, 0] - 1j * weights[:, 1, 0])
        phasors.append(np.concatenate(sizes))
    best = int(np.argmax(scores))
    found = np.array([each[best] for each in phasors])
    axis = np.angle(np.sum(found**2)) / 2
    clear = found[np.abs(found) >= np.abs(found).max() / 2][0]
    return float(rates[best]), float(axis if np.cos(np.angle(clear) - axis) > 0 else axis + np.pi)
