"""The speed and memory of `ramp` on a chip, in CPU time on one core.

    python -m validation.chip_ramp_benchmark [DATA]

DATA is as for chip_benchmark.py, and adds the Simons Observatory's 924 resonators. Exits with 1 if a target is missed.
"""

import sys
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

import mumux_net as mx
from mumux_net.analysis.ramp.chip_request import chip_run_of
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.engines.chip.engine import TOLERANCES, prepared
from mumux_net.engines.chip.equations import Band, ChipEquations
from validation.benchmark import timed
from validation.chip_benchmark import observatory_design
from validation.rivals import scipy_chip

RATE, POINTS, PERIODS = 20e3, 32, 800
LEAST_RATIO, MOST_GROWTH = 50, 12


def comb(count: int) -> mx.Chip:
    """Like the Simons Observatory's: 100 kHz wide and 1.8 MHz apart."""
    return mx.synthesise_chip(
        band=f"5 GHz:{5000.1 + 1.8 * (count - 1)} MHz", spacing="1.8 MHz", bandwidth="100 kHz"
    )


def fluxes(chip: mx.Chip) -> np.ndarray:
    return np.random.default_rng(0).random(sum(isinstance(each, mx.Channel) for each in chip.channels))


def ours(chip: mx.Chip, periods: int) -> xr.Dataset:
    found = mx.ramp(chip, rate=RATE, flux=fluxes(chip), periods=periods, points=POINTS, jobs=1)
    assert all((row == "ok").all() for row in found.status.values)
    return found


def rival(chip: mx.Chip) -> float:
    """Its CPU seconds for a simulated one, with the quickest method and tolerance that are as exact as the engine."""
    run = chip_run_of(chip, FluxRamp(rate=RATE), flux=fluxes(chip), points=POINTS)
    resolution, lanes = prepared(chip, run, TOLERANCES[0])
    network, reach = resolution.network, resolution.reach(1)
    solve = scipy_chip.solver(ChipEquations.of(network, Band.of(network, reach), reach, 1e-12), lanes)
    times, start = run.shared.times(), -1 / RATE
    tight = solve(times, start, "DOP853", 1e-9)
    ours_error, best = np.abs(ours(chip, 1).s21.values - tight).max(), np.inf
    print(f"The engine is {ours_error:.1e} from the converged solution of solve_ivp.")
    for method in ("RK23", "RK45", "DOP853"):
        for tolerance in 10 ** np.arange(-2, -7.1, -0.5):
            seconds, found = timed(
                partial(solve, times, start, method, tolerance), time.process_time, repeats=1
            )
            if (error := np.abs(found - tight).max()) <= ours_error:
                each = seconds / (times[-1] - start + 10 / network.nearest.min())
                print(
                    f"  {method} at {tolerance:.0e}: error {error:.1e}, {each / 1e3:.1f} s for a simulated ms"
                )
                best = min(best, each)
                break
    return best


def extra_memory(chip: mx.Chip, periods: int) -> tuple[float, float]:
    """The peak beyond the result, and the result's own size, in MB."""
    tracemalloc.start()
    own = ours(chip, periods).nbytes
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (peak - own) / 1e6, own / 1e6


def observatory(data: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        chip = mx.load_chip(observatory_design(data, Path(folder), 924))
    for periods in (1, 40):
        start, cpu = time.perf_counter(), time.process_time()
        found = mx.ramp(
            chip, rate=4e3, quanta=5, reset_time=1e-6, flux=fluxes(chip), periods=periods, points=160
        )
        print(
            f"924 resonators, {periods / 4:g} ms: {time.perf_counter() - start:.1f} s on all cores, "
            f"{time.process_time() - cpu:.1f} s of CPU, {(found.status == 'ok').mean().item():.1%} ok"
        )


def main(data: str | None = None) -> int:
    few, many = comb(64), comb(640)
    theirs = rival(few)
    short, long = (
        timed(partial(ours, each, PERIODS), time.process_time, repeats=2)[0] for each in (few, many)
    )
    ratio = theirs * PERIODS / RATE / short
    print(f"64 channels: {short / PERIODS * RATE / 1e3:.3f} s for a simulated ms, {ratio:.0f} times as quick")
    print(f"640 channels take {long / short:.1f} times as long, for {PERIODS / RATE * 1e3:g} ms")
    (less, _), (more, own) = memory = [extra_memory(few, each) for each in (PERIODS // 4, 10 * PERIODS // 4)]
    for extra, size in memory:
        print(f"A result of {size:.0f} MB needs {extra:.0f} MB more")
    if data:
        observatory(Path(data))
    return int(ratio < LEAST_RATIO or long > MOST_GROWTH * short or more - less > 0.05 * own)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
