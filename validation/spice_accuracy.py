"""Is the `spice` engine's error estimate honest?

    python validation/spice_accuracy.py reference   # real transients against the reference states
    python validation/spice_accuracy.py random      # the step rule on 1,000 hard points

The second would take days in ngspice, so harmonic balance on each time grid stands in for the transient;
the two agree to 1e-4. Each exits with 1 if the tolerance is missed more often than the docs say.
"""

import csv
import math
import sys
from pathlib import Path

import numpy as np

import mumux_net as mx
from mumux_net.circuit import small_signal, stimulus
from mumux_net.engines.harmonic_balance.engine import state_on_grid
from mumux_net.engines.spice import solving, stepping
from mumux_net.engines.spice.campaign import Campaign
from mumux_net.export.netlist import predicted_run
from mumux_net.parallel import workers
from mumux_net.parallel.workers import Workers

REFERENCE = Path(__file__).resolve().parent.parent / "tests" / "reference"
TOLERANCE = stepping.DEFAULT_TOLERANCE


def against_reference() -> int:
    """At half a flux quantum, the state nearest the dip at each power of each design but the slow `narrow`."""
    with (REFERENCE / "steady_states.csv").open() as file:
        rows = [
            row for row in csv.DictReader(file) if row["flux_phi0"] == "0.5" and row["design"] != "narrow"
        ]
    rows.sort(key=lambda row: float(row["phi_rf_phi0"]))
    rows = list({(row["design"], row["power_dbm"]): row for row in rows}.values())[::-1]
    plans = [
        solving.first_plan(
            mx.load(REFERENCE / f"{row['design']}.toml"),
            float(row["freq_hz"]),
            0.5,
            float(row["power_dbm"]),
            "up",
        )
        for row in rows
    ]
    points = Campaign.on(Workers()).points(plans, TOLERANCE)
    print("design   power   steps a cycle     error  estimate  status")
    honest = True
    for row, point in zip(rows, points, strict=True):
        error = abs(point.run.s21 - complex(float(row["s21_re"]), float(row["s21_im"])))
        honest &= error <= point.error <= TOLERANCE
        steps = point.run.plan.steps_per_cycle
        print(
            f"{row['design']:8} {row['power_dbm']:>5} {steps:15.0f} {error:9.1e} {point.error:9.1e}  {point.status.label}"
        )
    return 0 if honest else 1


def at_random(count: int = 1000) -> int:
    """β_L from 0.1 to 0.7, Φ_rf to 0.7 Φ0, any flux, within a bandwidth of the resonance."""
    random = np.random.default_rng(1)
    designs = [mx.load(path) for path in sorted(REFERENCE.glob("*.toml"))]
    errors, bounds = [], []
    with workers.one_blas_thread():
        for trial in range(count):
            channel = designs[trial % len(designs)].replace(beta_l=random.uniform(0.1, 0.7))
            flux, power = random.uniform(0, 0.5), stimulus.power_for(channel, random.uniform(0.02, 0.7))
            quiet = small_signal.mode(channel, flux)
            frequency = (
                quiet.frequency + small_signal.mode(channel).frequency
            ) / 2 + quiet.bandwidth * random.uniform(-1, 1)
            plan = solving.first_plan(channel, frequency, flux, power, "up")
            point = stepping.converge(plan, TOLERANCE, lambda each: predicted_run(each, "up", TOLERANCE))
            if point.status.label == "ok":
                errors.append(
                    abs(point.run.s21 - state_on_grid(channel, frequency, flux, power, None).s21[0])
                )
                bounds.append(point.error)
    over = sum(error > TOLERANCE for error in errors)
    print(f"{len(errors)} of {count} points reported ok")
    print(f"{sum(map(math.isnan, errors))} had no converged answer to compare with")
    print(f"{np.sum(np.greater(errors, bounds))} were further off than their estimate")
    print(
        f"{over} were further off than the tolerance of {TOLERANCE:g}; the worst by {np.nanmax(errors):.1e}"
    )
    return 0 if over <= count / 100 else 1


if __name__ == "__main__":
    sys.exit(at_random() if sys.argv[1:] == ["random"] else against_reference())
