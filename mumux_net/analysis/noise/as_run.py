"""The one noise that each channel has as its design is run, which is what a requirement is held against."""

import dataclasses
import warnings
from typing import TYPE_CHECKING

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.circuit import Channel, Chip
from mumux_net.engines.states import Status
from mumux_net.errors import MumuxWarning
from mumux_net.parallel.workers import Workers

# `check` imports this module, and must not wait for xarray where the design asks for no noise.
if TYPE_CHECKING:
    import xarray as xr

# A pulse that is too fast costs the detector its resolution, and leaves the noise as it is.
_SOLVED = (Status.OK.label, Status.SLEW_TOO_FAST.label)


def noise_as_run(chip: Chip, workers: Workers) -> "xr.Dataset":
    """What `noise` gives for a chip, with NaN as the `noise` of a channel that was not solved."""
    from mumux_net.analysis.noise.api import noise

    with warnings.catch_warnings(action="ignore", category=MumuxWarning):
        found = noise(chip, jobs=workers.jobs, executor=workers.executor, progress=workers.progress)
    return found.assign(noise=found["noise"].where(np.isin(found["status"], _SOLVED)))


def flux_noise(chip: Chip, workers: Workers) -> Floats:
    """In Φ0/√Hz, for each channel with a SQUID."""
    return noise_as_run(chip, workers)["noise"].to_numpy()


def squids_of(chip: Chip) -> list[Channel]:
    return [each for each in chip.channels if isinstance(each, Channel)]


def with_own_tones(chip: Chip) -> Chip:
    """With its tones in the table [noise], so that a channel that is taken by itself still has their products."""
    from mumux_net.analysis.noise.chip import own_load

    load = own_load(squids) if (squids := squids_of(chip)) else {}
    return chip.replace(noise=dataclasses.replace(chip.noise, **load)) if load else chip
