"""The CPU time of `crosstalk` for the Simons Observatory's 924 resonators, against that of `check` in the same run.

    python validation/crosstalk_benchmark.py DATA

DATA is as for chip_benchmark.py. Exits with 1 if `crosstalk` costs more than 20 times `check`, or leaves a channel
that is not ok.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import mumux_net as mx
from validation.chip_benchmark import observatory_design

MOST_RATIO = 20
RAMPS: dict[str, dict[str, Any]] = {
    "an endless ramp": {"rate": 4e3, "quanta": 5},
    "a reset and a discard": {"rate": 4e3, "quanta": 5, "reset_time": 1e-6, "discard": 5e-5},
}


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data, passed = parser.parse_args().data, True
    with tempfile.TemporaryDirectory() as folder:
        few, chip = (mx.load_chip(observatory_design(data, Path(folder), count)) for count in (8, 924))
    mx.check(few, jobs=1)  # so that no compilation counts for `check`
    _, checking = timed(partial(mx.check, chip, jobs=1))
    print(f"check: {checking:.1f} s")
    for label, ramp in RAMPS.items():
        result, seconds = timed(partial(mx.crosstalk, chip, iip3=-30, **ramp))
        well = result["status"].values == "ok"
        print(
            f"crosstalk with {label}: {seconds:.1f} s, {seconds / checking:.2f} times check; {well.sum()} of "
            f"{well.size} channels ok, worst error {1e3 * result['error'].max().item():.3f} mΦ0"
        )
        passed &= bool(well.all()) and seconds <= MOST_RATIO * checking
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
