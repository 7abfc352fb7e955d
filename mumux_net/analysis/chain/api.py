"""`chain_budget`: each part of the rf chain, with all the tones on."""

from typing import Any

import numpy as np
import xarray as xr

from mumux_net import constants
from mumux_net.analysis.chain.load import ToneLoad, tone_load
from mumux_net.analysis.query import labelled, request
from mumux_net.arrays import Floats
from mumux_net.circuit import Channel, Chip, as_chip, parameters
from mumux_net.circuit.noise.chain import Chain
from mumux_net.circuit.noise.parts import COMPRESSION_BELOW_INTERCEPT
from mumux_net.circuit.noise.products import BACK_OFF
from mumux_net.circuit.noise.settings import NOISE_PARAMETERS
from mumux_net.engines.states import Status
from mumux_net.errors import InputError
from mumux_net.text.ramp_keywords import Value

LEAST_MARGIN = BACK_OFF - COMPRESSION_BELOW_INTERCEPT  # dB, so that `crosstalk` flags the same amplifier
_UNITS = {"gain": "dB", "temperature": "K", "margin": "dB"}


def chain_budget(
    design: Channel | Chip, freq: Value | None = None, power: Value | None = None, tones: Value | None = None
) -> xr.Dataset:
    """The noise that each part of the rf chain adds, and how near all the tones bring it to compression.

    Args:
        design: A channel or a chip that has a chain.
        freq: A channel's tone, in Hz. By default the design's, or the one that is modulated most. A chip keeps its
            tones, and this is where the gains and the noise are given: by default at its middle tone.
        power: The power of each tone at the chip, in dBm. By default each channel's readout power.
        tones: How many tones the line carries. By default those of the design's noise, or one for each channel.

    Returns:
        A row along `part`, in the signal's order.

        - `side`: "input" or "output".
        - `gain` (dB): from the source, or from port 2, to the part's output.
        - `temperature` (K) and `share`: its term of the noise temperature at its side's port of the chip.
        - `power` (dBm): that of all the tones at its input.
        - `margin` (dB): how far that is below 1 dB compression. Under 5.4 dB, the `status` is "compressed".

        The attributes are `freq` (Hz), `tones`, a tone's mean `power` (dBm) and `dip` (dB), and the figures of the
        sides that have parts:

        - `input_temperature` (K) at port 1, `input_quantum_temperature` with zero-point noise, and `source_share`.
        - `input_loss` (dB), and `source_power` and `total_source_power` (dBm), for a tone and for all.
        - `output_temperature` (K) and `iip3` (dBm) at port 2, and `output_gain` (dB).

    Examples:
        >>> amplifier = {"gain": "30 dB", "noise_temperature": "2 K", "iip3": "-30 dBm"}
        >>> channel = mx.load("nist").replace(chain=mx.Chain(output=[amplifier]))
        >>> found = mx.chain_budget(channel, power=-75, tones=100)
        >>> found.status.values.tolist(), round(found.output_temperature, 3)
        (['ok'], 2.0)
    """
    chain, sources = design.chain, design.noise
    if not chain:
        raise InputError(
            "the design has no rf chain; list its parts under [[chain.input]] and [[chain.output]]"
        )
    at = None if freq is None else request.single(freq, parameters.FREQUENCY, "freq")
    level = None if power is None else request.single(power, parameters.POWER, "power")
    count = sources.tones if tones is None else request.single(tones, NOISE_PARAMETERS["tones"], "tones")
    if count and count % 1:
        raise InputError(f"tones: must be a whole number, not {count:g}")
    if at and isinstance(design, Channel):
        design = design.replace(freq=at)
    load = tone_load(as_chip(design), level)
    count, at = count or load.frequency.size, at or float(load.frequency[load.frequency.size // 2])
    figures = _figures(chain, load, count, at)
    rows = _rows(chain, load, count, at, figures)
    result = labelled.dataset(
        "chain", rows, ("part",), {"part": rows.pop("part")}, {"name": design.name} | figures
    )
    for name, unit in _UNITS.items():
        result[name].attrs["units"] = unit
    return result


def _mean(levels: Floats) -> float:
    """Of powers, in dB."""
    with np.errstate(divide="ignore"):
        return float(10 * np.log10(np.mean(10 ** (levels / 10))))


def _rows(chain: Chain, load: ToneLoad, count: float, at: float, figures: dict[str, Any]) -> dict[str, Any]:
    """Each tone meets a part's gain and its compression point at its own frequency."""
    stages, loaded = chain.stages(at, 0.0, 1, 0.0), chain.stages(load.frequency, load.power, count, load.dip)
    temperature = np.array([float(each.temperature) for each in stages])
    total = np.array([figures[f"{each.half}_temperature"] for each in stages])
    margin = np.array([-_mean(-each.margin) for each in loaded])
    return {
        "part": np.array([each.part.name for each in stages]),
        "side": np.array([each.half for each in stages]),
        "gain": np.array([float(each.gain) for each in stages]),
        "temperature": temperature,
        "share": temperature / np.where(total > 0, total, 1),
        "power": np.array([_mean(each.power) for each in loaded]),
        "margin": margin,
        "status": np.where(margin < LEAST_MARGIN, Status.COMPRESSED, Status.OK),
    }


def _figures(chain: Chain, load: ToneLoad, count: float, at: float) -> dict[str, Any]:
    power, stages = _mean(load.power), chain.stages(at, 0.0, 1, 0.0)
    figures: dict[str, Any] = {"freq": at, "power": power, "dip": power - _mean(load.power - load.dip)}
    if chain.input:
        arriving, loss = chain.input_temperature(at), chain.input_loss(at)
        own = sum(each.temperature for each in stages if each.half == "input")
        figures |= {
            "input_temperature": arriving,
            "input_quantum_temperature": chain.input_energy(at) / constants.k,
            "source_share": max(1 - own / arriving, 0) if arriving else 0,
            "input_loss": loss,
            "source_power": power + loss,
            "total_source_power": _mean(load.power + chain.input_loss(load.frequency)) + 10 * np.log10(count),
        }
    if chain.output:
        figures |= {
            "output_temperature": chain.output_temperature(at),
            "iip3": chain.iip3(at),
            "output_gain": stages[-1].gain,
        }
    return {"tones": int(count)} | {key: float(value) for key, value in figures.items()}
