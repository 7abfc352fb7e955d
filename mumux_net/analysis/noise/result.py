"""The noise budget as a dataset."""

from typing import Any

import numpy as np
import xarray as xr

from mumux_net.analysis.detector import figures as detector
from mumux_net.analysis.detector.aliasing import window
from mumux_net.analysis.fluctuations.sources import Noise
from mumux_net.analysis.noise.chip import ChipNoise
from mumux_net.analysis.noise.study import Study
from mumux_net.analysis.query import labelled
from mumux_net.arrays import Floats
from mumux_net.circuit import Channel
from mumux_net.design.files.detector_table import with_pulse_read
from mumux_net.engines.states import Status
from mumux_net.text.units import PHI0


def dataset(study: Study, found: Noise, coords: dict[str, Floats], attrs: dict[str, Any]) -> xr.Dataset:
    return _labelled(
        study, _arrays(study, [study.engine.channel], found, coords["freq"]), coords, attrs, coords["freq"]
    )


def chip_dataset(chip: ChipNoise, attrs: dict[str, Any]) -> xr.Dataset:
    arrays, names = (
        _arrays(chip.study, chip.channels, chip.noise, chip.points[0]),
        np.array([each.name for each in chip.channels]),
    )
    result = _labelled(chip.study, arrays, {"channel": names}, attrs, chip.points[0])
    own = zip(("freq", "flux", "power"), chip.points, ("Hz", "Φ0", "dBm"), strict=True)
    return result.assign_coords({name: ("channel", values, {"units": unit}) for name, values, unit in own})


@np.errstate(all="ignore")
def _arrays(study: Study, channels: list[Channel], found: Noise, tones: Floats) -> dict[str, Any]:
    """By operating point and frequency of the signal. There is one channel for all points, or one for each."""
    m_in, count = np.array([[each.m_in] for each in channels], dtype=float), len(study.sources.asked)
    arrays: dict[str, Any] = {"noise": np.sqrt(found.total)}
    arrays |= {"limit": np.sqrt(found.limit)} if study.ramp else {}
    arrays |= {f"{name}_noise": np.sqrt(each) for name, each in found.parts.items()}
    if np.isfinite(m_in).any():
        arrays["current_noise"] = arrays["noise"] * PHI0 / m_in
    arrays |= {"phi_rf": found.phi_rf[:, None], "status": found.status[:, None]}
    if (required := channels[0].limits.required_noise(m_in)) is not None and "products" in found.parts:
        linear = study.sources.most_tones(np.nanmedian(tones), found.transmitted)
        # The products' density goes as the cube of the number of tones.
        room = np.maximum(required**2 - found.total + found.parts["products"], 0) / found.parts["products"]
        arrays["most_tones"] = np.floor(
            np.minimum(study.sources.others.tones * np.cbrt(room), linear[:, None])
        )
    if channels[0].detector:
        densities = np.array_split(arrays["current_noise"] ** 2, len(channels))
        rows = [_of_detector(study, *each) for each in zip(channels, densities, strict=True)]
        figures = {name: np.concatenate([each[name] for each in rows]) for name in rows[0]}
        arrays["status"] = np.where(
            arrays["status"] == Status.OK, figures.pop("status", Status.OK), arrays["status"]
        )
        arrays |= figures
    return {
        name: np.broadcast_to(each[:, :count], (len(each), count)).copy() for name, each in arrays.items()
    }


def _of_detector(study: Study, channel: Channel, density: Floats) -> dict[str, Any]:
    """Each figure with a row for each operating point."""
    ramp = study.ramp
    rate, used, speed = (ramp.rate, ramp.used, ramp.speed) if ramp else (None, None, None)
    own = with_pulse_read(channel.detector)
    at = np.array(study.sources.at)
    if used and study.tracking:  # its one value a period folds the noise, as a fixed tone's does
        density = density / window(at, used)
    found = detector.figures(own, at, density, rate, used, channel.m_in, speed)
    return {
        name: each if np.ndim(each) == 2 else np.broadcast_to(each, len(density))[:, None]
        for name, each in found.items()
    }


def _labelled(
    study: Study, arrays: dict[str, Any], coords: dict[str, Any], attrs: dict[str, Any], tones: Floats
) -> xr.Dataset:
    sources, ramp = study.sources, study.ramp
    attrs = attrs | {
        "temperature": float(np.nanmedian(sources.amplifier_temperature(tones[np.isfinite(tones)])))
    }
    attrs["left_out"] = " ".join(sources.left_out)
    if len(sources.asked) > 1:
        coords = coords | {"at": np.array(sources.asked)}
    else:
        attrs["at"] = sources.at[0]
    if ramp:
        attrs |= ramp.timing
        attrs |= {"quasi_static": int(not study.has_memory), "track": int(bool(study.tracking))}
    shape = [each.size for each in coords.values()]
    arrays = {name: each.reshape(shape) for name, each in arrays.items()}
    result = labelled.dataset("noise", arrays, tuple(coords), coords, attrs)
    for name in ("noise", *(f"{each}_noise" for each in sources.names)):
        result[name].attrs["units"] = "Φ0/√Hz"
    return result
