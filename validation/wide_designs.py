"""Seeded random designs, far wider than the bundled ones."""

import math

import numpy as np

import mumux_net as mx
from mumux_net.circuit import stimulus
from mumux_net.circuit.junctions.series import junction_of


def wide_design(seed: int, other: bool = False) -> mx.Channel:
    """A channel with its readout power. Targets that no circuit meets are drawn again.

    With `other`, its junction has up to five terms, and a third of the resonators are lumped.
    """
    random = np.random.default_rng([9, seed])

    def spread(low: float, high: float) -> float:
        return math.exp(random.uniform(math.log(low), math.log(high)))

    while True:
        bandwidth, junction = spread(5e4, 2e7), random.uniform()
        terms = (1.0, *random.normal(size=random.integers(1, 5)) * spread(0.02, 0.3)) if other else (1.0,)
        lumped = other and random.random() < 1 / 3
        try:
            channel = mx.synthesise(
                f_r=random.uniform(3e9, 10e9),
                bandwidth=bandwidth,
                swing=spread(0.1, 6) * bandwidth,
                beta_l=random.uniform(0.03, 0.95) / -junction_of(terms).slope_range[0],
                l_t=spread(25e-12, 400e-12),
                l_s=spread(15e-12, 100e-12),
                q_line=spread(2e3, 2e6),
                z0=None if lumped else random.uniform(35, 90),
                lumped=lumped,
                current_phase=terms,
                z_feed=float(random.choice([35, 50, 50, 75])),
                r_sg=spread(100, 2e4) if junction > 0.1 else None,
                c_jj=spread(10e-15, 500e-15) if junction > 0.25 else None,
                name=f"seed {seed}",
            )
        except mx.InputError:
            continue
        return channel.replace(power=round(stimulus.power_for(channel, spread(0.05, 0.9)), 2))
