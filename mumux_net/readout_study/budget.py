"""What follows from the noise by source: against power, for the detector, for the chain and for a requirement."""

import warnings

import numpy as np

from mumux_net.circuit import Channel
from mumux_net.errors import MumuxWarning
from mumux_net.readout_study.bench import NOT_RUN, OK, Section
from mumux_net.readout_study.noise import NoiseBench

_OF_DETECTOR = ("nep_", "resolution_", "total_", "readout_share", "aliasing_share")


def against_power(circuit: NoiseBench, optimum: Section) -> Section:
    """From the map of the least noise: at each power, the quietest of its tones."""
    chart = optimum["map"]
    total = chart["noise_phi0_rthz"]
    if not np.isfinite(total).any():
        return {"status": NOT_RUN}
    best = np.arange(len(total)), np.argmin(np.nan_to_num(total, nan=np.inf), axis=1)
    allowed = circuit.highest_power
    return {
        "status": OK,
        "power_dbm": chart["power_dbm"],
        "freq_hz": np.where(np.isfinite(total[best]), chart["freq_hz"][best[1]], np.nan),
        "noise_phi0_rthz": total[best],
        "sources_phi0_rthz": {name: each[best] for name, each in chart["sources_phi0_rthz"].items()},
        "highest_power_dbm": allowed.power if allowed.rule else None,
        "limited_by": allowed.rule,
    }


def detector(circuit: NoiseBench, own: Section) -> Section:
    """The figures of `noise` under their own names, and its warnings about them."""
    if own["status"] != OK:
        return {"status": NOT_RUN}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MumuxWarning)
        found = circuit.solve(own["freq_hz"], own["power_dbm"], with_detector=True)
    said = dict.fromkeys(str(each.message) for each in caught)
    return {
        "status": str(found["status"].item()),
        "energy_ev": circuit.channel.detector.energy,
        "cautions": [each for each in said if each.startswith("detector")],
        **{name: found[name].item() for name in map(str, found.data_vars) if name.startswith(_OF_DETECTOR)},
    }


def chain(channel: Channel, tone: float, power: float) -> Section:
    """A half that the design leaves out has no figures."""
    parts = channel.chain
    return {
        "status": OK,
        "input_temperature_k": float(parts.input_temperature(tone)) if parts.input else None,
        "output_temperature_k": float(parts.output_temperature(tone)) if parts.output else None,
        "source_power_dbm": power + float(parts.input_loss(tone)) if parts.input else None,
    }


def required_noise(channel: Channel) -> float | None:
    """In Φ0/√Hz."""
    found = channel.limits.required_noise(channel.m_in or np.nan)
    return float(found) if found is not None and np.isfinite(found) else None


def requirement(channel: Channel, own: Section) -> Section:
    if own["status"] != OK:
        return {"status": NOT_RUN}
    required = required_noise(channel)
    return {
        "status": OK,
        "required_phi0_rthz": required,
        "met": own["noise_phi0_rthz"] <= required,
        "tones": channel.noise.tones,
        "most_tones": own["most_tones"],
    }
