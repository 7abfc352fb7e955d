"""What a channel of `fit chip` costs beside `fit channel`, and how the cost grows with the channels.

    python -m validation.fit_chip_benchmark [channels]

Times are CPU time on one core, and include the match, the chip as made and its yield. `fit channel` gets each channel's
own part of the same sweep. It exits with 1 if a channel costs more than twice as much, if ten times the channels take more
than 12 times as long, or if a channel is not found.
"""

import sys
import time
from typing import Any

import numpy as np

import mumux_net as mx
from validation.fit_chip_campaign import Measurement, as_made, drawn_chip, truth_of

MOST_PER_CHANNEL, MOST_GROWTH = 2, 12
_ALONE = 4  # channels that `fit channel` is timed on


def _case(
    count: int, width: float, spacing: float, phi_rf: tuple[float, ...]
) -> tuple[mx.Chip, mx.Chip, dict[str, Any]]:
    design = drawn_chip(count, width, spacing, pitch=5e-4)
    made = as_made(design, 1, 0.04 * spacing).replace(bond=3e-10, lead=2e-3)
    return design, made, Measurement(phi_rf=phi_rf).arrays(made)


def chip_time(design: mx.Chip, arrays: dict[str, Any]) -> float:
    start = time.process_time()
    fit = mx.fit_chip(arrays, design, jobs=1)
    if sum(each.status in ("ok", "ambiguous") for each in fit.channels) != len(design.channels):
        sys.exit(f"the fit is not sound: {[each.status for each in fit.channels]}")
    return time.process_time() - start


def channel_time(made: mx.Chip, arrays: dict[str, Any], spacing: float) -> float:
    start = time.process_time()
    for name in range(1, _ALONE + 1):
        own = np.abs(arrays["freq_hz"] - truth_of(channel := made.channel(name))["f_r_hz"]) < spacing / 2
        mx.fit_channel(
            arrays | {"freq_hz": arrays["freq_hz"][own], "s21": arrays["s21"][..., own]}, l_s=channel.l_s
        )
    return (time.process_time() - start) / _ALONE


def main(count: int = 10) -> int:
    chip_time(*_case(2, 2e5, 2e6, (0.005,))[::2])  # imports are not timed
    ratios, times = [], []
    for name, width, spacing, phi_rf in (
        ("200 kHz wide, one power", 2e5, 2e6, (0.005,)),
        ("2 MHz wide, two powers", 2e6, 1e7, (0.009, 0.3)),
    ):
        design, made, arrays = _case(count, width, spacing, phi_rf)
        times.append(chip_time(design, arrays))
        ratios.append(times[-1] / count / channel_time(made, arrays, spacing))
        print(
            f"{name}: {times[-1] / count:.2f} s a channel, {ratios[-1]:.2f} times `fit channel`", flush=True
        )
    growth = chip_time(*_case(10 * count, 2e5, 2e6, (0.005,))[::2]) / times[0]
    print(f"{10 * count} channels take {growth:.1f} times as long as {count}")
    return int(max(ratios) > MOST_PER_CHANNEL or growth > MOST_GROWTH)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
