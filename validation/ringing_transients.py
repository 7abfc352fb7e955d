"""What does ngspice do where the ringing of C_JJ makes a state unstable, or gives a frequency several?

    python validation/ringing_transients.py

Each transient glides up to its frequency on a fine time grid, and takes a few minutes.
"""

import dataclasses
from pathlib import Path

import numpy as np

import mumux_net as mx
from mumux_net.circuit import stimulus
from mumux_net.engines.harmonic_balance.engine import state_on_grid
from mumux_net.engines.spice import solving, transient

STEPS_PER_DELAY = 200


def main() -> None:
    wide = mx.load(Path(__file__).resolve().parent.parent / "tests" / "reference" / "wide.toml")
    folded = mx.synthesise(
        f_r=5e9, bandwidth=1e6, swing=1.5e6, beta_l=0.5, l_t=200e-12, c_jj=250e-15, r_sg=1e4
    )
    for question in (
        (wide.replace(beta_l=0.8, c_jj=200e-15, r_sg=5e3), 4_967_220_000.0, 0.25, -70.0),
        (folded, 4.9994e9, 0.5, stimulus.readout_power(folded)),
    ):
        plan = dataclasses.replace(solving.first_plan(*question, "up"), steps_per_delay=STEPS_PER_DELAY)
        for name, step in (("hb", None), ("hb on the grid", plan.time_step)):
            states = state_on_grid(*question, step, "all")
            print(f"{name}: {np.round(states.s21, 4)}, stable: {states.extras['stable']}", flush=True)
        run = transient.settle(plan, 3e-4)
        print(
            f"ngspice at {plan.steps_per_cycle:.0f} steps a cycle: {run.s21:.4f}, {run.status.label}\n",
            flush=True,
        )


if __name__ == "__main__":
    main()
