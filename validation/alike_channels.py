"""Whether a channel that `check` clears by the search of one like it would have passed a search of its own.

    python -m validation.alike_channels [DESIGNS]

Each random design is given the largest swing that is still cleared. Its copies are moved in every value, as far as they
stay alike. Exits with 1 if one of them folds.
"""

import sys

import numpy as np

import mumux_net as mx
from mumux_net.analysis.stability import onset
from mumux_net.circuit import Bank, stimulus
from mumux_net.rules import alike
from mumux_net.rules.figures import Figures

_COPIES = 8
_MOVED = ("f0", "c_c", "l_t", "l_s", "m_t", "beta_l", "q_line")


def at_the_edge(random: np.random.Generator) -> mx.Channel | None:
    targets = {"f_r": random.uniform(4e9, 8e9), "bandwidth": 10 ** random.uniform(4.8, 6.5)}
    values = {"beta_l": random.uniform(0.1, 0.7), "l_t": 10 ** random.uniform(-10.5, -9.7), "q_line": 3e5}
    values |= {"c_jj": random.uniform(0, 60e-15), "r_sg": 10 ** random.uniform(3, 4)}
    phi_rf, found = random.uniform(0.1, 0.45), None
    for swing in np.geomspace(0.8, 8, 25) * targets["bandwidth"]:
        try:
            channel = mx.synthesise(**targets, **values, swing=swing)  # type: ignore[arg-type]
        except mx.InputError:
            break
        channel = channel.replace(power=stimulus.power_for(channel, phi_rf))
        if not onset.is_quiet(channel):
            if not alike.is_cleared(channel, channel):
                break
            found = channel
    return found


def folded_copies(seed: int) -> list[bool]:
    """For each copy that is cleared."""
    random = np.random.default_rng(seed)
    if (first := at_the_edge(random)) is None:
        return []
    phi_rf, copies = stimulus.phi_rf_at(first, stimulus.readout_power(first)), []
    for _ in range(200):
        factors = np.exp(0.99 * alike.ALIKE * random.choice([-1, 0, 1], len(_MOVED) + 1))
        moved = first.replace(
            **{key: getattr(first, key) * x for key, x in zip(_MOVED, factors, strict=False)}
        )
        copies.append(moved.replace(power=stimulus.power_for(moved, factors[-1] * phi_rf)))
    with np.errstate(all="ignore"):
        like = alike.representatives(Figures(Bank.of([first, *copies])))[1:] == 0
    cleared = [
        each for each, near in zip(copies, like, strict=True) if near and alike.is_cleared(each, first)
    ]
    return [
        bool(onset.OnsetSearch(each).onset(onset.margin_power(each), False)) for each in cleared[:_COPIES]
    ]


if __name__ == "__main__":
    designs = [folded_copies(seed) for seed in range(int(sys.argv[1]) if sys.argv[1:] else 100)]
    folded = sum(map(sum, designs))
    print(
        f"{sum(map(bool, designs))} designs, {sum(map(len, designs))} cleared copies, of which {folded} fold"
    )
    sys.exit(bool(folded))
